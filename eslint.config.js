import eslint from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

// A folder may import only from those before it.
const LAYERS = [
  'support',
  'chain',
  'config',
  'upstream',
  'market',
  'quotes',
  'state',
  'ingest',
  'sending',
  'alerts',
  'methods',
  'server',
  'core',
  'commands',
  'demo',
];

function forbidImports(files, folders, message, up = '(\\.\\./)+') {
  const regex = `^${up}(${folders.join('|')})(/|\\.js$)`;
  return { files, rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] } };
}

export default typescript.config(
  { ignores: ['dist', '**/node_modules', 'examples/*/'] },
  eslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**/*.ts'], extends: [typescript.configs.recommended] },
  {
    files: ['src/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    // Naming a field beside a rest pattern is how it is left out.
    rules: { '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }] },
  },
  ...LAYERS.map((layer, index) =>
    forbidImports(
      [`src/${layer}/**/*.ts`],
      // The market and quotes are pure, so they do not reach the I/O layers before them either.
      [
        ...LAYERS.slice(index + 1),
        'app',
        'cli',
        ...(['market', 'quotes'].includes(layer) ? ['config', 'upstream'] : []),
      ],
      `Imports go one way: ${LAYERS.join(' < ')} < app < cli.`,
    ),
  ),
  ...[
    ['main-thread', 'worker'],
    ['worker', 'main-thread'],
  ].map(([side, other]) => ({
    files: [`src/ingest/${side}/**/*.ts`],
    rules: {
      '@typescript-eslint/no-restricted-imports': [
        'error',
        {
          patterns: [
            { regex: `/${other}/`, message: 'The two threads share only what lies directly in ingest.' },
          ],
        },
      ],
    },
  })),
  {
    files: ['src/client/**/*.ts', 'src/dashboard/**/*.ts'],
    rules: {
      '@typescript-eslint/no-restricted-imports': [
        'error',
        {
          patterns: [
            {
              group: ['../*'],
              allowTypeImports: true,
              message: 'Code that runs elsewhere takes only types from the server.',
            },
          ],
        },
      ],
    },
  },
  forbidImports(['src/app.ts'], ['demo', 'cli'], 'Only the CLI and tests import the demo.', '\\./'),
);
