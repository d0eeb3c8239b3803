// What may be shown of the program's strings. Everything else in them could be a secret.
import { hashOf, mix } from './hash';
import { peek } from './peek';
import { clip } from './text';

const PLAIN_WORD = /^(?:v\d{1,2}|[A-Za-z]?[a-z]{0,11}(?:[-_.][a-z]{1,8})?)$/;
const MAX_SEGMENTS = 6;
const MAX_HEADERS = 12;
const [HASH, SLASH, ZERO, NINE, QUESTION_MARK] = [0x23, 0x2f, 0x30, 0x39, 0x3f];
const GOVERNING = /^(?:connection|keep-alive|content-length|transfer-encoding|trailer|expect|upgrade)$/i;

/** Names and values in turn, as on the wire. */
export type RawHeaders = readonly (string | Buffer)[];

export function redactMethod(method: string): string {
  return method === '' || method.length > 16 || /[^A-Za-z-]/.test(method) ? '*' : method;
}

/** Drops the query and a proxy request's authority, and shows each segment that is not a short plain word as `*`. */
export function redactPath(target: string): string {
  const path = target.startsWith('/') ? upTo(upTo(target, '?'), '#') : pathOfUrl(target);
  if (!path.startsWith('/')) return PLAIN_WORD.test(path) ? path : '';
  const segments = path.split('/', MAX_SEGMENTS + 2).map((segment) => (PLAIN_WORD.test(segment) ? segment : '*'));
  return segments.fill('…', MAX_SEGMENTS + 1).join('/');
}

/**
 * Targets with the same hash are redacted alike, since it leaves out only the query and the ids. Each failure of an outage
 * asks, so it makes no string and runs no pattern.
 */
export function routeHashOf(target: string): number {
  if (!target.startsWith('/')) return hashOf(target);
  let [hash, hashBefore, start, hasDigit] = [0, 0, 0, false];
  for (let at = 0; ; at++) {
    const code = at < target.length ? target.charCodeAt(at) : QUESTION_MARK;
    const isOver = code === QUESTION_MARK || code === HASH;
    if (isOver || code === SLASH) {
      // A short one may be a version, such as `v2`.
      if (hasDigit && (at - start > 3 || target[start] !== 'v')) hash = mix(hashBefore, ZERO);
      if (isOver) return hash;
      hashBefore = hash = mix(hash, SLASH);
      start = at + 1;
      hasDigit = false;
    } else {
      hash = mix(hash, code);
      hasDigit ||= code >= ZERO && code <= NINE;
    }
  }
}

function pathOfUrl(target: string): string {
  // A password in a URL may hold any character, so there is no telling where it ends.
  return /^[^/]+:\/\/.*@/s.test(target) ? '' : target.replace(/[?#].*/s, '').replace(/^[a-z]+:\/\/[^/]*/i, '');
}

function upTo(text: string, mark: string): string {
  const end = text.indexOf(mark);
  return end < 0 ? text : text.slice(0, end);
}

/** The headers that govern the connection, with case, order and duplicates kept. */
export function governingHeaders(raw: RawHeaders): string[] {
  const kept: string[] = [];
  for (let index = 0; index + 1 < raw.length && kept.length < 2 * MAX_HEADERS; index += 2) {
    const name = String(raw[index]);
    if (GOVERNING.test(name)) kept.push(name, clip(String(raw[index + 1])));
  }
  return kept.slice();
}

export function headerNames(raw: RawHeaders): string[] {
  return raw.slice(0, 2 * MAX_HEADERS).flatMap((name, index) => (index % 2 === 0 ? [clip(String(name), 40)] : []));
}

const HOST = /^(?:[\w.-]*|\[?[\da-f]*:[\da-f]*:[\da-f:.]*(?:%[\w.-]+)?\]?)$/i;
const SOCKET_PATH = /^(?:(?:\/(?!\/)|\0|\\\\[.?]\\)[^\s@=?&;#]*|[^\s@=?&;#:]*)$/;

/** What was given as a host or as a Unix socket's path. Anything else may be a connection string with a password. */
export function redactAddress(address: string, isPath: boolean): string {
  if ((isPath ? SOCKET_PATH : HOST).test(address) && !address.includes('://')) return clip(address, 120);
  const scheme = /^[a-z][a-z\d+]{1,15}:\/\//i.exec(address)?.[0];
  return `${scheme ?? ''}*`;
}

/** A program may build an event's name from anything, such as a token or a query. */
export function redactEvent(event: string | symbol): string {
  if (typeof event === 'symbol') return 'Symbol(*)';
  return /^[a-z]{1,16}(?:[A-Z:._-][a-z]{1,16}){0,2}$/.test(event) ? event : '*';
}

let latestCode = 'ECONNREFUSED';

/** An error's code. Its message may quote a payload. */
export function codeOf(error: unknown): string {
  const code = peek(error, 'code');
  if (code === latestCode || isCode(code)) return (latestCode = code);
  // The name of a DOMException, which is what an aborted signal gives, is behind a getter of Node's.
  const isDom = peek(peek(error, 'constructor'), 'name') === 'DOMException';
  const name = isDom ? (error as Error).name : peek(error, 'name');
  return isCode(name) ? name : 'Error';
}

/** Such as `ERR_HTTP2_ERROR` or `AbortError`, and no token. Hooks call it, so it uses no regular expression. */
function isCode(text: unknown): text is string {
  if (typeof text !== 'string' || text.length === 0 || text.length > 60) return false;
  let hasLower = false;
  let hasDigit = false;
  for (let index = 0; index < text.length; index++) {
    const letter = text.charAt(index);
    if (letter >= 'a' && letter <= 'z') hasLower = true;
    else if (letter >= '0' && letter <= '9') hasDigit = true;
    else if (letter !== '_' && (letter < 'A' || letter > 'Z')) return false;
  }
  return !(hasLower && hasDigit);
}
