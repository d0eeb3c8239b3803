// The exit that all data passes before an output formats it, in a traced process and in the command.
import { keepingLastMatch } from './last-match';

/** Each repeat is bounded, since the text may be long. */
const CREDENTIALS: [pattern: RegExp, replacement: string][] = [
  // A URL's password may hold any character, and the text may have been cut before the `@`. A path has only one slash.
  [/(?<=\w\w:\/\/?)[^\s/:[]{0,200}:(?!\$\{|\d{1,5}(?:[/\s"',;)?]|\.?$|\. ))(?:.{0,1000}(?=@)|\S+)/gs, '*'],
  [/(?<=\w\w:\/\/?)[^\s/]{1,1000}(?=[@…])/g, '*'],
  [/(?<=^|[\s"'(])[\w.%-]{1,200}:[^\s/]{1,1000}(?=@[\w[])/g, '*'],
  [/(\w\w:\/[^\s?]{0,1000}\?)[^\s"]+/g, '$1*'],
  [/\b(data:)[\w/+;=.-]{0,200},.*/gis, '$1…'],
  [/((?:password|passwd|pwd|secret|token|api[-_]?key)=)[^\s;&]+/gi, '$1*'],
];

/** Plain data with no credential in any string or key. What holds none is not copied, and nothing is changed in place. */
export function redacted<Data>(data: Data): Data {
  if (typeof data === 'string') return redactedText(data) as Data;
  if (typeof data !== 'object' || data === null) return data;
  const before: unknown[] = Array.isArray(data) ? data : Object.entries(data);
  const after = before.map(redacted);
  if (after.every((item, index) => Object.is(item, before[index]))) return data;
  return (Array.isArray(data) ? after : Object.fromEntries(after as [string, unknown][])) as Data;
}

function redactedText(text: string): string {
  // Each pattern needs one of these, and most strings have none.
  const mayMatch = text.includes(':/') || text.includes('@') || text.includes('=') || text.includes(',');
  if (!mayMatch) return text;
  return keepingLastMatch(() => CREDENTIALS.reduce((rest, [pattern, shown]) => rest.replace(pattern, shown), text));
}
