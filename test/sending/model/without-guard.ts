import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { build } from 'esbuild';

/** Builds the real source, with `guard` replaced by `instead` if they are given. */
export async function loadWithout(entries: string[], guard?: string, instead?: string) {
  let foundCount = 0;
  const spacedAnyhow = new RegExp((guard ?? '$^').replace(/[^\w\s]/g, '\\$&').replace(/\s+/g, '\\s+'), 'g');
  const edit = ({ path }) => ({
    contents: readFileSync(path, 'utf8').replace(guard ? spacedAnyhow : /$^/, () => (foundCount++, instead)),
    loader: 'ts',
  });
  const { outputFiles } = await build({
    stdin: { contents: entries.map((path) => `export * from './src/${path}.ts';`).join(''), resolveDir: '.' },
    plugins: [{ name: 'guard', setup: ({ onLoad }) => onLoad({ filter: /\.ts$/ }, edit) }],
    bundle: true,
    packages: 'external',
    format: 'cjs',
    write: false,
  });
  if (guard && foundCount !== 1) throw new Error(`the source has this guard ${foundCount} times: ${guard}`);
  const module = { exports: {} };
  new Function('module', 'require', outputFiles[0].text)(module, createRequire(import.meta.url));
  return module.exports;
}
