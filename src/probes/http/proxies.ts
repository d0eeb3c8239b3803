// Which of a server's connections come from a proxy.
import type { RawResponse } from '../hooking/internals';
import type { NetSocket } from '../net/socket';

const PROXY_HEADERS = ['x-forwarded-for', 'forwarded', 'x-real-ip', 'x-forwarded-proto', 'x-forwarded-host', 'via'];

/**
 * Node has dropped the request by the time its connection expires. A proxy marks all but its health checks, so the
 * first, second, fourth and so on will do.
 */
export function sampleProxyHeaders(record: NetSocket, response: RawResponse): void {
  const { socket, requests } = record;
  if ((requests & (requests - 1)) !== 0 || !response.shouldKeepAlive) return;
  const { rawHeaders = [] } = response.req as Partial<RawResponse['req']>;
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const name = rawHeaders[at];
    if (typeof name !== 'string' || !PROXY_HEADERS.includes(name.toLowerCase()) || !socket.server) continue;
    record.proxy = { header: name, server: socket.server };
    return;
  }
}
