// Credentials in free text, which may come from a process, a file or the command line. Each repeat is bounded, since
// that text may be long.

const CREDENTIALS: [pattern: RegExp, replacement: string][] = [
  // A URL's password may hold any character, and the text may have been cut before the `@`. A path has only one slash.
  [/(?<=\w\w:\/\/?)[^\s/:[]{0,200}:(?!\$\{|\d{1,5}(?:[/\s"',;)?]|\.?$|\. ))(?:.{0,1000}(?=@)|\S+)/gs, '*'],
  [/(?<=\w\w:\/\/?)[^\s/]{1,1000}(?=[@…])/g, '*'],
  [/(?<=^|[\s"'(])[\w.%-]{1,200}:[^\s/]{1,1000}(?=@[\w[])/g, '*'],
  [/(\w\w:\/[^\s?]{0,1000}\?)[^\s"]+/g, '$1*'],
  [/\b(data:)[\w/+;=.-]{0,200},.*/gis, '$1…'],
  [/((?:password|passwd|pwd|secret|token|api[-_]?key)=)[^\s;&]+/gi, '$1*'],
];

/** A copy of plain data, with no credential in any string or key. */
export function redacted<Data>(data: Data): Data {
  if (typeof data === 'string')
    return CREDENTIALS.reduce<string>((text, [pattern, shown]) => text.replace(pattern, shown), data) as Data;
  if (typeof data !== 'object' || data === null) return data;
  if (Array.isArray(data)) return data.map(redacted) as Data;
  return Object.fromEntries(Object.entries(data).map(redacted)) as Data;
}
