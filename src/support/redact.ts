// What may be shown of the program's strings. Everything else in them could be a secret.
import { peek } from './peek';
import { clip } from './text';

const PLAIN_WORD = /^(?:v\d{1,2}|[A-Za-z]?[a-z]{0,11}(?:[-_.][a-z]{1,8})?)$/;
const MAX_SEGMENTS = 6;
const MAX_HEADERS = 12;
const MAX_PLAIN_WORDS = 500;
const plainWords = new Set<string>();
const GOVERNING = /^(?:connection|keep-alive|content-length|transfer-encoding|trailer|expect|upgrade)$/i;

/** Names and values in turn, as on the wire. */
export type RawHeaders = readonly (string | Buffer)[];

export function redactMethod(method: string): string {
  return method === '' || method.length > 16 || /[^A-Za-z-]/.test(method) ? '*' : method;
}

/** Drops the query and a proxy request's authority, and shows each segment that is not a short plain word as `*`. */
export function redactPath(target: string): string {
  const path = target.startsWith('/') ? upTo(upTo(target, '?'), '#') : pathOfUrl(target);
  if (!path.startsWith('/')) return isPlainWord(path) ? path : '';
  const segments = path.split('/', MAX_SEGMENTS + 2).map((segment) => (isPlainWord(segment) ? segment : '*'));
  return segments.fill('…', MAX_SEGMENTS + 1).join('/');
}

function pathOfUrl(target: string): string {
  // A password in a URL may hold any character, so there is no telling where it ends.
  return /^[^/]+:\/\/.*@/s.test(target) ? '' : target.replace(/[?#].*/s, '').replace(/^[a-z]+:\/\/[^/]*/i, '');
}

function upTo(text: string, mark: string): string {
  const end = text.indexOf(mark);
  return end < 0 ? text : text.slice(0, end);
}

/** Each failure of an outage asks, and a match costs the restoring of the program's last one. So matches are kept. */
function isPlainWord(word: string): boolean {
  if (plainWords.has(word)) return true;
  if (!PLAIN_WORD.test(word)) return false;
  if (plainWords.size >= MAX_PLAIN_WORDS) plainWords.clear();
  // A copy, as a slice would keep all of its path alive.
  plainWords.add(word.split('').join(''));
  return true;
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

/** An error's code. Its message may quote a payload. */
export function codeOf(error: unknown): string {
  const code = peek(error, 'code');
  if (isCode(code)) return code;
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
