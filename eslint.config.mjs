import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// What each folder of src/ may import besides itself, `contract` and `support`. See docs/architecture.md.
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
const WITHOUT_NODE = ['contract', 'model', 'rules'];

// What each folder of src/probes/ may import of the others.
const PROBE_LAYERS = {
  hooking: [],
  net: ['hooking'],
  http: ['hooking', 'net'],
  http2: ['hooking', 'net'],
  undici: ['hooking', 'net'],
  drivers: ['hooking', 'net'],
};

function forbid(folder, allowed, all) {
  const forbidden = Object.keys(all).filter((other) => ![folder, 'contract', 'support', ...allowed].includes(other));
  return { regex: `^(\\.\\./)+(${forbidden.join('|')})(/|$)`, message: `${folder}/ may not import this folder.` };
}

function patternsFor(folder) {
  return [
    forbid(folder, LAYERS[folder], LAYERS),
    {
      regex: '^(\\.\\./)+(index|api|testing|jest|vitest|instrumentation)$',
      message: 'Nothing imports an entry point.',
    },
    ...(WITHOUT_NODE.includes(folder) ? [{ regex: '^[^.]', message: `${folder}/ imports no module.` }] : []),
  ];
}

const restrict = (path, patterns) => ({
  files: [`src/${path}/**/*.ts`],
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

const layering = [
  ...Object.keys(LAYERS).map((folder) => restrict(folder, patternsFor(folder))),
  ...Object.entries(PROBE_LAYERS).map(([folder, allowed]) =>
    restrict(`probes/${folder}`, [
      ...patternsFor('probes'),
      forbid(folder, allowed, { ...PROBE_LAYERS, libraries: [] }),
    ]),
  ),
];

export default defineConfig(
  { ignores: ['dist/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  { files: ['test/**', '**/*.test.js'], languageOptions: { globals: globals.jest } },
  {
    files: ['**/*.ts'],
    extends: [tseslint.configs.strict],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/consistent-type-imports': ['error', { disallowTypeAnnotations: false }],
      // A require() inside a function is how a part is kept off the start-up path.
      '@typescript-eslint/no-require-imports': 'off',
      // A part of the tracer gets the values of another's exports once, when it is loaded.
      'no-restricted-syntax': ['error', "ExportNamedDeclaration > VariableDeclaration[kind='let']"],
    },
  },
  layering,
  {
    files: ['src/cli/**/*.ts'],
    ignores: ['src/cli/output.ts'],
    rules: {
      'no-console': 'error',
      'no-restricted-properties': [
        'error',
        ...['stdout', 'stderr'].map((property) => ({ object: 'process', property, message: 'cli/output.ts redacts.' })),
      ],
    },
  },
  {
    // These are built into bundles of their own.
    files: ['src/outputs/otel/*.ts'],
    ignores: ['src/outputs/otel/index.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: "ImportDeclaration[source.value='../../support/clock']",
          message: 'This would be a second clock. Get the time and timers from the TelemetrySource or the caller.',
        },
      ],
    },
  },
);
