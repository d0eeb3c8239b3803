// node:http2 exports neither the class of its sessions nor that of its streams, so each is hooked at its first instance.
import type { Probe } from '../hooking/probe';
import { basePrototype } from '../hooking/prototypes';
import { hookStreamEnds } from './bad-ends';
import { hookSessionTimers, hookStreamTimers } from './timeouts';
import { hookStreamWrites } from './writes';

type HookClass = (probe: Probe, prototype: object) => void;

/** Each gets the prototype that clients and servers share. */
const SESSION_HOOKS: HookClass[] = [hookSessionTimers];
const STREAM_HOOKS: HookClass[] = [hookStreamTimers, hookStreamWrites, hookStreamEnds];

/** Is shown new emitters. Streams are many, and are of interest only between the first session and its first stream. */
export class Http2Classes {
  awaitsStream = false;
  private hasSession = false;

  constructor(private readonly probe: Probe) {}

  notice(emitter: object): void {
    if (this.awaitsStream) {
      this.awaitsStream = !('sendTrailers' in emitter && this.hook(emitter, 'rstCode', STREAM_HOOKS));
    } else if (!this.hasSession && 'goaway' in emitter) {
      this.awaitsStream = this.hasSession = this.hook(emitter, 'pendingSettingsAck', SESSION_HOOKS);
    }
  }

  /** False for a look-alike. */
  private hook(emitter: object, member: string, hooks: HookClass[]): boolean {
    const prototype = basePrototype(emitter, '_onTimeout');
    if (!prototype || !(member in prototype)) return false;
    for (const hook of hooks) this.probe.attempt(() => hook(this.probe, prototype));
    return true;
  }
}
