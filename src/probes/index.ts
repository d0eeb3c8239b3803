import { EventEmitter } from 'node:events';
import { Stream } from 'node:stream';
import { forgetAll } from '../model/registry';
import { hasLoaded } from '../support/modules';
import type * as AboveNet from './above-net';
import { Probe, type StartProbe } from './hooking/probe';
import { forgetTags } from '../support/tags';
import { loadedObservers, probePipes, probeServerClose, probeSockets, probeTimeouts } from './net';
import { forgetProtocols, protocols } from './net/protocols';

export { hookForRules } from './hooking/probe';

/** For each uncaught exception, before the program's handlers. */
export function noticeCrash(error: unknown): void {
  loadedObservers()?.noticeCrash(error);
}

/** Puts in every hook and subscription, and returns the function that takes them out. */
export function startProbes(): () => void {
  const probes: Probe[] = [];
  let above: AboveNet.Probes | undefined;

  const stop = (): void => {
    for (const probe of probes.splice(0).reverse()) probe.stop();
    above?.forget();
    forgetProtocols();
    loadedObservers()?.forget();
    forgetAll();
    forgetTags();
  };
  const start: StartProbe = (source, whenBroken, ...parts) => {
    const probe = new Probe(source, whenBroken);
    probes.push(probe);
    for (const part of parts) probe.attempt(() => part(probe));
    return probe;
  };
  const startAbove = (): AboveNet.Probes => (require('./above-net') as typeof AboveNet).startProbesAboveNet(start);

  // All the others build on this one.
  if (!start('net', stop, probeSockets).on) return stop;
  start('pipe', undefined, probePipes);
  start('timeout', undefined, probeTimeouts);
  start('server close', undefined, probeServerClose);
  start('pool', undefined, (probe) => {
    probe.before('EventEmitter.init', EventEmitter, (emitter: object) => {
      const isStream = emitter instanceof Stream;
      if (!isStream && isGlobalAgent(emitter)) return;
      if (!above && (!isStream || '_implicitHeader' in emitter)) probe.attempt(() => (above = startAbove()));
      above?.notice(emitter, isStream);
    });
    // A driver such as postgres.js makes no emitter but its sockets.
    protocols.clientReads = (record) => {
      if (above || !record.origin?.some(({ author }) => author === 'package')) return;
      probe.attempt(() => (above = startAbove()).noticeReader(record));
    };
    if (hasLoaded('http') || hasLoaded('https')) above = startAbove();
  });
  return stop;
}

/** node:http and node:https each make one as they load, which says nothing of whether the program will use it. */
function isGlobalAgent(emitter: object): boolean {
  return 'keepSocketAlive' in emitter && !hasLoaded('https') && ('_cacheSession' in emitter || !hasLoaded('http'));
}
