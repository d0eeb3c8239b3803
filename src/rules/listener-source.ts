// What a 'data' listener's own text says about it. It is read only to stay quiet when in doubt.
import type { ListenerEntry } from '../model/ledger';
import type { Listener, SocketRecord } from '../model/socket';
import { firstOutsideNode } from '../stacks/frame';
import { sourceAt } from '../stacks/source';
import { alike, isBound, sourceOf } from '../support/functions';

/** It passes each chunk on or stores it, whatever the state of the program. Counting bytes is not that. */
export function takesEveryChunk(listener: Listener): boolean {
  const [, parameter, body = ''] =
    /^(?:async\s+)?(?:(?:function\b)?[\s\w$]*\(\s*)?([\w$]+)(?:\s*=>|[^)]*\))(.*)$/s.exec(sourceOf(listener)) ?? [];
  if (!parameter || /\b(?:if|switch)\b|&&|\|\||\?/.test(body)) return false;
  const uses = body.split(/(?<![\w$.])([\w$]+)/).flatMap((word, at, all) => (word === parameter ? [all[at + 1]] : []));
  return uses.some((following) => !following?.startsWith('.') || /^\.(?!length\b|byteLength\b)/.test(following));
}

/** Two bound functions are the same reader if two lines of one file bind them with the same words. */
export function twinOf(socket: SocketRecord, entry: ListenerEntry): Listener | undefined {
  const { listener } = entry;
  if (entry.once || listener.length === 0) return undefined;
  if (socket.listeners('data').includes(listener)) {
    return isBound(listener) || takesEveryChunk(listener) ? listener : undefined;
  }
  const here = isBound(listener) && entry.stack ? firstOutsideNode(entry.stack) : undefined;
  if (!here) return undefined;
  return socket.ledger?.entries.find((other) => {
    const there = other.event === 'data' && other.stack ? firstOutsideNode(other.stack) : undefined;
    if (there?.file !== here.file || there.line === here.line || !alike(other.listener, listener)) return false;
    const call = sourceAt(here)?.call;
    return call?.includes('.bind(this)') && call === sourceAt(there)?.call;
  })?.listener;
}
