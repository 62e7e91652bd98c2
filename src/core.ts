// The parts that blocks drive, and the order in which they take one. The server, `backtest` and `doctor` all run this.
import { accountNeedingHistory } from './alerts/gauge.js';
import type { BlockFees } from './chain/block-fees.js';
import { tipAccountsOf } from './config/relays.js';
import type { Settings } from './config/settings.js';
import { overrunIn } from './ingest/main-thread/drift-alarm.js';
import { FeedHealth } from './ingest/main-thread/feed-health.js';
import { type IdleControls, Idler } from './ingest/main-thread/idler.js';
import type { FinishedBlock } from './ingest/finished-block.js';
import { Market } from './market/market.js';
import { Ceiling } from './methods/ceiling.js';
import type { MethodContext } from './methods/method.js';
import { adviserFor } from './methods/scoreboard.js';
import { Quotes } from './quotes/quotes.js';
import { Scoreboard } from './quotes/scoreboard.js';
import { IdempotencyKeys } from './sending/keys/idempotency-keys.js';
import { OutcomeRecorder } from './sending/keys/outcome-recorder.js';
import { Sender } from './sending/sender.js';
import { Timeline } from './methods/timeline.js';
import type { Clock } from './support/clock.js';
import type { Log } from './support/log.js';
import { Steps } from './support/steps.js';
import { upstreamFor } from './upstream/from-settings.js';
import type { OpenHttp } from './upstream/http-post.js';
import { LookupTables } from './upstream/lookup-tables.js';

export interface CoreOptions {
  clock: Clock;
  log: Log;
  openHttp?: OpenHttp;
  /** The timeline grows coarser where it would forget. */
  chartsAll?: boolean;
}

export class Core {
  readonly context: MethodContext;
  readonly timeline: Timeline;
  readonly #recorder: OutcomeRecorder;
  #scoring: Steps<void> | undefined;

  constructor(settings: Settings, { chartsAll, ...deps }: CoreOptions) {
    const { clock, log } = deps;
    const upstream = upstreamFor(settings, deps);
    const market = new Market(settings.maxLookbackSlots, {
      watchAccounts: [...settings.watchAccounts, ...settings.alerts.flatMap(accountNeedingHistory)],
      tipAccounts: tipAccountsOf(settings.relays),
    });
    const [quotes, health] = [new Quotes(settings.maxLookbackSlots), new FeedHealth(settings, clock)];
    const parts = {
      settings,
      market,
      quotes,
      health,
      upstream,
      clock,
      log,
      openHttp: deps.openHttp,
      lookupTables: new LookupTables(upstream),
    };
    const sender = new Sender(parts);
    const keys = new IdempotencyKeys(parts, sender);
    this.#recorder = new OutcomeRecorder(parts, sender, keys);
    // A plain send is followed to its end, but it was forwarded, and so is no demand.
    const idler = new Idler(parts, () => sender.registry.pending.size > 0);
    idler.wantBlocksWhile(() => sender.registry.hasPendingManaged);
    this.context = {
      ...parts,
      idler,
      sender,
      keys,
      scoreboard: new Scoreboard(quotes),
      ceiling: new Ceiling(settings.defaultMaxLamports),
    };
    this.timeline = new Timeline(this.context, chartsAll);
  }

  /** All that an answer needs. False if the ring did not take the block. */
  take({ block, index, replay }: FinishedBlock, ageMs = 0): boolean {
    const { market, quotes, health, sender } = this.context;
    this.finishScoring();
    if (!market.add(block, index)) return false;
    quotes.add(replay);
    health.noteBlock(block, ageMs, market.ring.blocks);
    const overrun = overrunIn(block, replay);
    health.noteOverrun(block.slot, overrun && `${overrun.problem}; ${overrun.fix}`);
    sender.noteBlock(block);
    return true;
  }

  /** Call after each block that is taken. Pricing its cases takes as long as dozens of requests, so that is left in steps. */
  score(block: BlockFees): void {
    this.#scoring = new Steps(this.#scoringSteps(block));
    this.scoreOneStep();
  }

  /** False when none is left. */
  scoreOneStep(): boolean {
    return this.#scoring?.step() ?? false;
  }

  finishScoring(): void {
    this.#scoring?.finish();
  }

  /** The blocks after this slot were of another chain. */
  rewind(lastGoodSlot: number): void {
    const { market, quotes, scoreboard, health, sender } = this.context;
    const firstHeldSlot = market.ring.blocks[0]?.slot;
    this.finishScoring();
    for (const part of [market, quotes, scoreboard, this.timeline]) part.dropAfter(lastGoodSlot);
    health.noteRewind(market.ring.blocks);
    sender.noteRewind(lastGoodSlot + 1, firstHeldSlot);
  }

  /** When nobody asks, ingest is paused, and every block is let go so that none can be served later as fresh. */
  startIdling(ingest: IdleControls): void {
    const { market, quotes, health, sender, idler } = this.context;
    const pause = (): void => {
      this.finishScoring();
      market.emptyRing(!health.ingest.doubt);
      quotes.dropAfter(-1);
      sender.notePause();
      health.notePause();
      ingest.pause();
    };
    idler.start({ ...ingest, pause });
  }

  /** A local validator was reset, so nothing that we know holds any longer. */
  startAfresh(genesisHash: string): void {
    const { quotes, health, sender, upstream, lookupTables } = this.context;
    // First, or the rewind would send again what had landed.
    sender.abandonAll();
    this.rewind(-1);
    health.noteReset();
    quotes.early.clear();
    lookupTables.clear();
    upstream.genesisHash = genesisHash;
  }

  /** Takes on no more sends, hands the unfinished ones to the node, and finishes writing their keys. */
  async stopSending(): Promise<void> {
    await this.context.sender.close();
    await this.#recorder.close();
  }

  *#scoringSteps(block: BlockFees): Generator<void> {
    yield* this.context.scoreboard.add(block, adviserFor(this.context));
    this.timeline.update(block.slot);
  }
}
