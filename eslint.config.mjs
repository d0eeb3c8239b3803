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
  probes: ['stacks', 'model'],
  rules: ['stacks', 'model'],
  findings: ['stacks', 'model', 'rules'],
  outputs: [],
  tracer: ['stacks', 'model', 'probes', 'rules', 'findings', 'outputs'],
  cli: ['rules', 'outputs'],
};
const WITHOUT_NODE = ['contract', 'model', 'rules'];

const layering = Object.entries(LAYERS).map(([folder, allowed]) => {
  const forbidden = Object.keys(LAYERS).filter((other) => ![folder, 'contract', 'support', ...allowed].includes(other));
  const patterns = [
    { regex: `^(\\.\\./)+(${forbidden.join('|')})(/|$)`, message: `${folder}/ may not import this folder.` },
    { regex: '^(\\.\\./)+(index|api|testing|jest|instrumentation)$', message: 'Nothing imports an entry point.' },
  ];
  if (WITHOUT_NODE.includes(folder)) patterns.push({ regex: '^[^.]', message: `${folder}/ imports no module.` });
  return { files: [`src/${folder}/**/*.ts`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
});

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
    },
  },
  layering,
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
