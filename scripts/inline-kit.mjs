// Copies the few functions that we use from @solana/kit into dist. As a dependency, kit would bring a command-line
// parser that asks for Node 22, and `overrides` does not reach those who install this package.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const licence = readFileSync('node_modules/@solana/kit/LICENSE', 'utf8');

const onlyKit = {
  name: 'only-kit',
  setup(bundler) {
    bundler.onResolve({ filter: /./ }, ({ kind, path }) =>
      kind === 'entry-point' || path.startsWith('@solana/') ? undefined : { external: true },
    );
  },
};

for (const name of readdirSync('dist', { recursive: true })) {
  const file = join('dist', name);
  if (!name.endsWith('.js') || !/['"]@solana\//.test(readFileSync(file, 'utf8'))) continue;
  await build({
    entryPoints: [file],
    outfile: file,
    allowOverwrite: true,
    bundle: true,
    format: 'esm',
    // The client runs in browsers as well as in Node.
    platform: name.startsWith('client') ? 'browser' : 'node',
    banner: { js: `/*! Includes parts of @solana/kit.\n${licence}*/` },
    plugins: [onlyKit],
  });
}
