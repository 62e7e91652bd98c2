// Installs and builds only what is missing or out of date, so that a fresh clone needs no other command.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { undoGlobalLink } from './undo-global-link.mjs';

const modifiedMs = (path) => (existsSync(path) ? statSync(path).mtimeMs : 0);

function run(command, cwd = '.') {
  const { status } = spawnSync(command, { cwd, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

// The npm that runs this script passes its own flags down, such as those of `install -g` or `pack --dry-run`.
const NPM_FLAGS =
  '--global=false --location=project --prefix=. --dry-run=false --ignore-scripts --no-audit --no-fund --loglevel=error';

const install = (folder) => run(`npm ci --include=dev ${NPM_FLAGS}`, folder);

function installIfStale(folder) {
  const installedMs = modifiedMs(join(folder, 'node_modules/.package-lock.json'));
  if (installedMs + 1000 < modifiedMs(join(folder, 'package-lock.json'))) install(folder);
}

function build() {
  const sources = readdirSync('src', { recursive: true }).map((name) => join('src', name));
  const changedMs = Math.max(...['src', 'tsconfig.json', 'package-lock.json', ...sources].map(modifiedMs));
  if (modifiedMs('dist/.built') >= changedMs && !process.argv.includes('--force')) return;
  const lacksTools = !existsSync('node_modules/typescript') || !existsSync('node_modules/esbuild');
  const omitsTools = lacksTools && existsSync('node_modules/.package-lock.json');
  if (lacksTools) install('.');
  rmSync('dist', { recursive: true, force: true });
  run('node node_modules/typescript/bin/tsc');
  run('node scripts/build-dashboard.mjs');
  if (omitsTools) run(`npm prune --omit=dev --no-save ${NPM_FLAGS}`);
  chmodSync('dist/cli.js', 0o755);
  writeFileSync('dist/.built', '');
}

undoGlobalLink();
// While npm itself is installing, it chooses the dependencies.
if (!process.argv.includes('--installed')) installIfStale('.');
if (process.argv.includes('--clients')) ['test/clients', 'examples'].forEach(installIfStale);
build();
