// For telling strings apart that may hold a secret, and so are not to be kept. The steps are those of FNV-1a.
const PRIME = 16_777_619;
const OFFSET = 0x011c_9dc5;
/** Few enough bits that V8 stores the number without a box. */
const MASK = 0x3fff_ffff;

export function mix(hash: number, code: number): number {
  return Math.imul(hash ^ code, PRIME) & MASK;
}

export function hashOf(text: string): number {
  let hash = OFFSET;
  for (let at = 0; at < text.length; at++) hash = mix(hash, text.charCodeAt(at));
  return hash;
}
