import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

export default defineConfig(
  { ignores: ['dist/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  { files: ['test/**', '**/*.test.js'], languageOptions: { globals: globals.jest } },
  {
    files: ['**/*.{ts,mts}'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/consistent-type-imports': ['error', { disallowTypeAnnotations: false }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      // `return step()` is how a function that gives nothing leaves early.
      '@typescript-eslint/no-confusing-void-expression': 'off',
      '@typescript-eslint/no-meaningless-void-operator': 'off',
      // Methods are taken off their objects on purpose: to hook them, and to be safe from the program's spies.
      '@typescript-eslint/unbound-method': 'off',
      // A hook's observer names the types of its arguments, and the reader of a hidden symbol that of its value.
      '@typescript-eslint/no-unnecessary-type-parameters': 'off',
      // The program's objects may be mocks or of another release than the types, and a callback may have set a flag.
      '@typescript-eslint/no-unnecessary-condition': 'off',
      // The model knows its records only by their abstract classes, and Node's internal members have no types.
      '@typescript-eslint/no-unsafe-class-instance-assignment': 'off',
      // A require() inside a function is how a part is kept off the start-up path.
      '@typescript-eslint/no-require-imports': 'off',
      // A part of the tracer gets the values of another's exports once, when it is loaded.
      'no-restricted-syntax': ['error', "ExportNamedDeclaration > VariableDeclaration[kind='let']"],
    },
  },
  // Fixtures belong to no project, and vitest's types are not installed here.
  { files: ['test/**/*.{ts,mts}', 'src/vitest.mts'], extends: [tseslint.configs.disableTypeChecked] },
  {
    // The program may use what is deprecated, and the tracer has to follow it there.
    files: ['src/probes/**/*.ts', 'src/support/last-match.ts'],
    rules: { '@typescript-eslint/no-deprecated': 'off' },
  },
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
