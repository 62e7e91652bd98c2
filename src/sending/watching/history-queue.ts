// The sends that only a node's history can settle: it searches for them a batch at a time, and reports what that shows.
import { messageOf } from '../../support/log.js';
import type { ChainPoint } from '../lifecycle/progress.js';
import { isProvenExpired } from '../lifecycle/proof.js';
import type { SendRecord } from '../send-record.js';
import type { SendingContext } from '../sending-context.js';
import { HistorySearch, type Wanted } from './history-search.js';
import type { KnownBlockhashes } from './known-blockhashes.js';
import { type Report, reportLandings } from './report.js';
import { likelyLastValidHeight, slotsToSearch, type Watch } from './schedule.js';

const MOST_SEARCHES_AT_ONCE = 4;
/** Behind a balancer, the next search may reach a node that holds more. */
const MOST_FRUITLESS_SEARCHES = 3;

/** What the queue needs to know of the chain, and of each send. */
export interface Checks {
  blockhashes: KnownBlockhashes;
  tip(): ChainPoint;
  watchOf(send: SendRecord): Watch | undefined;
  /** Our own blocks may yet settle it. */
  isStreamShortOf(send: SendRecord): boolean;
}

export class HistoryQueue {
  readonly #history: HistorySearch;
  readonly #waiting = new Set<SendRecord>();
  readonly #underWay = new Set<SendRecord>();
  #searchCount = 0;

  constructor(
    private readonly context: SendingContext,
    private readonly checks: Checks,
    private readonly report: Report,
  ) {
    this.#history = new HistorySearch(context.upstream);
  }

  has(send: SendRecord): boolean {
    return this.#waiting.has(send) || this.#underWay.has(send);
  }

  /** It waits for `startSearches`, so that those which fall due together share one. */
  add(send: SendRecord): void {
    this.#waiting.add(send);
  }

  remove(send: SendRecord): void {
    this.#waiting.delete(send);
  }

  noteRewind(): void {
    this.#history.forgetBlocks();
  }

  startSearches(): void {
    while (this.#searchCount < MOST_SEARCHES_AT_ONCE && this.#waiting.size > 0)
      void this.#run(this.#history.nextBatch([...this.#waiting].map((send) => this.#wantedOf(send))));
  }

  #wantedOf(send: SendRecord): Wanted & { send: SendRecord } {
    const known = this.checks.blockhashes.evidenceOf(send.blockhash);
    const range = slotsToSearch(known, this.checks.watchOf(send)?.fruitlessSearchCount ?? 0);
    return { send, signature: send.signature, range };
  }

  async #run(batch: (Wanted & { send: SendRecord })[]): Promise<void> {
    const sends = batch.map(({ send }) => send);
    this.#searchCount++;
    for (const send of sends) {
      this.#waiting.delete(send);
      this.#underWay.add(send);
    }
    // A failure is no answer. These sends are still due, so the next look brings them here again.
    await this.#search(batch, sends).catch((error) =>
      this.context.log.debug(`cannot search history: ${messageOf(error)}`),
    );
    for (const send of sends) this.#underWay.delete(send);
    this.#searchCount--;
    this.startSearches();
  }

  async #search(batch: Wanted[], sends: SendRecord[]): Promise<void> {
    const { blockhashes } = this.checks;
    const { rewindCount } = blockhashes;
    const { statuses, searchedSlots } = await this.#history.search(batch);
    const nodeSlot = statuses?.context.slot ?? Infinity;
    if (rewindCount !== blockhashes.rewindCount) return;
    for (const send of statuses ? reportLandings(statuses, sends, this.report) : sends) {
      const known = blockhashes.evidenceOf(send.blockhash);
      if (isProvenExpired(known, searchedSlots)) this.report(send, { kind: 'provenExpired' });
      else if (known.firstLiveSlot === undefined) await this.#dateOrAbandon(send);
      else if (nodeSlot >= (known.deadAtSlot ?? 0)) this.#noteFruitless(send);
      if (rewindCount !== blockhashes.rewindCount) return;
    }
  }

  #noteFruitless(send: SendRecord): void {
    const watch = this.checks.watchOf(send);
    if (!watch || this.checks.isStreamShortOf(send)) return;
    watch.fruitlessSearchCount++;
    if (watch.fruitlessSearchCount >= MOST_FRUITLESS_SEARCHES) this.report(send, { kind: 'gaveUp' });
  }

  /** No node has called its blockhash valid, so the last chance of proof is to find the block that made it. */
  async #dateOrAbandon(send: SendRecord): Promise<void> {
    const { progress, blockhash } = send;
    const { blockhashes } = this.checks;
    const { rewindCount } = blockhashes;
    const height = progress.lastValidBlockHeight ?? likelyLastValidHeight(progress);
    const slot = progress.mayBeDurable
      ? undefined
      : await this.#history.findBirthSlot(blockhash, height, this.checks.tip());
    if (rewindCount !== blockhashes.rewindCount) return;
    if (slot === undefined) this.report(send, { kind: 'gaveUp' });
    else blockhashes.noteBirth(blockhash, slot);
  }
}
