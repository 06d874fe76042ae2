// Each list runs from the top layer down. A folder may import only from the rows below its own.
const LAYERS = [
  ['cli', 'workload', 'level', 'adapters'],
  ['shell'],
  ['dispatch'],
  ['commands'],
  ['command-kit'],
  ['transfer'],
  ['session'],
  ['flags', 'stdio'],
  ['library', 'text'],
  ['engine'],
];
const ENGINE_LAYERS = [
  ['inspection', 'watch'],
  ['mending'],
  ['tree'],
  ['sharing'],
  ['commit'],
  ['background'],
  ['state'],
  ['open'],
  ['worker'],
  ['read'],
  ['compaction'],
  ['job'],
  ['manifest'],
  ['memtable', 'wal', 'table', 'blob'],
  ['cursor', 'compression'],
  ['fs'],
  ['base'],
];
const TERMINAL_PACKAGES = ['yargs', 'chalk', 'pino', 'node:readline', 'node:tty'];

function layerOverrides(root, layers, forbiddenFor) {
  return layers.flatMap((row, depth) =>
    row.map((folder) => {
      const above = layers.slice(0, depth + 1).flat();
      const others = above.filter((name) => name !== folder).join('|');
      const patterns = [
        { regex: `^(\\.\\./)+(${others || '$'})/`, message: 'Imports point down the layers only.' },
        ...forbiddenFor(folder),
      ];
      return {
        files: [`${root}/${folder}/**/*.ts`],
        rules: { 'no-restricted-imports': ['error', { patterns }] },
      };
    }),
  );
}

const forbiddenInEngine = (folder) => [
  {
    regex: `^(\\.\\./)+(${LAYERS.flat().join('|')})/`,
    message: 'The engine imports nothing from the layers above it.',
  },
  { group: ['node:path'], message: 'Use base/paths.js.' },
  { group: TERMINAL_PACKAGES, message: 'The engine knows no terminal.' },
  ...(folder === 'fs' ? [] : [{ group: ['node:fs'], message: 'Use the FileSystem interface.' }]),
];

const ENGINE_FACE = {
  regex: '/engine/(?!(index|inspect|basics)\\.js$)',
  message: "Use the engine's face: engine/index.js, inspect.js or basics.js.",
};
const PUBLIC_API = {
  regex: '^\\.\\./(?!index\\.js$)',
  message: 'An adapter uses index.js alone, so that it shares one engine with the program.',
};
const ENGINE_INSIDES = [
  "MemberExpression[property.name='state'][object.type!='ThisExpression']",
  "VariableDeclarator > ObjectPattern > Property[key.name='state']",
  'CallExpression[callee.property.name=/^(writer|view)$/]',
].map((selector) => ({ selector, message: 'Give Engine a method for this.' }));

module.exports = {
  root: true,
  env: { node: true, es2024: true },
  parserOptions: { ecmaVersion: 'latest', sourceType: 'module' },
  extends: ['eslint:recommended'],
  ignorePatterns: ['dist/', 'node_modules/'],
  rules: {
    curly: ['error', 'multi-line'],
    eqeqeq: 'error',
    'prefer-const': 'error',
    'no-control-regex': 'off',
  },
  overrides: [
    {
      files: ['**/*.ts'],
      parser: '@typescript-eslint/parser',
      extends: ['plugin:@typescript-eslint/recommended'],
    },
    {
      files: ['src/**/*.ts'],
      rules: {
        'no-console': 'error',
        '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      },
    },
    {
      files: ['src/**/*.ts'],
      excludedFiles: ['src/engine/**'],
      rules: { 'no-restricted-syntax': ['error', ...ENGINE_INSIDES] },
    },
    {
      files: ['src/engine/**/*.ts'],
      rules: { 'no-restricted-properties': ['error', { object: 'process', property: 'exit' }] },
    },
    ...layerOverrides('src', LAYERS, (folder) => [
      folder === 'adapters' ? PUBLIC_API : ENGINE_FACE,
    ]),
    ...layerOverrides('src/engine', ENGINE_LAYERS, forbiddenInEngine),
  ],
};
