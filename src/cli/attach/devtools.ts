// A connection to a process's inspector.
import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import WebSocket from 'ws';
import { nameOf, type Endpoint } from './connections';
import { CLOSE } from './expressions';

const ANSWER_MS = 3000;

interface Reply {
  id?: number;
  method?: string;
  error?: { message: string };
  result?: { result: { value?: unknown }; exceptionDetails?: { exception?: { description?: string } } };
}

/** The inspector went away, as it does when the process ends or another command closes it. */
export class Disconnected extends Error {
  constructor(readonly isExit: boolean) {
    super('the inspector has gone');
  }
}

export class Devtools {
  private readonly waiting = new Map<number, (reply: Reply | null) => void>();
  private readonly closed: Promise<void>;
  private lastId = 0;
  private isExiting = false;

  private constructor(private readonly socket: WebSocket) {
    socket.on('message', (data: Buffer) => {
      const reply = JSON.parse(data.toString()) as Reply;
      this.waiting.get(reply.id ?? 0)?.(reply);
      this.waiting.delete(reply.id ?? 0);
      // A process that ends waits for its debuggers to leave.
      this.isExiting ||= reply.method === 'NodeRuntime.waitingForDisconnect';
      if (this.isExiting) this.disconnect();
    });
    this.closed = new Promise((resolve) => socket.on('error', () => {}).on('close', () => resolve()));
    void this.closed.then(() => this.waiting.forEach((answer) => answer(null)));
    void this.post('NodeRuntime.notifyWhenWaitingForDisconnect', { enabled: true });
  }

  /** Null if no inspector of Node's answers there. It answers from a thread of its own, however busy the program is. */
  static async connect({ address, port }: Endpoint): Promise<Devtools | null> {
    const host = address === '0.0.0.0' ? '127.0.0.1' : address === '::' ? '::1' : address;
    try {
      const request = get({ host, port, path: '/json/list', agent: false, signal: AbortSignal.timeout(ANSWER_MS) });
      const [response] = (await once(
        request.on('error', () => {}),
        'response',
      )) as [IncomingMessage];
      const [{ id, type }] = (await json(response)) as [{ id: string; type: string }];
      if (type !== 'node') return null;
      const url = `ws://${nameOf({ address: host, port })}/${encodeURIComponent(id)}`;
      const socket = new WebSocket(url, { handshakeTimeout: ANSWER_MS, perMessageDeflate: false });
      await once(socket, 'open');
      return new Devtools(socket);
    } catch {
      return null;
    }
  }

  /** It interrupts whatever JavaScript is running, and a promise is waited for. */
  async evaluate(expression: string, awaitPromise: boolean = true): Promise<unknown> {
    const params = { expression, awaitPromise, includeCommandLineAPI: true, returnByValue: true, silent: true };
    const reply = await this.post('Runtime.evaluate', params);
    if (!reply) throw new Disconnected(this.isExiting);
    const failure = reply.error?.message ?? reply.result?.exceptionDetails?.exception?.description;
    if (failure) throw new Error(failure.split('\n')[0]);
    return reply.result?.result.value;
  }

  /** Resolves when the inspector has stopped listening, which waits for a process that is blocked in native code. */
  async closeInspector(): Promise<void> {
    this.evaluate(CLOSE, false).catch(() => {});
    await this.closed;
  }

  disconnect(): void {
    this.socket.terminate();
  }

  /** Null if the connection is lost first. */
  private post(method: string, params: object): Promise<Reply | null> {
    const id = ++this.lastId;
    return new Promise((resolve) => {
      this.waiting.set(id, resolve);
      this.socket.send(JSON.stringify({ id, method, params }), (error) => error && resolve(null));
    });
  }
}
