// Tells a protocol by its first bytes. Hooks call it, so it uses no regular expression.
export type Protocol = 'TLS' | 'HTTP' | 'HTTP/2' | 'SSH' | 'SMTP or FTP' | 'IMAP' | 'Redis or POP3' | 'MySQL';

const STARTS: readonly [Protocol, ...string[]][] = [
  ['TLS', '\x16\x03', '\x15\x03'],
  ['HTTP/2', 'PRI * HT'],
  ['HTTP', 'HTTP/1.', 'GET ', 'POST ', 'PUT ', 'HEAD ', 'DELETE ', 'PATCH ', 'OPTIONS ', 'CONNECT '],
  ['SSH', 'SSH-'],
  ['SMTP or FTP', '220 ', '220-'],
  ['IMAP', '* OK'],
  ['Redis or POP3', '-ERR', '+OK', '-NOAUTH', '-DENIED', '*1\r\n$', '*2\r\n$', '*3\r\n$', '*4\r\n$'],
];
/** How servers meet a client of another protocol: as a bad request, with a TLS alert, or with a banner all the same. */
const REBUFFS = ['HTTP/1.1 400', 'HTTP/1.0 400', '\x15\x03', 'SSH-'];
/** MySQL's COM_QUIT and PostgreSQL's Terminate, which get no answer. */
const GOODBYES = ['\x01\0\0\0\x01', 'X\0\0\0\x04'];
const WEBSOCKET_CLOSE = 0x88;
const BYTES_READ = 12;

export function protocolOf(chunk: unknown): Protocol | null {
  const head = headOf(chunk);
  for (const starts of STARTS) {
    for (let index = 1; index < starts.length; index++) if (head.startsWith(starts[index] as string)) return starts[0];
  }
  // A rarer method, and its path.
  const method = head.slice(0, Math.max(0, head.indexOf(' /')));
  if (method !== method.toLowerCase() && method === method.toUpperCase()) return 'HTTP';
  // A SETTINGS frame on stream 0, and packet 0 with version 10 of the handshake.
  if (head.startsWith('\0\0') && head.slice(3, 9) === '\x04\0\0\0\0\0') return 'HTTP/2';
  return head.startsWith('\0\0\0\n', 1) && head.charAt(5) >= '3' && head.charAt(5) <= '9' ? 'MySQL' : null;
}

export function isRebuff(chunk: unknown): boolean {
  const head = headOf(chunk);
  return REBUFFS.some((start) => head.startsWith(start));
}

export function isGoodbye(chunk: unknown, isUpgraded: boolean): boolean {
  if (!(chunk instanceof Uint8Array)) return false;
  return isUpgraded ? chunk[0] === WEBSOCKET_CLOSE : chunk.length === 5 && GOODBYES.includes(headOf(chunk));
}

function headOf(chunk: unknown): string {
  if (typeof chunk === 'string') return chunk.slice(0, BYTES_READ);
  let head = '';
  if (!(chunk instanceof Uint8Array)) return head;
  for (let index = 0; index < BYTES_READ && index < chunk.length; index++)
    head += String.fromCharCode(chunk[index] ?? 0);
  return head;
}
