// Bundles a program behind much other code, so that its lines come at the far end of a large source map.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { buildSync } = require('esbuild');

const FUNCTIONS_PER_MODULE = 250;

/** 760 modules give a map of about 40 MB. `sizes` are those of the script and, unless it is inline, the map. */
function largeBundle(entry, options = {}, modules = 760) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'socket-tracer-bundle-'));
  const imports = Array.from({ length: modules }, (_, module) => {
    const functions = Array.from(
      { length: FUNCTIONS_PER_MODULE },
      (_, index) =>
        `exports.price${index} = (cart, tax) => cart.items.length > ${module} ? cart.sum * tax.rate + ${index} : "none €";\n`,
    );
    fs.writeFileSync(path.join(folder, `${module}.js`), functions.join(''));
    return `() => require('./${module}.js')`;
  });
  const script = path.join(folder, 'dist/app.js');
  const stdin = { contents: `global.modules = [${imports}]; require(${JSON.stringify(entry)});`, resolveDir: folder };
  buildSync({ stdin, outfile: script, bundle: true, platform: 'node', sourcemap: true, ...options });
  const sizes = fs.readdirSync(path.dirname(script)).map((name) => fs.statSync(`${folder}/dist/${name}`).size);
  return { script, sizes, remove: () => fs.rmSync(folder, { recursive: true }) };
}

module.exports = { largeBundle };
