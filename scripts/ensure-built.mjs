// Installs and builds only what is missing or out of date, so that a fresh clone needs no other command.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const modifiedMs = (path) => (existsSync(path) ? statSync(path).mtimeMs : 0);

function run(command, cwd = '.') {
  const { status } = spawnSync(command, { cwd, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

function install(folder) {
  const installedMs = modifiedMs(join(folder, 'node_modules/.package-lock.json'));
  const isCurrent = installedMs + 1000 >= modifiedMs(join(folder, 'package-lock.json'));
  if (!isCurrent) run('npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error', folder);
}

function build() {
  const sources = readdirSync('src', { recursive: true }).map((name) => join('src', name));
  const changedMs = Math.max(...['src', 'tsconfig.json', 'package-lock.json', ...sources].map(modifiedMs));
  if (modifiedMs('dist/.built') >= changedMs && !process.argv.includes('--force')) return;
  rmSync('dist', { recursive: true, force: true });
  run('node node_modules/typescript/bin/tsc');
  run('node scripts/build-dashboard.mjs');
  chmodSync('dist/cli.js', 0o755);
  writeFileSync('dist/.built', '');
}

// While npm itself is installing, it has brought the dependencies already.
if (!process.argv.includes('--installed')) install('.');
if (process.argv.includes('--clients')) install('test/clients');
build();
