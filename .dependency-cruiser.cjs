// The layers of src/, and no circle of imports. It sees require() and imports of types too. See docs/architecture.md.

// What each folder may import besides itself, `contract` and `support`.
const LAYERS = {
  contract: [],
  support: [],
  stacks: [],
  model: ['stacks'],
  probes: ['stacks', 'model', 'libraries'],
  libraries: ['stacks', 'model', 'probes'],
  rules: ['stacks', 'model'],
  findings: ['stacks', 'model', 'rules', 'snapshot'],
  failures: ['stacks', 'model', 'findings'],
  snapshot: ['stacks', 'model', 'outputs'],
  outputs: [],
  tracer: ['stacks', 'model', 'probes', 'rules', 'findings', 'failures', 'outputs', 'snapshot'],
  inspect: ['stacks', 'model', 'probes', 'libraries', 'findings', 'tracer', 'snapshot'],
  cli: ['stacks', 'model', 'rules', 'findings', 'snapshot', 'outputs'],
};
const PROTOCOLS = 'http|http2|undici|drivers';

module.exports = {
  forbidden: [
    { name: 'no-circle', from: {}, to: { circular: true } },
    ...Object.entries(LAYERS).map(([folder, allowed]) => ({
      name: `layer-${folder}`,
      from: { path: `^src/${folder}/` },
      to: { path: '^src/', pathNot: `^src/(${[folder, 'contract', 'support', ...allowed].join('|')})/` },
    })),
    { name: 'logic-without-node', from: { path: '^src/(contract|model|rules)/' }, to: { pathNot: '^src/' } },
    {
      name: 'hooking-knows-no-probe',
      from: { path: '^src/probes/hooking/' },
      to: { path: '^src/(probes|libraries)/', pathNot: '/hooking/' },
    },
    {
      name: 'probes-build-on-net-alone',
      from: { path: `^src/probes/(net|${PROTOCOLS})/` },
      to: { path: '^src/(probes|libraries)/', pathNot: '^src/probes/($1|net|hooking)/' },
    },
    {
      name: 'rules-change-no-model',
      from: { path: '^src/(rules|findings|failures)/' },
      to: { path: '^src/model/(lifecycle|ownership)\\.ts$' },
    },
  ].map((rule) => ({ ...rule, severity: 'error' })),
  options: {
    tsPreCompilationDeps: true,
    doNotFollow: { path: 'node_modules' },
    tsConfig: { fileName: 'tsconfig.json' },
  },
};
