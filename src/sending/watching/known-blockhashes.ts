// What nodes have said of each blockhash. All sends that use one share it, so each question is asked once.
//
// We know a valid slot for every blockhash that we gave out, by prepareTransaction or a forwarded getLatestBlockhash,
// and ask about any other when its send arrives. If it is dead by then, we look for the block that made it, near the
// height that lastValidBlockHeight implies.
import { LRUCache } from 'lru-cache';
import type { Clock } from '../../support/clock.js';
import type { Priority } from '../../upstream/budget/priority.js';
import type { Upstream } from '../../upstream/upstream.js';
import { type BlockhashEvidence, withBirth, withoutSlotsFrom, withValidity } from '../lifecycle/proof.js';
import { fetchValidity } from './chain-queries.js';

/** Almost three hours of blockhashes, if the server gives out every one. */
const MOST_BLOCKHASHES = 50_000;
const MOST_QUESTIONS = 10_000;

interface Question {
  askedAtMs: number;
  answered: Promise<void>;
  /** The newest slot at which a node called it not valid, or Infinity if no node can say. This proves nothing. */
  rejectedAtSlot?: number;
}

export class KnownBlockhashes {
  /** Undefined evidence means that the blockhash is forgotten. */
  onChange: (blockhash: string, evidence: BlockhashEvidence | undefined) => void = () => undefined;
  /** An answer to a question from before a rewind may be of the other chain, and is dropped. */
  rewindCount = 0;
  readonly #questions = new LRUCache<string, Question>({ max: MOST_QUESTIONS });
  readonly #evidence = new LRUCache<string, BlockhashEvidence>({
    max: MOST_BLOCKHASHES,
    noDisposeOnSet: true,
    dispose: (_, blockhash) => this.onChange(blockhash, undefined),
  });

  constructor(private readonly context: { upstream: Upstream; clock: Clock }) {}

  evidenceOf(blockhash: string): BlockhashEvidence {
    return this.#evidence.get(blockhash) ?? {};
  }

  lastQuestionOn(blockhash: string): Readonly<Question> | undefined {
    return this.#questions.get(blockhash);
  }

  /** For what an earlier process, or another replica, was told. What we were told ourselves is kept. */
  restore(blockhash: string, evidence: BlockhashEvidence): void {
    if (!this.#evidence.has(blockhash)) this.#set(blockhash, evidence);
  }

  /** A node gave it as the hash of the block in this slot. */
  noteBirth(blockhash: string, slot: number): void {
    const known = this.evidenceOf(blockhash);
    if (slot < (known.bornAtSlot ?? Infinity)) this.#set(blockhash, withBirth(known, slot));
  }

  /** Asks a node whether it is valid, unless that was asked in the last `freshForMs`. It never rejects. */
  check(blockhash: string, freshForMs: number, priority: Priority = 'lookUp'): Promise<void> {
    const nowMs = this.context.clock.monotonicMs();
    const last = this.#questions.get(blockhash);
    if (last && nowMs - last.askedAtMs < freshForMs) return last.answered;
    const question: Question = { ...last, askedAtMs: nowMs, answered: Promise.resolve() };
    question.answered = this.#ask(blockhash, question, priority).catch(() => undefined);
    this.#questions.set(blockhash, question);
    return question.answered;
  }

  /** The slots from this one on were of another chain. */
  dropSlotsFrom(firstSlot: number): void {
    this.rewindCount++;
    this.#questions.clear();
    for (const [blockhash, known] of [...this.#evidence]) {
      const newestSlot = known.deadAtSlot ?? known.lastLiveSlot!;
      if (newestSlot >= firstSlot) this.#set(blockhash, withoutSlotsFrom(known, firstSlot));
    }
  }

  async #ask(blockhash: string, question: Question, priority: Priority): Promise<void> {
    const { rewindCount } = this;
    const answer = await fetchValidity(this.context.upstream, blockhash, priority);
    if (rewindCount !== this.rewindCount) return;
    question.rejectedAtSlot = answer?.isValid ? undefined : (answer?.slot ?? Infinity);
    if (answer) this.#set(blockhash, withValidity(this.evidenceOf(blockhash), answer.isValid, answer.slot));
  }

  #set(blockhash: string, evidence: BlockhashEvidence): void {
    if (evidence.firstLiveSlot === undefined) {
      this.#evidence.delete(blockhash);
      return;
    }
    this.#evidence.set(blockhash, evidence);
    this.onChange(blockhash, evidence);
  }
}
