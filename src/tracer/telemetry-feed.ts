// Feeds the OpenTelemetry output. It is loaded a moment after the start, or at its first use.
import type { Likeness } from '../contract/failure';
import type { Settings } from '../contract/settings';
import type { Server, Telemetry, TelemetrySource } from '../contract/telemetry';
import { socketInfo, timelineOf } from '../findings/describe-socket';
import type { Reported } from '../findings/draft';
import { Counts, type Place } from '../model/counters';
import { gauges } from '../model/gauges';
import { seriesOf } from '../model/peer';
import type { Connection } from '../model/records';
import { openSockets } from '../model/registry';
import { inSlices } from '../model/slices';
import { createTelemetry } from '../outputs/otel';
import type { Rule } from '../rules/rule';
import { plainSpan } from '../support/active-span';
import { holdEventLoop, now } from '../support/clock';
import { redacted } from '../support/credentials';
import { drop, health, Part } from '../support/health';
import { wantsSpans, type Env } from './settings';

export class TelemetryFeed {
  private readonly part = new Part('the OpenTelemetry output');
  private readonly settings: Pick<Settings, 'otel' | 'spans'>;
  private readonly telemetry: Telemetry;
  private readonly counts = new Counts();

  /** `counted` gives the rules whose series are there from the start, at 0. */
  constructor(
    { otel, spans }: Settings,
    env: Env,
    started: TelemetrySource['started'],
    counted: () => readonly Rule[],
  ) {
    this.settings = { otel, spans };
    this.telemetry = createTelemetry({
      settings: this.settings,
      env,
      started,
      counters: () => {
        for (const rule of counted()) this.counts.addFinding(rule, '(app)', 0);
        return redacted(this.counts.read());
      },
      gauges: () => new Promise((resolve, reject) => inSlices(gauges(), (read) => resolve(redacted(read)), reject)),
      holdEventLoop,
      warn: (line) => health.warn(line),
      fail: (error) => this.part.fail(error),
      drop,
    });
  }

  configure({ otel, spans }: Settings): void {
    if (otel === this.settings.otel && spans === this.settings.spans) return;
    Object.assign(this.settings, { otel, spans });
    this.tell((telemetry) => telemetry.settingsChanged());
  }

  occurred(rule: Rule, author: string, count: number, fingerprint: string, locate: () => Place): void {
    this.counts.addFinding(rule, author, count);
    this.counts.addSite(rule, author, count, fingerprint, locate);
  }

  publish({ finding, author, trace, server }: Reported): void {
    this.tell((telemetry) => telemetry.finding(redacted(finding), redacted(author), trace, redacted(server)));
  }

  errored(socket: Connection, code: string): void {
    this.counts.addError(socket, code);
  }

  /** `server` is undefined for a server's own failure, and null past the cap on peers. */
  failed(failure: Likeness, server: Server | null | undefined): void {
    this.counts.addFailure(failure, server);
  }

  closed(socket: Connection, at: number): void {
    if (socket.requests > 0 && socket.dials > 0 && socket.established && this.settings.otel !== 'off') {
      // Not through `tell`, which would save the program's last match for every connection.
      try {
        const { server } = seriesOf(socket.target ?? socket.peer);
        if (this.part.on) this.telemetry.connectionClosed(server, at - socket.openedAt);
      } catch (error) {
        this.part.fail(error);
      }
    }
    if (wantsSpans(this.settings)) this.sendSpan(socket, at);
  }

  tell(message: (telemetry: Telemetry) => void): void {
    this.part.attempt(() => message(this.telemetry));
  }

  close(): void {
    if (wantsSpans(this.settings)) for (const socket of openSockets) this.sendSpan(socket, now());
    try {
      // Also if it has been switched off: a worker or a port of ours may be open.
      this.telemetry.close();
    } catch (error) {
      this.part.fail(error);
    }
  }

  private sendSpan(socket: Connection, at: number): void {
    this.tell((telemetry) =>
      telemetry.socketClosed({
        ...redacted({
          socket: socketInfo(socket, at),
          server: (socket.target ?? socket.peer)?.server ?? null,
          timeline: timelineOf(socket, at),
          errorCode: socket.errorCode,
        }),
        parent: plainSpan(socket.trace),
      }),
    );
  }
}
