// What the bytes of a protocol that we do not know tell of who waits for whom. No payload is kept.
import { isRebuff, protocolOf, type Protocol } from '../support/greetings';

/** A WebSocket's pong or close. */
export const LONGEST_ACKNOWLEDGEMENT = 8;

/** What follows our last word or the peer's within this time belongs to it, and nobody has waited. */
export const GOODBYE_MS = 200;

const ALWAYS_ANSWERED: readonly Protocol[] = ['HTTP', 'SMTP or FTP', 'IMAP', 'Redis or POP3'];

export class Talk {
  /** What we have written since the peer last spoke, without acknowledgements. */
  askedBytes = 0;
  /** When we began that. */
  askedAt = 0;
  /** Since the peer last spoke, we have written what a known protocol ends with. */
  saidGoodbye = false;
  /** What each side's first bytes look like. Undefined until it has spoken. */
  ours: Protocol | null | undefined = undefined;
  theirs: Protocol | null | undefined = undefined;
  private isRebuffed = false;
  private wroteAt = 0;
  /** When we last began to write after a pause. */
  private resumedAt = 0;

  /** We have spoken, and the peer has shown that its protocol is another. */
  get isMisunderstood(): boolean {
    return this.isRebuffed && this.ours !== undefined && this.ours !== this.theirs;
  }

  /** We have just spoken again, and what we wrote before may have needed no answer, as an acknowledgement does not. */
  mayHaveTakenLeave(at: number): boolean {
    const isEachAnswered = ALWAYS_ANSWERED.some((protocol) => protocol === this.ours || protocol === this.theirs);
    return this.theirs !== undefined && !isEachAnswered && at - this.resumedAt < GOODBYE_MS;
  }

  heard(chunk: unknown): void {
    if (this.theirs === undefined) {
      this.theirs = protocolOf(chunk);
      this.isRebuffed = this.theirs !== null && isRebuff(chunk);
    }
    this.askedBytes = 0;
    this.saidGoodbye = false;
  }

  /** Returns true if it begins a question. */
  wrote(chunk: unknown, bytes: number, acknowledges: boolean, at: number): boolean {
    if (this.ours === undefined) this.ours = protocolOf(chunk);
    if (at - this.wroteAt >= GOODBYE_MS) this.resumedAt = at;
    this.wroteAt = at;
    const begins = this.askedBytes === 0;
    if (begins && acknowledges) return false;
    this.askedBytes += bytes || 1;
    return begins;
  }
}
