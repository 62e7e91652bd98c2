import { describe, expect, it } from 'vitest';
import { addressOf, keyOf } from '../../src/chain/account-key.js';
import { TransactionFlag } from '../../src/chain/block-fees.js';
import { MAINNET_SCHEDULE, NEWEST_RULES, rulesAt } from '../../src/chain/cluster-rules.js';
import { priorityFeeLamports, readComputeBudget } from '../../src/chain/compute-budget.js';
import { baseFeeLamports, costUnits, isSimpleVote, schedulerPriority } from '../../src/chain/cost-model.js';
import { SYSTEM_PROGRAM, VOTE_PROGRAM } from '../../src/chain/reserved-accounts.js';
import { TransactionView } from '../../src/chain/transaction-view.js';
import { readWireTransaction } from '../../src/chain/wire-transaction.js';
import { writeLockedKeys } from '../../src/chain/write-locks.js';
import { block, feesOf, POOL, PROGRAM, START, tip, tx, vote } from '../support/blocks.js';
import {
  budgetInstruction,
  instruction,
  PAYER,
  setLimit,
  setPrice,
  viewOf,
  wireOf,
  writing,
} from '../support/kit-transactions.js';
import { plainTransactions } from '../support/plain-estimate.js';

const EPOCH = 432_000;
const inEpoch = (epoch: number) => rulesAt(MAINNET_SCHEDULE, epoch * EPOCH);
const budgetOf = (instructions, options = {}, rules = NEWEST_RULES) =>
  readComputeBudget(viewOf(instructions, options), rules);

describe('compute budget', () => {
  it.each([
    [1, 1, 1],
    [1000, 203_000, 203],
    [5, 200_001, 2],
    [2n ** 60n, 1, 1_152_921_504_607],
  ])('charges price %s at limit %s as %s lamports', (price, limit, fee) => {
    expect(priorityFeeLamports(price, limit)).toBe(fee);
  });

  it('gives builtins 3,000 units by default and other programs 200,000', () => {
    expect(budgetOf([setPrice(1), instruction(PROGRAM)]).unitLimit).toBe(203_000);
    expect(budgetOf([setPrice(1), instruction(SYSTEM_PROGRAM)]).unitLimit).toBe(6_000);
    expect(budgetOf(Array(8).fill(instruction(PROGRAM))).unitLimit).toBe(1_400_000);
  });

  it('follows the default-limit rule of the epoch', () => {
    const limitIn = (epoch) =>
      budgetOf([setPrice(1), instruction(VOTE_PROGRAM)], {}, inEpoch(epoch)).unitLimit;
    expect([757, 758, 999].map(limitIn)).toEqual([200_000, 6_000, 203_000]);
  });

  it('clamps the limit and the price, and ignores bytes after a payload', () => {
    expect(budgetOf([setPrice(1e6), setLimit(2e6)])).toMatchObject({
      unitLimit: 1_400_000,
      priorityFeeLamports: 1_400_000,
    });
    expect(budgetOf([setPrice(2n ** 64n - 1n)]).price).toBe(Number.MAX_SAFE_INTEGER);
    expect(budgetOf([budgetInstruction(2, 7, 0, 0, 0, 9, 9)]).unitLimit).toBe(7);
  });

  it.each([
    ['repeated', [setPrice(1), setPrice(1)]],
    ['short', [budgetInstruction(3, 1, 0, 0, 0)]],
    ['empty', [budgetInstruction()]],
    ['unknown', [budgetInstruction(5, 1, 0, 0, 0)]],
    ['bad heap', [budgetInstruction(1, 1, 128, 0, 0)]],
    ['zero loaded-size', [budgetInstruction(4, 0, 0, 0, 0)]],
  ])('refuses a %s instruction', (_, instructions) => {
    expect(budgetOf(instructions)).toBeUndefined();
  });

  it('prices v1 from its fee, and ignores budget instructions in it', () => {
    const config = { priorityFeeLamports: 508n, computeUnitLimit: 168_000 };
    expect(budgetOf([setPrice(9), setPrice(9)], { version: 1, config })).toMatchObject({
      price: 3023,
      priorityFeeLamports: 508,
    });
    expect(budgetOf(writing(), { version: 1, config: { priorityFeeLamports: 5n } })).toMatchObject({
      price: 0,
      unitLimit: 0,
    });
  });
});

describe('cost', () => {
  it('counts precompile signatures in the fee and the cost', () => {
    const ed25519 = instruction('Ed25519SigVerify111111111111111111111111111', [], [], [2, 0, 0, 0]);
    const secp256r1 = instruction('Secp256r1SigVerify1111111111111111111111111', [], [], [1]);
    const view = viewOf([ed25519, secp256r1, instruction('KeccakSecp256k11111111111111111111111111111')]);
    expect(baseFeeLamports(view)).toBe(20_000);
    expect(costUnits(view, 100, 32_769)).toBe(720 + 2 * 2400 + 4800 + 300 + 1 + 100 + 16);
  });

  it.each([
    [200_000, 0, 11_483],
    [200_000, 10_000, 20_669],
    [1000, 10_000, 134_145],
  ])('ranks limit %s at price %s as %s', (limit, price, priority) => {
    const view = viewOf([
      setLimit(limit),
      setPrice(price),
      instruction(PROGRAM, [POOL], [], Array(12).fill(0)),
    ]);
    expect(schedulerPriority(view, readComputeBudget(view, NEWEST_RULES))).toBe(priority);
  });

  it('takes only a lone legacy vote instruction for a simple vote', () => {
    const cast = instruction(VOTE_PROGRAM);
    const views = [viewOf([cast]), viewOf([cast], { version: 0 }), viewOf([cast, setPrice(1)])];
    expect(views.map(isSimpleVote)).toEqual([true, false, false]);
  });
});

describe('write locks', () => {
  const locksWithEveryKeyWritable = (instructions) => {
    const wire = wireOf(instructions);
    wire[1 + 64 + 2] = 0;
    return writeLockedKeys(readWireTransaction(new TransactionView(), wire)).map(addressOf);
  };

  it('demotes reserved keys and called programs', () => {
    const clock = 'SysvarC1ock11111111111111111111111111111111';
    expect(locksWithEveryKeyWritable([instruction(PROGRAM, [POOL, clock])])).toEqual([PAYER, POOL]);
  });

  it('leaves a called program writable beside the upgradeable loader', () => {
    const loader = 'BPFLoaderUpgradeab1e11111111111111111111111';
    expect(locksWithEveryKeyWritable([instruction(PROGRAM, [], [loader])])).toEqual([PAYER, PROGRAM]);
  });
});

describe('block limits', () => {
  it.each([
    [769, 400, 48, 12],
    [770, 400, 50, 12],
    [822, 400, 60, 12],
    [878, 400, 60, 24],
    [1009, 400, 100, 40],
    [1019, 400, 100, 40],
    [1020, 350, 87.5, 35],
    [1024, 300, 75, 30],
    [1037, 250, 62.5, 25],
    [1052, 250, 62.5, 25],
    [1053, 200, 50, 20],
  ])('in mainnet epoch %s are %s ms, %sM and %sM', (epoch, slotMs, blockM, accountM) => {
    expect(inEpoch(epoch)).toMatchObject({
      slotMs,
      blockCostLimit: blockM * 1e6,
      accountCostLimit: accountM * 1e6,
    });
  });

  it.each([
    [0, 432_000],
    [524_256, 32],
  ])('applies a gate of genesis from epoch 1, with normal epochs from slot %s', (epochAnchorSlot, epoch1) => {
    const schedule = {
      activationSlots: { slot200: 0, block100M: 0 },
      slotsPerEpoch: 432_000,
      epochAnchorSlot,
    };
    const limits = [0, epoch1 - 1, epoch1, 500_000].map((slot) => rulesAt(schedule, slot).blockCostLimit);
    expect(limits).toEqual([100e6, 100e6, 50e6, 50e6]);
  });

  it('waits for the next epoch of a cluster whose epochs start elsewhere', () => {
    const schedule = { activationSlots: { slot200: 1300 }, slotsPerEpoch: 1000, epochAnchorSlot: 250 };
    expect([2249, 2250].map((slot) => rulesAt(schedule, slot).slotMs)).toEqual([400, 200]);
  });
});

describe('a built block', () => {
  it('counts a fee that our rules do not explain', () => {
    expect(feesOf(block(START, [tx(5), { ...tx(5), feeLamports: 2501 }])).feeMismatchCount).toBe(1);
  });

  it('ignores the bid of a transaction that paid nothing', () => {
    const fees = feesOf(block(START, [{ ...tx(999), feeLamports: 0, failed: true }]));
    expect([fees.prices[0], fees.flags[0] & TransactionFlag.NoBid, fees.feeMismatchCount]).toEqual([
      0,
      TransactionFlag.NoBid,
      0,
    ]);
  });

  it('approximates missing cost units, with the flat vote cost while that applied', () => {
    const source = block(
      START,
      [tx(1, [POOL]), vote()].map((t) => ({ ...t, costUnits: undefined })),
    );
    expect([...feesOf(source, inEpoch(980)).costUnits]).toEqual([720 + 600 + 3 + 50_000, 3428]);
    expect(feesOf(source).costUnits[1]).toBe(720 + 600 + 2100);
    expect(feesOf(source).approximateCostCount).toBe(2);
  });

  it('keeps tips, and accounts in every role', () => {
    const fees = feesOf(block(START, [tx(1, [POOL]), tip(7000)]));
    expect([[...fees.tipTransactions], [...fees.tipLamports]]).toEqual([[1], [7000]]);
    const [first] = plainTransactions(fees);
    expect(first.accounts).toContain(keyOf(PROGRAM));
    expect(first.writes.slice(1)).toEqual([keyOf(POOL)]);
  });
});
