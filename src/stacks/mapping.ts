// Where frames are in the source. Only reports and snapshots ask, and the first of them loads the code that reads maps.
import { now } from '../support/clock';
import { files } from '../support/files';
import { isOutsideNode, isOwn, type CodeFrame, type Stack } from './frame';
import type * as Maps from './maps/mapper';

export type { Mapping, Trouble } from './maps/mapper';

const RETRY_MS = 1000;

const mappings = new WeakMap<CodeFrame, Maps.Mapping>();
let mapper: Maps.Mapper | undefined;
let retryAt = 0;

/** Maps the frames in one go, which is cheaper than one by one. */
export function mapStack(stack: Stack): void {
  const pending = stack.filter((frame) => isOutsideNode(frame) && !mappings.has(frame));
  if (pending.length === 0 || now() < retryAt) return;
  try {
    mapper ??= new (loadMaps().Mapper)(files);
    mapper.map(pending, (frame, mapping) => {
      mappings.set(frame, mapping);
      if (mapping.foreign) frame.author = 'package';
    });
  } catch {
    // Most likely the process is out of descriptors. This report goes out unmapped, and a later one tries again.
    retryAt = now() + RETRY_MS;
  }
}

/** Asks for the frames' maps, and never waits long for them. Returns whether each frame's author is known now. */
export function mapSoon(stack: Stack): boolean {
  mapStack(stack);
  return true;
}

/** Calls `then` once the frames are mapped, which is at once unless a map is large. */
export function whenMapped(stack: Stack, then: () => void): void {
  mapStack(stack);
  then();
}

export function mappingOf(frame: CodeFrame): Maps.Mapping {
  mapStack([frame]);
  return mappings.get(frame) ?? {};
}

function isOwnAfterMapping(frame: CodeFrame): boolean {
  return isOwn(frame) && !mappingOf(frame).foreign;
}

/** The nearest frame that is the program's own, also by its map. */
export function ownAfterMapping(stack: Stack): CodeFrame | undefined {
  return stack.find(isOwnAfterMapping);
}

/** A late require() would run the program's loader hooks and its spies on node:fs, and would show in require.cache. */
function loadMaps(): typeof Maps {
  const isAsBuilt = typeof __filename === 'string' && __filename.endsWith('tracer.js');
  const filename = isAsBuilt ? `${__dirname}/source-maps.js` : '';
  // The program's bundler may have put us into its own file.
  if (!files.info(filename)) return require('./maps/mapper') as typeof Maps;
  const { compileFunction } = require('node:vm') as typeof import('node:vm');
  const module = { exports: {} };
  const { getBuiltinModule = require } = process as { getBuiltinModule?: unknown };
  compileFunction(files.read(filename).toString(), ['module', 'require'], { filename })(module, getBuiltinModule);
  return module.exports as typeof Maps;
}
