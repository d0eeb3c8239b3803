// One fault gives one finding: what a rule has reported on a lease or a connection hides its consequences there.
import type { Connection, Lease } from '../model/records';
import type { Rule } from '../rules/rule';
import type { Violation } from '../rules/violation';

export class Hiding {
  private readonly reports = new WeakMap<Connection | Lease, readonly string[]>();

  reportsOn(subject: Connection | Lease | null | undefined): readonly string[] {
    return (subject && this.reports.get(subject)) ?? [];
  }

  /** Returns false for a violation that is hidden, and otherwise notes it. */
  admit(rule: Rule, { socket, lease }: Violation): boolean {
    const earlier = [...this.reportsOn(socket), ...this.reportsOn(lease ?? socket?.owner)];
    if (socket?.isStdio || earlier.some((id) => rule.hiddenBy?.includes(id))) return false;
    const subject = lease ?? socket;
    const known = this.reportsOn(subject);
    if (subject && !known.includes(rule.id)) this.reports.set(subject, [...known, rule.id]);
    return true;
  }
}
