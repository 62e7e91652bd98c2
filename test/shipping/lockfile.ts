import { readFileSync } from 'node:fs';
import semver from 'semver';

const OLDEST_NODE = semver.minVersion(JSON.parse(readFileSync('package.json', 'utf8')).engines.node);

export const entriesOf = (lockfile: string) =>
  Object.entries(JSON.parse(readFileSync(lockfile, 'utf8')).packages)
    // The examples link to this project, which is no package of a registry.
    .filter(([path, { link }]) => path.includes('node_modules/') && !link)
    .map(([path, entry]) => ({ ...entry, id: `${path.split('node_modules/').at(-1)}@${entry.version}` }));

export const needingNewerNode = (lockfile: string) =>
  entriesOf(lockfile)
    .filter(({ engines }) => !semver.satisfies(OLDEST_NODE, engines?.node ?? '*'))
    .map(({ id }) => id);
