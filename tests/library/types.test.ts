// The programs in typed/ are compiled, and never run, against the declarations that users get.

import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { node, ROOT } from '../support/built.js';
import { scratch } from '../support/folders.js';

const TSC = join(ROOT, 'node_modules', 'typescript', 'bin', 'tsc');

test('the types take what is right and refuse what is wrong, under the strictest settings', () => {
  const cwd = scratch();
  const home = join(cwd, 'node_modules', 'lsm-store');
  fs.cpSync(join(import.meta.dirname, 'typed'), cwd, { recursive: true });
  fs.cpSync(join(ROOT, 'package.json'), join(home, 'package.json'));
  for (const name of ['@types', 'abstract-level']) {
    fs.symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name), 'junction');
  }
  const declarations = ['--noCheck', '--outDir', join(home, 'dist', 'types')];
  expect(node([TSC, ...declarations], { cwd: ROOT })).toMatchObject({ status: 0, stdout: '' });

  const compilerOptions = {
    module: 'nodenext',
    strict: true,
    exactOptionalPropertyTypes: true,
    declaration: true,
    noEmit: true,
    skipLibCheck: true,
  };
  fs.writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  expect(node([TSC], { cwd })).toMatchObject({ status: 0, stdout: '' });
});
