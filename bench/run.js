// npm run bench [section ...]. Every figure is a ratio within this run; the exit code says if all targets hold.
import { cpus, totalmem } from 'node:os';
import { missedTargets } from './support/report.js';
import { loadWorkload } from './support/workload.js';

const SECTIONS = [
  'core',
  'ingest',
  'polling',
  'idle',
  'http',
  'monitored',
  'views',
  'landing',
  'sampling',
  'early',
  'nats',
  'state',
  'keys',
  'backtest',
  'limits',
  'memory',
];

const chosen = process.argv.length > 2 ? process.argv.slice(2) : SECTIONS;
// It needs the validator and most of an hour, so it runs only when it is named.
const KNOWN = [...SECTIONS, 'leader'];
const unknown = chosen.find((name) => !KNOWN.includes(name));
if (unknown) {
  console.error(`There is no section "${unknown}". Choose from: ${KNOWN.join(', ')}.`);
  process.exit(2);
}

const workload = await loadWorkload();
console.log(
  `Node ${process.version}, ${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB`,
);
console.log(`Workload: ${workload.description}`);
for (const name of chosen) {
  console.log(`\n${name}`);
  await (await import(`./${name}.js`)).default(workload);
}
console.log(
  `\n${missedTargets.length === 0 ? 'Every target holds.' : `Missed: ${missedTargets.join('; ')}`}`,
);
process.exit(missedTargets.length === 0 ? 0 : 1);
