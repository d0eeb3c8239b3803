// What the bytes of a protocol that we do not know tell of who waits for whom. No payload is kept.
import { isRebuff, protocolOf, type Protocol } from '../support/greetings';

/** A WebSocket's pong or close. */
export const LONGEST_ACKNOWLEDGEMENT = 8;

export class Talk {
  /** What we have written since the peer last spoke, without acknowledgements. */
  askedBytes = 0;
  /** When we began that. */
  askedAt = 0;
  /** What each side's first bytes look like. Undefined until it has spoken. */
  ours: Protocol | null | undefined;
  theirs: Protocol | null | undefined;
  private isRebuffed = false;

  /** We have spoken, and the peer has shown that its protocol is another. */
  get isMisunderstood(): boolean {
    return this.isRebuffed && this.ours !== undefined && this.ours !== this.theirs;
  }

  heard(chunk: unknown): void {
    if (this.theirs === undefined) {
      this.theirs = protocolOf(chunk);
      this.isRebuffed = this.theirs !== null && isRebuff(chunk);
    }
    this.askedBytes = 0;
  }

  /** Returns true if it begins a question. */
  wrote(chunk: unknown, bytes: number, acknowledges: boolean): boolean {
    if (this.ours === undefined) this.ours = protocolOf(chunk);
    const begins = this.askedBytes === 0;
    if (begins && acknowledges) return false;
    this.askedBytes += bytes || 1;
    return begins;
  }
}
