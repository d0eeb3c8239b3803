// What a report says when its culprit is a place in generated code.
import type { CodeFrame } from '../stacks/frame';
import { isInPackage } from '../stacks/file-names';
import { mappingOf } from '../stacks/mapping';
import type { Trouble } from '../stacks/maps/find';

const REMARKS: Record<Trouble, string> = {
  none: 'it has no source map. Build with one: tsc --sourceMap, esbuild or rollup --sourcemap, webpack --devtool source-map, or in Next.js experimental.serverSourceMaps.',
  missing: 'the source map that it names is missing or cannot be read. Deploy the .map file with it.',
  remote: 'its source map is on another host, and is never fetched. Deploy the .map file with it.',
  huge: 'it or its source map is over 256 MB. Leave the sources out of the map: esbuild --sources-content=false, webpack --devtool nosources-source-map.',
  'no-room': 'the heap was too full to read its large source map safely. Raise --max-old-space-size.',
  broken: 'its source map is malformed. Build it again.',
  stale: 'its source map is of another build than the code that runs. Build both together, and restart.',
  'in-memory':
    'a loader compiled it in memory, and no source map was found there. Turn on inline source maps in that loader.',
};

export function remarkOnMaps(culprit: CodeFrame): string | undefined {
  // How a package was built is not in the user's hands.
  const { trouble } = isInPackage(culprit.file) ? {} : mappingOf(culprit);
  return trouble && `That place is in generated code, and ${REMARKS[trouble]}`;
}
