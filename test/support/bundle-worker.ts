// The suite starts hundreds of servers, and loading the ingest worker file by file would take a seventh of its time.
// Tests that run the command load it as users do.
import { resolve } from 'node:path';
import { build } from 'esbuild';

/** As deep as `dist/support`, whose code finds the package's manifest from there. */
const FOLDER = resolve('node_modules/.ingest-worker');
export const BUNDLED_WORKER = `${FOLDER}/entry.mjs`;

export async function setup() {
  await build({
    entryPoints: ['dist/ingest/worker/entry.js'],
    outdir: FOLDER,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    splitting: true,
    platform: 'node',
    format: 'esm',
    external: ['@triton-one/*', '@nats-io/*'],
    // The CommonJS packages in it need this for Node's own modules.
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
    },
  });
}
