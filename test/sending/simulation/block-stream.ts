// What ingest gives one replica: true blocks, however late or few, and false ones that are taken back later.
import { viewOf } from '../../../src/chain/wire-transaction.js';
import { finishBlock } from '../../../src/ingest/finished-block.js';
import { INITIAL_STATUS } from '../../../src/ingest/ingest-output.js';
import { newBuilder, POOL, txs } from '../../support/blocks.js';
import { GENESIS_HASH } from './rpc-node.js';

/** Blocks that we hold count as evidence, so ingest must doubt a false chain before that spans a blockhash's life. */
const DOUBTED_AFTER_BLOCKS = 140;
const OTHER_TRAFFIC = txs([100, 1_000], [POOL]);
/** Most blocks hold nothing of ours, and a builder is costly to make. */
const builderOfOtherTraffic = builderOf([]);

function builderOf(transactions) {
  const builder = newBuilder();
  for (const { wire, fails = false, feeLamports } of [...OTHER_TRAFFIC, ...transactions]) {
    const outcome = { failed: fails, feeLamports, unitsConsumed: 2_000, costUnits: 3_000 };
    builder.add(viewOf(wire), { ...outcome, balanceChange: () => 0 });
  }
  return builder;
}

export class BlockStream {
  /** It drifts to this by giving blocks at half speed, so that it never looks stalled. */
  lagSlots = 0;
  isStalled = false;
  dropChance = 0;
  /** Some sources give no block times, and then no lag shows. */
  hasDates = true;
  #server;
  /** The newest true slot that it has dealt with. */
  #slot = 0;
  /** While it is on a false chain. */
  #astray;

  constructor(private readonly world) {}

  /** A new process gets the newest block, and then some older ones. */
  connect(server) {
    const { chain, random } = this.world;
    this.#server = server;
    this.#astray = undefined;
    this.#slot = chain.slot - this.lagSlots;
    const backfill = chain.blocksBetween(this.#slot - random.pick([5, 40, 150]), this.#slot);
    for (const block of backfill.toReversed()) this.#give(block);
    this.#reportStatus();
  }

  disconnect() {
    this.#server = undefined;
  }

  /** Goes on from far ahead, with blocks that are of no chain. */
  jump(slots: number) {
    this.#leaveChain('a false jump', (last) => ({
      slot: last.slot + slots,
      blockHeight: last.blockHeight + slots,
    }));
  }

  /** Goes on from the last true block, with blocks that a minority of the cluster made. */
  fork() {
    this.#leaveChain('a fork', (last) => last);
  }

  rewind() {
    if (!this.#astray || !this.#server) return;
    this.#slot = this.#astray.lastGoodSlot;
    this.#astray = undefined;
    this.#server.core.rewind(this.#slot);
    this.#reportStatus();
    this.#takeBackFalseLandings();
    this.world.meet('a rewind');
  }

  /** Call once a slot. */
  followChain() {
    const { chain, random, meet } = this.world;
    if (!this.#server) return;
    if (this.#astray) return this.#giveFalseBlock();
    if (this.isStalled) return meet('a stalled stream');
    const lastSlot = Math.max(chain.slot - this.lagSlots, this.#slot + (chain.slot % 2));
    if (chain.slot - lastSlot > 64) meet('a stream over 64 slots behind');
    for (const block of chain.blocksBetween(this.#slot + 1, lastSlot)) {
      if (!random.chance(this.dropChance)) this.#giveWithOrphan(block);
      else if (block.transactions.length > 0) meet('a landing in a gap of the stream');
    }
    this.#slot = lastSlot;
  }

  #leaveChain(kind: string, parentOf) {
    if (this.#astray || !this.#server) return;
    const last = this.world.chain.blockAtOrBefore(this.#slot);
    this.#astray = {
      lastGoodSlot: last.slot,
      newest: parentOf(last),
      isFork: kind === 'a fork',
      blockCount: 0,
    };
    this.world.meet(kind);
  }

  #giveFalseBlock() {
    const { newest, isFork } = this.#astray;
    this.#astray.newest = this.#falseBlockAfter(newest, isFork);
    if (++this.#astray.blockCount === DOUBTED_AFTER_BLOCKS) this.#reportStatus('the sources disagree');
    this.#give(this.#astray.newest);
  }

  #reportStatus(doubt?: string) {
    const status = { ...INITIAL_STATUS, backfilled: true, genesisHash: GENESIS_HASH, doubt };
    this.#server.core.context.health.noteStatus(status);
  }

  /** A block in a slot that the next one shows to have been skipped. It needs no rewind. */
  #giveWithOrphan(block) {
    const { chain, random, hasFault, meet } = this.world;
    const hasOrphan = hasFault('forks') && block.slot - block.parentSlot > 1 && random.chance(0.2);
    if (hasOrphan) this.#give(this.#falseBlockAfter(chain.blockAtOrBefore(block.parentSlot), true));
    this.#give(block);
    if (!hasOrphan) return;
    this.#takeBackFalseLandings();
    meet('a block that its successor passes over');
  }

  #falseBlockAfter(parent, holdsOurs: boolean) {
    const { chain, clock, random, referee, meet } = this.world;
    const transactions = [...chain.waiting.values()]
      .map(({ transaction }) => transaction)
      .filter(() => holdsOurs && random.chance(0.1));
    for (const { signature } of transactions) {
      referee.noteFalseLanding(signature, this.#server);
      meet('a landing in a false block');
    }
    return {
      slot: parent.slot + 1,
      parentSlot: parent.slot,
      blockHeight: parent.blockHeight + 1,
      unixSeconds: Math.floor(clock.unixMs() / 1000),
      transactions,
    };
  }

  #takeBackFalseLandings() {
    this.world.referee.noteRewind(this.#server);
  }

  #give({ slot, parentSlot, blockHeight, unixSeconds, transactions }) {
    const builder = transactions.length > 0 ? builderOf(transactions) : builderOfOtherTraffic;
    const position = { slot, parentSlot, blockHeight, unixSeconds: this.hasDates ? unixSeconds : 0 };
    this.#server.core.take(finishBlock(builder.finish(position)));
  }
}
