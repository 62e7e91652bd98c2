import { exec } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { SETTING_NAMES, variableName } from '../src/config/settings.js';
import { startCluster } from '../src/demo/cluster.js';
import { systemClock } from '../src/support/clock.js';
import { TestNode } from './support/test-node.js';
import { serverStreamingFrom } from './support/test-server.js';

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  'SECURITY.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const EXAMPLE = /```sh\n(curl [^`]*)```\n\n```json\n([^`]*)```/g;
const read = (page: string) => readFileSync(page, 'utf8');

async function frozenDemo() {
  const cluster = await startCluster({ seed: 1, clock: systemClock, pastSlots: 260, slotMs: Infinity });
  onTestFinished(() => cluster.close());
  // The scoreboard scores only blocks that come as the newest, so they are streamed and not backfilled.
  const blocks = [...cluster.ledger.blocks.values()].slice(-150);
  const node = await TestNode.start({ history: false });
  node.ledger.tipSlot = blocks[0].parentSlot;
  node.intercept = async ({ method }, response, body) => {
    if (method === 'getBlock') return response.end('{"error":{"code":-32001,"message":"cleaned up"}}');
    return (
      method !== 'getSlot' &&
      response.end(await (await fetch(cluster.rpcUrl, { method: 'POST', body })).text())
    );
  };
  const server = await serverStreamingFrom(node, { withRpc: true });
  // Encoding the rest keeps this thread busy for longer than the server waits for the feature gates.
  node.publish(blocks[0]);
  await expect.poll(server.ready).toMatchObject({ rules: 'feature-gates' });
  node.publish(...blocks.slice(1));
  await server.reach(cluster.ledger.tipSlot, 150);
  await expect.poll(server.ready).toMatchObject({ sources: [{ state: 'live' }, { state: 'standby' }] });
  return server;
}

const CUT = '…';

// Cuts a reply where its sample is marked as cut: in a string that ends with the mark, or an object with it as a key.
// The mark is put back only if something was left out, so a needless one fails too.
function shortenedLike(sample, reply) {
  if (typeof sample === 'string' && typeof reply === 'string' && sample.endsWith(CUT))
    return reply.length < sample.length ? reply : reply.slice(0, sample.length - CUT.length) + CUT;
  if (!sample || !reply || typeof sample !== 'object' || typeof reply !== 'object') return reply;
  if (Array.isArray(reply)) return reply.map((item, index) => shortenedLike(sample[index], item));
  const fields = Object.keys(reply);
  const shown = CUT in sample ? fields.filter((field) => field in sample) : fields;
  return {
    ...Object.fromEntries(shown.map((field) => [field, shortenedLike(sample[field], reply[field])])),
    ...(shown.length < fields.length && { [CUT]: CUT }),
  };
}

// UPDATE_DOCS=1 writes the replies into the pages instead.
it('gets the documented reply from every example, and documents exactly the metrics that exist', async () => {
  const server = await frozenDemo();
  // The chain stands still here, so a short deadline may pass between two examples.
  const isOnlyLate = (warnings) =>
    warnings.every((warning) => warning.includes('deadline has already passed'));
  const withoutTimes = (text) =>
    JSON.parse(text, (key, value) => {
      if (key === 'warnings' && isOnlyLate(value)) return undefined;
      return ['ageSeconds', 'time'].includes(key) ? typeof value : value;
    });
  let examples = 0;
  for (const page of PAGES) {
    for (const [whole, command, documented] of read(page).matchAll(EXAMPLE)) {
      const { stdout } = await promisify(exec)(command.replace('http://127.0.0.1:4141', server.url));
      const reply = JSON.stringify(
        shortenedLike(JSON.parse(documented.trim() || 'null'), JSON.parse(stdout)),
      );
      if (process.env.UPDATE_DOCS)
        writeFileSync(
          page,
          read(page).replace(whole, whole.replace(/```json\n[^`]*/, `\`\`\`json\n${reply}\n`)),
        );
      else expect(withoutTimes(reply), command).toEqual(withoutTimes(documented));
      examples++;
    }
  }
  expect(examples).toBeGreaterThan(4);
  const served = (await server.metrics()).match(/(?<=^# TYPE )\w+/gm);
  expect(
    new Set(
      PAGES.map(read)
        .join()
        .match(/(?<=`)feegauge_\w+/g),
    ),
  ).toEqual(new Set(served));
});

it('documents every setting', () => {
  const page = read('docs/configuration.md');
  expect(
    SETTING_NAMES.filter(
      (name) => !page.includes(`\`${variableName(name)}\``) && !page.includes(`\`${name}\``),
    ),
  ).toEqual([]);
});

it('links only to files that exist', () => {
  const links = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!http|#)([^)#]+)/g)].map(([, path]) => join(dirname(page), path)),
  );
  expect(links.length).toBeGreaterThan(4);
  expect(links.filter((path) => !existsSync(path))).toEqual([]);
});
