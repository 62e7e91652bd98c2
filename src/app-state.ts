// Connects STATE_DIR to the parts whose state it keeps. Only app.ts loads it, and only when the setting is there.
import type { Alerts } from './alerts/alerts.js';
import { keepAlerts } from './alerts/kept-alerts.js';
import { NEWEST_RULES } from './chain/cluster-rules.js';
import { couldBeOneChain } from './ingest/worker/trust/pace.js';
import type { MethodContext } from './methods/method.js';
import { SendStore } from './sending/send-store.js';
import { KeptHistory } from './state/kept-history.js';
import { type KeptPoint, keepScores, restoreScores } from './state/kept-scores.js';
import type { KeyStore } from './state/key-store.js';
import type { Label } from './state/label.js';
import type { LevelStore } from './state/level-store.js';
import { LocalKeyStore } from './state/local-key-store.js';
import { checkCluster, findState, openStore } from './state/open-state.js';
import type { Saved } from './state/store.js';

const CHECKPOINT_EVERY_MS = 10_000;

export class AppState {
  readonly keys: KeyStore;
  readonly #history: KeptHistory;
  readonly #sends: SendStore;
  /** Set while the slots of the first block must show whose state this is, for want of a genesis hash. */
  #unmatchedPoint: KeptPoint | undefined;
  #isForeign = false;
  #closing: Promise<void> | undefined;
  #genesisHash: string | undefined;
  #cancelCheckpoint: () => void;

  /** Restores every part. Call before the first block, and before `alerts.start()`. */
  static async open(folder: string, context: MethodContext, alerts: Alerts): Promise<AppState> {
    const { upstream, log } = context;
    if (upstream.names.length === 1) await upstream.isOnOurCluster(upstream.names[0]!);
    const found = await findState(folder, upstream.genesisHash, log);
    return new AppState(await openStore(folder, found, context), found.label, found.records, context, alerts);
  }

  constructor(
    readonly store: LevelStore,
    private readonly label: Label | undefined,
    saved: Saved,
    private readonly context: MethodContext,
    alerts: Alerts,
  ) {
    const { market, scoreboard, sender, upstream, clock } = context;
    const point = restoreScores(saved, scoreboard);
    this.#history = new KeptHistory(market, saved);
    this.#sends = new SendStore(sender, store, clock);
    this.#sends.restore(saved, point?.slotMs ?? NEWEST_RULES.slotMs);
    keepAlerts(alerts, saved, store);
    if (!label?.genesisHash || !upstream.isConfigured) this.#unmatchedPoint = point;
    const awaitsRpcUrl = label?.genesisHash && upstream.isConfigured;
    if (!this.#unmatchedPoint && !awaitsRpcUrl) store.startWriting(label?.genesisHash ?? null);
    this.noteCluster(upstream.genesisHash);
    this.keys = new LocalKeyStore(store, saved, context);
    this.#cancelCheckpoint = clock.after(CHECKPOINT_EVERY_MS, this.#checkpointOnTime);
  }

  /** Throws a `ConfigError` if the state turns out to be another cluster's. */
  noteCluster(genesisHash: string | undefined): void {
    if (genesisHash === undefined || this.#genesisHash !== undefined) return;
    checkCluster(this.label, genesisHash);
    this.#genesisHash = genesisHash;
    if (this.label?.genesisHash) this.#unmatchedPoint = undefined;
    if (!this.#unmatchedPoint && !this.#isForeign) this.store.startWriting(genesisHash);
  }

  /** Call before each block is taken. False, once, if what was restored must be dropped. */
  fits(slot: number): boolean {
    const point = this.#unmatchedPoint;
    if (!point) return true;
    const { clock, log } = this.context;
    this.#unmatchedPoint = undefined;
    const isOurs = couldBeOneChain(
      { slot: point.slot, atMs: point.unixMs },
      slot,
      clock.unixMs(),
      point.slotMs,
    );
    this.#isForeign = !isOurs;
    if (isOurs) this.store.startWriting(this.#genesisHash ?? this.label?.genesisHash ?? null);
    else
      log.error(
        `STATE_DIR seems to hold the state of another cluster (at slot ${point.slot}, and ours is at ${slot}), so its history is dropped, and it is not written; give each cluster a folder of its own`,
      );
    return isOurs;
  }

  /** The cluster was reset. What is stored stays the old cluster's, and nothing more is written. */
  letGo(): void {
    if (this.#closing) return;
    const { sender, log } = this.context;
    this.#cancelCheckpoint();
    [sender.store, this.#unmatchedPoint] = [undefined, undefined];
    this.#closing = this.#closeStores();
    log.warn(
      'STATE_DIR belongs to the cluster from before the reset, so it is no longer written; empty it before the next start',
    );
  }

  /** Call once no more blocks can come. */
  async close(): Promise<void> {
    if (this.#closing) return this.#closing;
    const { market, health } = this.context;
    this.#cancelCheckpoint();
    if (!health.ingest.doubt) for (const block of market.ring.blocks) market.history.archive(block);
    this.#checkpoint();
    await this.#closeStores();
  }

  async #closeStores(): Promise<void> {
    await Promise.all([this.keys.close(), this.store.close()]);
  }

  readonly #checkpointOnTime = (): void => {
    this.#cancelCheckpoint = this.context.clock.after(CHECKPOINT_EVERY_MS, this.#checkpointOnTime);
    this.#checkpoint();
  };

  #checkpoint(): void {
    const { market, scoreboard, health, clock } = this.context;
    this.#sends.checkpoint();
    const newest = market.ring.newest?.fees;
    if (!newest || health.ingest.doubt) return;
    this.#history.checkpoint(this.store);
    const unixMs = clock.unixMs() - 1000 * (health.ageSeconds ?? 0);
    keepScores(this.store, scoreboard, { slot: newest.slot, slotMs: newest.slotMs, unixMs });
  }
}
