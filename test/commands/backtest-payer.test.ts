import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { describe, expect, it } from 'vitest';
import { addressOf } from '../../src/chain/account-key.js';
import { parsePayers } from '../../src/commands/backtest/payer-list.js';
import { RecordingReader } from '../../src/commands/recording.js';
import { bidderAt } from '../../src/quotes/scoreboard-cases.js';
import { block, bytesOf, JITO, OTHER, POOL, START, tx, txs, WALLET } from '../support/blocks.js';
import { large, SMALL_LIMITS } from '../support/contests.js';
import { recordingOf } from '../support/recordings.js';
import { runCli } from '../support/test-server.js';

/** At its limit of 200,000 CU, it pays a lamport for each 5 of its price. */
const mine = (price: number, writes: string[] = [], more = {}) =>
  tx(price, writes, { payer: bytesOf(WALLET), ...more });
const tipOf = (lamports: number) => ({ tip: { account: bytesOf(JITO), lamports } });
const calm = () => txs([0, 0, 0, 0, 0]);
const surge = (price = 2_000_000) => [...calm(), ...large(4, price, [POOL])];

/** Block i holds `transactionsAt(i)`, or is missing if that is undefined. */
function recorded(count: number, transactionsAt): string {
  const blocks = Array.from({ length: count }, (_, i) => [START + i, transactionsAt(i)]);
  return recordingOf(
    blocks.filter(([, held]) => held).map(([slot, held]) => block(slot, held)),
    SMALL_LIMITS,
  );
}

async function payerIn(path: string, flags = ['--payer', WALLET]) {
  const { stdout, stderr } = await runCli(['backtest', path, '--json', ...flags]);
  expect(stderr).toBe('');
  return JSON.parse(stdout).payer;
}

/** The last two lines, which the page must have too. */
async function verdictIn(path: string, ...flags: string[]): Promise<string> {
  const { stdout } = await runCli(['backtest', path, '--payer', WALLET, '--html', `${path}.html`, ...flags]);
  const lines = stdout.trimEnd().split('\n').slice(-2);
  const page = readFileSync(`${path}.html`, 'utf8').replace(/&#(\d+);/g, (_, code) =>
    String.fromCharCode(code),
  );
  for (const line of lines) expect(page).toContain(line);
  expect(stdout + page).not.toMatch(/NaN|undefined|Infinity/);
  return lines.join(' ');
}

describe('the comparison', () => {
  it('counts what the wallet paid for, failed or not, with tips and the unjudged apart', async () => {
    const own = {
      2: [mine(5_000_000)],
      10: [mine(1_000_000), mine(500_000, [], { failed: true }), tx(9_000_000, [WALLET])],
      11: [mine(50_000, [], tipOf(70_000)), tx(0, [], tipOf(1_000))],
      12: [mine(100_000, [], { version: 1 })],
      27: [mine(5_000_000)],
      33: [mine(5_000_000)],
      43: [mine(5_000_000)],
    };
    const path = recorded(50, (i) => (i === 30 ? undefined : [...calm(), ...(own[i] ?? [])]));
    expect(await payerIn(path)).toEqual({
      count: 4,
      paidLamports: 330_000,
      quotedLamports: 0,
      wouldLandPercent: 100,
      tipLamports: 70_000,
      notJudgedCount: 4,
    });
    const { stdout } = await runCli(['backtest', path, '--payer', WALLET]);
    expect(stdout).toMatch(/near the start +1 .*\n.*near the end +1 .*\n.*blocks are missing +2 /);
    expect(stdout).toMatch(/4 of your 8 transactions could not be judged. Too little.* 0.00007 SOL in tips/);
  });

  it('quotes from the block three slots back, and from none after it', async () => {
    const afterSurgeFrom = (first: number) =>
      payerIn(
        recorded(35, (i) => [
          ...surge(i < first ? 100_000 : 5_000_000),
          ...(i === 25 ? [mine(9_000_000, [POOL])] : []),
        ]),
      );
    const [never, unseen, seen] = await Promise.all([Infinity, 23, 22].map(afterSurgeFrom));
    expect([never.wouldLandPercent, unseen.wouldLandPercent]).toEqual([100, 0]);
    expect(unseen.quotedLamports).toBe(never.quotedLamports);
    expect(seen.quotedLamports).toBeGreaterThan(never.quotedLamports);
  });

  it("quotes for the transaction's own size and write locks", async () => {
    const quotedFor = async (transaction) =>
      (await payerIn(recorded(30, (i) => [...surge(), ...(i === 20 ? [transaction] : [])]))).quotedLamports;
    const [elsewhere, small, big] = await Promise.all(
      [mine(9e6, [OTHER]), mine(9e6, [POOL]), mine(9e6, [POOL], { unitLimit: 800_000 })].map(quotedFor),
    );
    expect(elsewhere).toBe(0);
    expect(small).toBeGreaterThan(380_000);
    expect(big / small).toBeCloseTo(4, 0);
  });

  it('judges a transaction that follows a run of skipped slots', async () => {
    const before = Array.from({ length: 5 }, (_, i) => block(START + i, calm()));
    const after = Array.from({ length: 10 }, (_, i) => block(START + 21 + i, calm()));
    const path = recordingOf([...before, block(START + 20, [...calm(), mine(500)], START + 4), ...after]);
    expect(await payerIn(path)).toMatchObject({ count: 1, wouldLandPercent: 100 });
  });

  it('finds a payer in a recording of format version 1', async () => {
    const path = resolve('test/fixtures/recording-v1.fgr');
    const [first] = new RecordingReader(path).blocks();
    const payer = addressOf(bidderAt(first, 0).accounts[0]);
    expect(await payerIn(path, ['--payer', payer])).toMatchObject({ count: 0, notJudgedCount: 1 });
  });
});

describe('the verdict', () => {
  /** The wallet sends 40 transactions, all of which can be judged. */
  const sending = (market, own) => recorded(60, (i) => [...market(), ...(i >= 10 && i < 50 ? [own()] : [])]);

  it('gives a saving in SOL', async () => {
    expect(await verdictIn(sending(calm, () => mine(1_000_000)))).toMatch(
      /You paid 0.008 SOL .* 40 transactions.* landed every one .* saved 0.008 SOL\. Next/,
    );
  });

  it('says when the quote would have cost more', async () => {
    expect(await verdictIn(sending(surge, () => mine(5, [POOL])))).toMatch(
      /SOL more\..* saved nothing\. Next: keep your own prices/,
    );
  });

  it('counts no saving on a lower fee that would have missed', async () => {
    const path = sending(surge, () => mine(3_000_000, [POOL]));
    expect(await verdictIn(path, '--max-price', '1000')).toMatch(
      /SOL less\..* landed 0.0%.* missed 40 .* saved nothing\. The quote missed its promise, at 0.0% of your 40 contested.*Next: keep/,
    );
  });

  it('neither counts tips as saved nor calls them the cheaper way', async () => {
    expect(await verdictIn(sending(calm, () => mine(0, [], tipOf(1_000_000))))).toMatch(
      /saved nothing\. You also paid 0.04 SOL in tips.*Next: with tips you paid more/,
    );
  });

  it('says when the wallet has no transaction', async () => {
    const path = recorded(15, calm);
    expect(await verdictIn(path)).toMatch(/holds no transaction of yours.*Next: check that --payer/);
    expect(await payerIn(path)).toMatchObject({ count: 0, paidLamports: 0, wouldLandPercent: null });
  });
});

describe('the list of wallets', () => {
  it('may be split by the shell, repeat itself, or be given twice', async () => {
    const own = [WALLET, OTHER, POOL].map((address) => tx(500, [], { payer: bytesOf(address) }));
    const path = recorded(15, (i) => (i === 5 ? own : calm()));
    const flags = ['--payer', `${WALLET},`, OTHER, `--payer= ${POOL} , ${WALLET},`];
    expect(await payerIn(path, flags)).toMatchObject({ count: 3, paidLamports: 300 });
  });

  it.each([
    [`${WALLET},0OIl`, '"0OIl" is not one'],
    [WALLET.slice(0, 30), 'addresses of 32 bytes'],
    [' , ', '--payer needs an address'],
    // As long as a secret key, so the message must not hold it.
    [WALLET + OTHER, /^[^"]* item 1 has 8\d$/],
  ])('refuses %j', (text, message) => {
    expect(() => parsePayers([text])).toThrow(message);
  });
});
