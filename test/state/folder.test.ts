import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { addressFor } from '../../src/demo/seeded-random.js';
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
      message: 'STATE_DIR cannot be written: its disk is full; this transaction was not sent',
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
