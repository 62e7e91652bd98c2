import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, expect, it } from 'vitest';
import { percent } from '../../src/commands/backtest/summary.js';
import { RecordingReader } from '../../src/commands/recording.js';
import { startCluster } from '../../src/demo/cluster.js';
import { systemClock } from '../../src/support/clock.js';
import { chain, feesOf, START } from '../support/blocks.js';
import { recordingOf } from '../support/recordings.js';
import { describeNeeding, findProgram } from '../support/requirements.js';
import { TestNode } from '../support/test-node.js';
import {
  runCli,
  serverStreamingFrom,
  spawnCli,
  spawnProgram,
  subscribed,
  temporaryFolder,
} from '../support/test-server.js';

const slotsIn = (path) => [...new RecordingReader(path).blocks()].map(({ slot }) => slot - START);
const upTo = (count, from = 0) => Array.from({ length: count }, (_, i) => from + i);

it("records a stream, and backtests it to the running server's own scoreboard", async () => {
  const cluster = await startCluster({ seed: 1, clock: systemClock, pastSlots: 260, slotMs: Infinity });
  cluster.close();
  const blocks = [...cluster.ledger.blocks.values()].slice(-100);
  const [node, cwd] = [await TestNode.start(), temporaryFolder()];
  const server = await serverStreamingFrom(node, { maxPrice: 150_000 });
  const recorder = spawnCli(['record', '<b>.fgr', '--blocks', '100'], { GRPC_URL: node.grpcUrl }, { cwd });
  await expect.poll(() => node.streams.size).toBe(2);
  node.publish(...blocks);
  expect([await recorder.exited, recorder.output()]).toEqual([
    0,
    expect.stringMatching(/^Recorded 100 blocks in <b>.fgr \(.* MB\).\nNext: .*\n$/),
  ]);
  const plainBytes = blocks.reduce((sum, block) => sum + feesOf(block).buffer.byteLength, 0);
  expect(readFileSync(join(cwd, '<b>.fgr')).length).toBeLessThan(0.9 * plainBytes);
  await server.reach(node.ledger.tipSlot, 100);

  const environment = { RPC_URL: node.rpcUrl, MAX_PRICE: '150000' };
  const [json, table] = await Promise.all(
    [['--json'], ['--html', 'page.html']].map((flags) =>
      runCli(['backtest', '<b>.fgr', ...flags], environment, { cwd }),
    ),
  );
  const scores = await server.result('getScoreboard');
  expect(scores.rows[0].contestedCount).toBeGreaterThan(0);
  expect([JSON.parse(json.stdout), json.stderr, node.calls]).toEqual([scores, '', []]);
  for (const { advice, wouldLandPercent, meanPriorityFeeLamports } of scores.rows)
    expect(table.stdout).toMatch(
      new RegExp(
        `^${advice} +${percent(wouldLandPercent)} .* ${meanPriorityFeeLamports.toLocaleString('en-US')}$`,
        'm',
      ),
    );
  const page = readFileSync(join(cwd, 'page.html'), 'utf8');
  const [verdict] = /^Verdict: .* contested cases.*/m.exec(table.stdout);
  expect(page).toContain(verdict);
  for (const report of [page, table.stdout]) expect(report).toContain('SIMULATED DATA');
  expect(page).toMatch(/<path class="quote" d="M[\d. HV]{200,}/);
  expect(page).not.toMatch(/<b>|<script|http|NaN/);
});

describe('record', () => {
  it('writes polled blocks in the order of their slots, and overwrites only when told to', async () => {
    const [node, cwd] = [await TestNode.start(), temporaryFolder({ taken: 'precious' })];
    node.store(...chain(30));
    const record = (...flags) =>
      runCli(['record', 'taken', '--blocks=20', ...flags], { RPC_URL: node.rpcUrl }, { cwd });
    expect(await record()).toMatchObject({ code: 1, stderr: expect.stringContaining('--force') });
    expect(readFileSync(join(cwd, 'taken'), 'utf8')).toBe('precious');
    expect((await record('--force')).code).toBe(0);
    expect(slotsIn(join(cwd, 'taken'))).toEqual(upTo(20, 10));
  });

  it('keeps what it has at an interrupt', async () => {
    const [node, cwd] = [await TestNode.start(), temporaryFolder()];
    const recorder = spawnCli(['record', 'some'], { GRPC_URL: node.grpcUrl }, { cwd });
    await subscribed(node);
    node.publish(...chain(5));
    await expect.poll(() => slotsIn(join(cwd, 'some'))).toEqual(upTo(5));
    recorder.child.kill('SIGINT');
    expect([await recorder.exited, recorder.output()]).toEqual([
      0,
      expect.stringContaining('Recorded 5 blocks'),
    ]);
  });

  it('gives up when no block can come, names the setting, and leaves no file', async () => {
    const [node, cwd] = [await TestNode.start({ token: 'right-token' }), temporaryFolder()];
    const { code, stderr } = await runCli(
      ['record', 'none'],
      { GRPC_URL: node.grpcUrl, GRPC_X_TOKEN: 'wrong-token' },
      { cwd },
    );
    expect([code, stderr, existsSync(join(cwd, 'none'))]).toEqual([
      1,
      expect.stringContaining('GRPC_X_TOKEN'),
      false,
    ]);
    expect(stderr).not.toContain('wrong-token');
  });
});

it('opens a recording up to its last whole block, wherever it is cut or damaged', () => {
  const path = recordingOf(chain(3));
  const whole = readFileSync(path);
  const counts = new Set();
  for (let at = 12; at < whole.length; at += 7)
    for (const bytes of [whole.subarray(0, at), Buffer.from(whole).fill(whole[at] ^ 4, at, at + 1)]) {
      writeFileSync(path, bytes);
      const reader = new RecordingReader(path);
      const blocks = [...reader.blocks()];
      expect(blocks.map(({ slot }) => slot - START)).toEqual(upTo(blocks.length));
      if (bytes.length === whole.length) expect(reader.flaw).toBeDefined();
      counts.add(blocks.length);
    }
  expect([...counts]).toEqual([0, 1, 2]);
});

it('says what is wrong with a file or a flag', async () => {
  const good = readFileSync(recordingOf(chain(12)));
  const cwd = temporaryFolder({
    good,
    cut: good.subarray(0, -5),
    empty: '',
    noise: randomBytes(99),
    newer: Buffer.from(good).fill(9, 8, 9),
  });
  for (const [args, code, message] of [
    ['backtest cut', 0, 'cut is cut short, so only its first 11 blocks count'],
    ['backtest empty', 1, 'empty is not a recording'],
    ['backtest noise', 1, 'noise is not a recording'],
    ['backtest newer', 1, 'newer version'],
    ['backtest absent', 1, 'cannot read absent (ENOENT)'],
    ['backtest good --html ./good', 1, 'names the recording itself'],
    ['backtest good --html cut', 1, 'cut exists, and is not a page'],
    ['backtest good --html page.html', 0, ''],
    ['backtest good --html page.html', 0, ''],
    ['backtest', 1, 'give one file'],
    ['record new --blocks 0', 1, '--blocks must be a whole number'],
    ['record no/folder', 1, 'cannot write no/folder (ENOENT)'],
  ])
    expect(await runCli(args.split(' '), { RPC_URL: 'http://127.0.0.1:1' }, { cwd }), args).toMatchObject({
      code,
      stderr: expect.stringContaining(message),
    });
});

// These bytes were written by the first release that had recordings. They must open in every later one.
it('opens a recording of format version 1', () => {
  const blocks = [...new RecordingReader('test/fixtures/recording-v1.fgr').blocks()];
  expect(blocks.map(({ slot, prices }) => [slot - START, ...prices])).toEqual(
    upTo(3).map((i) => [i, 100 * (i + 1), 0, 1, 0, 2]),
  );
});

describeNeeding('script', process.platform === 'linux' && findProgram('script'), 'on a terminal', () => {
  it('shows a progress bar', async () => {
    const command = `"${process.execPath}" "${resolve('dist/cli.js')}" backtest "${recordingOf(chain(12))}"`;
    const terminal = spawnProgram('script', ['-qec', command, '/dev/null'], { cwd: temporaryFolder() });
    expect([await terminal.exited, terminal.output()]).toEqual([
      0,
      expect.stringMatching(/\[#+-+\] \d+% {2}1 block/),
    ]);
  });
});
