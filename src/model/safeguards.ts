/** What would make a silent connection end or be noticed. */
export interface Safeguards {
  readonly reader: boolean;
  /** Our buffer is full, so Node has stopped reading and would not see a FIN. */
  readonly backedUp: boolean;
  /** A timeout is running. */
  readonly timeout: boolean;
  readonly keepAlive: boolean;
  /** For a server: nothing was sent, or a request has no response yet. */
  readonly neverAnswered: boolean;
  /** It began as an HTTP/1 connection, in which each request is owed an answer. */
  readonly http: boolean;
  /** The open streams of its HTTP/2 session. */
  readonly streams: number;
}
