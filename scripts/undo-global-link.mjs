// To prepare a git URL, npm runs `npm install` in a temporary clone. Under `install -g` that inherits the flag, and
// puts a link to the clone, which is soon deleted, where the package is about to be unpacked.
// package.json bundles one small dependency because npm then unpacks nothing else there until this is done.
import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

export function undoGlobalLink() {
  const { _PACOTE_NO_PREPARE_: gitUrls, npm_config_global_prefix: prefix } = process.env;
  if (!gitUrls || !prefix) return;
  const target = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules/feegauge');
  if (!lstatSync(target, { throwIfNoEntry: false })?.isSymbolicLink()) return;
  if (!existsSync(target) || realpathSync(target) !== realpathSync('.')) return;
  unlinkSync(target);
  mkdirSync(target);
}
