// Which findings a baseline knows of.
import { upsert } from '../../support/collections';
import { plural } from '../../support/text';
import type { MergedFinding } from '../merge';
import { keyOfSite, siteOf, type Site } from '../site';
import { describeSite, type Entry } from './file';

const NAMED = 20;

export function entriesOf(findings: readonly MergedFinding[], root: string): Entry[] {
  return Array.from(bySite(findings, root).values(), ({ site, found }) => ({ ...site, places: found.length }));
}

/** `isComplete`: no finding was lost, so an entry that none matches no longer occurs. */
export function compare(
  findings: readonly MergedFinding[],
  baseline: readonly Entry[],
  root: string,
  isComplete: boolean,
): { fresh: MergedFinding[]; remarks: string[] } {
  const sites = bySite(findings, root);
  const known = new Set<MergedFinding>();
  const [grown, gone]: [string[], string[]] = [[], []];
  for (const entry of baseline) {
    const found = sites.get(keyOfSite(entry))?.found ?? [];
    const now = `${describeSite(entry)} is at ${plural(found.length, 'place')}, and the baseline lists ${entry.places}`;
    // Lines move, so there is no telling which of them is the new one.
    if (found.length > entry.places) grown.push(`${now}, so all are shown`);
    else for (const finding of found) known.add(finding);
    if (found.length < entry.places && isComplete)
      gone.push(found.length > 0 ? now : `${describeSite(entry)} no longer occurs`);
  }
  const remarks = [
    ...(known.size > 0 ? [`${plural(known.size, 'known finding')} passed by the baseline`] : []),
    ...grown,
    ...gone.slice(0, NAMED),
    ...(gone.length > NAMED ? [`${gone.length - NAMED} more entries no longer occur`] : []),
    ...(gone.length > 0 ? ['--update-baseline takes out what is mended'] : []),
  ];
  return { fresh: findings.filter((finding) => !known.has(finding)), remarks };
}

function bySite(findings: readonly MergedFinding[], root: string): Map<string, { site: Site; found: MergedFinding[] }> {
  const sites = new Map<string, { site: Site; found: MergedFinding[] }>();
  for (const finding of findings) {
    const site = siteOf(finding, root);
    upsert(sites, keyOfSite(site), () => ({ site, found: [] })).found.push(finding);
  }
  return sites;
}
