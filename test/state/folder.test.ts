import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { addressFor } from '../../src/demo/seeded-random.js';
import { openDatabase } from '../../src/state/level-disk.js';
import { findState, openStore } from '../../src/state/open-state.js';
import { systemClock } from '../../src/support/clock.js';
import { chain, START } from '../support/blocks.js';
import { describeNeeding, findProgram } from '../support/requirements.js';
import { nodeWithMarket, sendingWithState, withSending } from '../support/restartable.js';
import { TestNode } from '../support/test-node.js';
import { serverStreamingFrom, spawnCli, startServer, temporaryFolder } from '../support/test-server.js';

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile());
const contentsOf = (folder) => filesIn(folder).map((path) => [path, readFileSync(path, 'hex')]);
const largestIn = (folder) => filesIn(folder).sort((a, b) => statSync(b).size - statSync(a).size)[0];
const labelOf = (folder) => join(folder, 'feegauge-state.json');
const edit = (path, change) => writeFileSync(path, change(readFileSync(path)));

async function usedFolder() {
  const { node, signed, server, settings } = await sendingWithState();
  await server.manage(signed());
  await server.app.close();
  return { node, settings, stateDir: settings.stateDir };
}

it('refuses a folder that is damaged or newer, and leaves it as it is', async () => {
  const { settings } = await usedFolder();
  const reopened = temporaryFolder();
  cpSync(settings.stateDir, reopened, { recursive: true });
  // Opening it again moves the records from the log to a table.
  await (await startServer({ ...settings, stateDir: reopened })).app.close();
  const flip = (bytes) => bytes.fill(0x55, bytes.length >> 1, (bytes.length >> 1) + 40);
  for (const original of [settings.stateDir, reopened])
    for (const [harm, message] of [
      [
        (folder) => edit(labelOf(folder), (text) => String(text).replace(/"version":\d+/, '"version":99')),
        /version 99/,
      ],
      [(folder) => edit(labelOf(folder), () => '{"vers'), /damaged/],
      [(folder) => rmSync(labelOf(folder)), /damaged/],
      [(folder) => rmSync(join(folder, 'feegauge-db/CURRENT')), /damaged/],
      [(folder) => rmSync(largestIn(folder)), /damaged/],
      [(folder) => truncateSync(largestIn(folder), 100), /damaged/],
      [(folder) => edit(largestIn(folder), flip), /damaged/],
      [(folder) => edit(largestIn(folder), (bytes) => bytes.fill(0)), /damaged/],
      [
        (folder) => filesIn(join(folder, 'feegauge-db')).forEach((path) => edit(path, () => randomBytes(99))),
        /damaged/,
      ],
    ]) {
      const stateDir = temporaryFolder();
      cpSync(original, stateDir, { recursive: true });
      harm(stateDir);
      const before = contentsOf(stateDir);
      await expect(startServer({ ...settings, stateDir }), String(harm)).rejects.toThrow(message);
      expect(contentsOf(stateDir)).toEqual(before);
    }
});

describe('the end of the log', () => {
  const open = async (folder, log = console) =>
    openStore(folder, await findState(folder, undefined, log), { clock: systemClock, log });
  /** Three writes, with the label of a process that never closed it. `harm` is told where the last one starts. */
  async function folderWith(harm) {
    const folder = temporaryFolder();
    const store = await open(folder);
    store.startWriting(null);
    let [label, lastStart] = [];
    for (const key of ['a', 'b', 'c']) {
      lastStart = key === 'c' && statSync(largestIn(folder)).size;
      store.set(key, Buffer.alloc(20_000, key));
      await store.flush();
      label ??= readFileSync(labelOf(folder));
    }
    const path = largestIn(folder);
    const log = readFileSync(path);
    await store.close();
    writeFileSync(labelOf(folder), label);
    writeFileSync(path, harm(log, lastStart));
    return { folder, harmed: readFileSync(path, 'hex') };
  }

  it.each([
    ['zeros after it', (log) => Buffer.concat([log, Buffer.alloc(5000)]), 'abc'],
    ['zeros in its last write', (log, start) => log.fill(0, start + 100), 'ab'],
    ['a hole in its last write', (log, start) => log.fill(0, start + 1000, start + 5096), 'ab'],
  ])('opens with %s, keeps a copy and says so once', async (_, harm, kept) => {
    const [{ folder, harmed }, said] = [await folderWith(harm), []];
    for (let i = 0; i < 2; i++) await (await open(folder, { warn: (text) => said.push(text) })).close();
    expect([...(await findState(folder, undefined, console)).records.keys()].join('')).toBe(kept);
    expect(said).toEqual([expect.stringContaining('may be missing')]);
    expect(readFileSync(join(folder, /kept as (.*)/.exec(said[0])[1]), 'hex')).toBe(harmed);
  });

  it.each([
    ['its last write', (log, start) => log.fill(0x55, start + 100, start + 101)],
    ['its last seal', (log) => log.fill(0x55, log.length - 1)],
    ['the one before', (log, start) => log.fill(0, start - 5000, start - 1000)],
  ])('is refused with damage in %s, which was finished', async (_, harm) => {
    await expect(open((await folderWith(harm)).folder)).rejects.toThrow('is damaged');
  });
});

it.each([
  ['Node 20 and 22', () => 0],
  ['Node 24 and 26', crc32],
  ['no Node', () => 1],
])('judges an empty record as %s summed it', async (writer, checksumOfEmpty) => {
  const folder = temporaryFolder({
    'feegauge-state.json': '{"version":1,"genesisHash":null,"leastCommits":1}',
  });
  const database = await openDatabase(join(folder, 'feegauge-db'), true);
  const seal = { commits: 1, digest: crc32('x', crc32('full')) ^ checksumOfEmpty('empty') };
  const records = { full: 'x', empty: '', seal: JSON.stringify(seal) };
  await database.write(Object.entries(records).map(([key, text]) => ({ key, bytes: Buffer.from(text) })));
  await database.close();
  const found = findState(folder, undefined, console);
  if (writer === 'no Node') return expect(found).rejects.toThrow('do not match their checksum');
  const store = await openStore(folder, await found, { clock: systemClock, log: console });
  store.startWriting(null);
  store.set('another', Buffer.alloc(0));
  await store.close();
  expect((await findState(folder, undefined, console)).records.size).toBe(3);
});

it("refuses another cluster's state, at once or when RPC_URL first answers", async () => {
  const { node, stateDir } = await usedFolder();
  node.methods.getGenesisHash = () => addressFor('another genesis');
  const before = contentsOf(stateDir);
  const start = () => spawnCli(['serve'], { RPC_URL: node.rpcUrl, STATE_DIR: stateDir });
  const early = start();
  expect([await early.exited, early.output()]).toEqual([
    1,
    expect.stringMatching(/^feegauge: STATE_DIR .* another cluster/),
  ]);
  expect(contentsOf(stateDir)).toEqual(before);

  const { records } = await findState(stateDir, undefined, console);
  node.intercept = (_, response) => response.writeHead(503).end();
  const late = start();
  await late.listening();
  node.intercept = undefined;
  expect([await late.exited, late.output()]).toEqual([1, expect.stringContaining('another cluster')]);
  expect((await findState(stateDir, undefined, console)).records).toEqual(records);
});

it('tells another cluster by its slots when there is no genesis hash to ask for', async () => {
  const { stateDir } = await usedFolder();
  const { records } = await findState(stateDir, undefined, console);
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node, { stateDir });
  node.publish(...chain(1, START + 25e6));
  await server.reach(START + 25e6, 1);
  expect([await server.metric('state_writable'), server.log()]).toEqual([
    0,
    expect.stringContaining('another cluster'),
  ]);
  await server.app.close();
  expect((await findState(stateDir, undefined, console)).records).toEqual(records);
});

it('refuses a folder that is in use, and a file', async () => {
  const { node, signed, server, settings } = await sendingWithState();
  for (const [path, message] of [
    [settings.stateDir, 'STATE_DIR is in use by another process'],
    [labelOf(settings.stateDir), 'STATE_DIR must be a folder'],
  ]) {
    await server.statuses([]);
    const second = spawnCli(['serve'], { RPC_URL: node.rpcUrl, STATE_DIR: path });
    expect([await second.exited, second.output()]).toEqual([1, expect.stringContaining(message)]);
  }
  expect(await server.manage(signed())).toHaveProperty('result');
});

it('writes nothing and loads no native code without the setting', async () => {
  const { node } = await nodeWithMarket();
  const cwd = temporaryFolder();
  const report =
    'data:text/javascript,process.on("exit",()=>console.log(process.report.getReport().sharedObjects.join()))';
  const addonsWith = async (more) => {
    const program = spawnCli(
      ['serve'],
      { RPC_URL: node.rpcUrl, NODE_OPTIONS: `--import=${report.replaceAll('"', "'")}`, ...more },
      { cwd },
    );
    await (await program.listening()).reach(START, 1);
    program.child.kill('SIGTERM');
    await program.exited;
    return program.output().match(/[^,]*\.node\b/g) ?? [];
  };
  expect([await addonsWith({}), readdirSync(cwd)]).toEqual([[], []]);
  expect(await addonsWith({ STATE_DIR: 'state' })).toContainEqual(expect.stringContaining('classic-level'));
});

it('takes a bounded room on disk, however much has passed through it', async () => {
  const folder = temporaryFolder();
  const store = await openStore(folder, await findState(folder, undefined, console), {
    clock: systemClock,
    log: console,
  });
  store.startWriting(null);
  for (let i = 0; i < 600; i++) {
    store.set(`record ${i}`, randomBytes(200_000));
    store.set(`record ${i - 10}`, undefined);
    if (i % 5 === 0) await store.flush();
  }
  await store.close();
  expect(filesIn(folder).reduce((sum, path) => sum + statSync(path).size, 0)).toBeLessThan(60e6);
});

describeNeeding('prlimit', findProgram('prlimit'), 'a disk that is full', () => {
  it('refuses new managed sends unsent, serves estimates, and recovers with nothing lost', async () => {
    const { node, signed } = await nodeWithMarket();
    const environment = { RPC_URL: node.rpcUrl, STATE_DIR: temporaryFolder() };
    const program = spawnCli(['serve'], environment);
    const server = withSending(await program.listening());
    const limitFilesTo = (bytes) =>
      execFileSync('prlimit', [`--pid=${program.child.pid}`, `--fsize=${bytes}:`]);
    const [first, refused, last] = [signed(), signed(), signed()];
    await server.reach(START, 1);
    await server.manage(first);
    await server.statuses([first]);
    limitFilesTo(10);
    expect((await server.manage(refused)).error).toEqual({
      code: -32005,
      message: expect.stringMatching(/^STATE_DIR cannot be written: its disk is full; .* has not been sent/),
      data: { mayBeSent: true, signature: refused.signature, reason: expect.any(String) },
    });
    // Now that the disk is known to be full, nothing of a refused send is written.
    expect((await server.manage(signed())).error).toEqual({
      code: -32005,
      message: 'STATE_DIR cannot be written: its disk is full; this transaction was not sent by this call',
      data: { reason: expect.any(String) },
    });
    node.mine();
    await server.becomes(first, 'confirmed');
    expect(await server.estimate()).toEqual({ priorityFeeEstimate: expect.any(Number) });
    expect(await server.metric('state_writable')).toBe(0);
    limitFilesTo('unlimited');
    await expect.poll(() => server.metric('state_writable')).toBe(1);
    expect(await server.manage(last)).toEqual(expect.objectContaining({ result: last.signature }));
    await program.kill();
    const after = withSending(await spawnCli(['serve'], environment).listening());
    expect(await after.statuses([first, refused, last])).toMatchObject([
      { state: 'confirmed' },
      null,
      { state: 'broadcast' },
    ]);
    expect(node.callsTo('sendTransaction').map(({ params }) => params[0])).not.toContain(refused.text);
  });
});
