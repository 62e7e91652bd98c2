// Holds all that feegauge said, and every copy that left it, against the true chain.
const MOST_STATUSES_PER_CALL = 256;
/** For a copy that was queued in time, and for the look that ends the send. */
const NONCE_GRACE_MS = 10_000;

export class Referee {
  /** Each is `{ promise, detail }`. */
  readonly broken = [];
  /** By signature: the last state that a replica gave. */
  readonly states = new Map();
  readonly calls = [];
  /** Every `sendManagedTransaction` that reached a replica. */
  readonly handOvers = [];
  readonly #copies = [];
  /** By signature: the processes that were shown it in a false block, and whether that has been taken back. */
  readonly #falseLandings = new Map();

  constructor(private readonly world) {}

  #check(isKept: boolean, promise: string, { payment, signature = '' }, detail = '') {
    if (isKept || this.broken.some((each) => each.promise === promise)) return;
    const seconds = this.world.clock.monotonicMs() / 1000;
    const who = `payment ${payment.id} (${payment.caller}) ${signature.slice(0, 8)}`;
    this.broken.push({ promise, detail: `${who} at ${seconds.toFixed(1)} s ${detail}` });
  }

  noteFalseLanding(signature: string, server) {
    if (!this.#falseLandings.has(signature)) this.#falseLandings.set(signature, new Map());
    this.#falseLandings.get(signature).set(server, Infinity);
  }

  noteRewind(server) {
    for (const rewoundAtMs of this.#falseLandings.values())
      if (rewoundAtMs.get(server) === Infinity) rewoundAtMs.set(server, this.world.clock.monotonicMs());
  }

  noteCopy(transaction, { leftAtMs, isByRelay }) {
    this.#copies.push({ transaction, leftAtMs });
    this.#check(isByRelay || !transaction.payment.relaysOnly, 'relaysOnly stays private', transaction);
    if (!transaction.isDurable) return;
    const { atMs } = this.handOvers.findLast((each) => each.transaction === transaction);
    const isInTime = leftAtMs < atMs + 1000 * this.world.nonceTimeLimitSeconds + NONCE_GRACE_MS;
    this.#check(isInTime, 'a durable nonce is not sent after its time limit', transaction);
  }

  /** Call when a request reaches a server. Gives what to call with its reply. */
  noteRequest(server, { method, params }) {
    const atMs = this.world.clock.monotonicMs();
    if (method === 'getManagedTransactionStatus')
      return ({ result = [] }) =>
        result.forEach((status, i) => {
          if (status) this.#noteStatus(status.signature ?? params[0][i], status, server, atMs);
        });
    if (method !== 'sendManagedTransaction') return () => undefined;
    const transaction = this.world.wallet.transactionOf(params[0]);
    const key = params[1].idempotencyKey;
    const handOver = { transaction, key, server, atMs, reply: 'none', error: undefined };
    this.handOvers.push(handOver);
    return ({ result, error }) => {
      handOver.error = error;
      // One that a block has shown is acknowledged even if that cannot be written.
      const { signature } = transaction;
      const wasInBlock = this.world.chain.landings.has(signature) || this.#falseLandings.has(signature);
      handOver.isKept = server.replica.disk && !(server.replica.disk.trouble && wasInBlock);
      if (error) handOver.reply = error.data?.mayBeSent ? 'mayBeSent' : 'error';
      else handOver.reply = result === transaction.signature ? 'taken' : 'standing attempt';
      this.world.meet(`reply: ${handOver.reply}`);
    };
  }

  #noteStatus(signature: string, { state, landedSlot }, server, askedAtMs: number) {
    const { chain, wallet, clock } = this.world;
    const transaction = wallet.transactions.get(signature);
    if (this.states.get(signature)?.state !== state)
      this.states.set(signature, { state, atMs: clock.monotonicMs(), atSlot: chain.slot });
    const block = chain.landings.get(signature)?.block;
    if (state === 'expired')
      this.#check(!block && !chain.canStillLand(transaction), 'expired never lands', transaction);
    if (state !== 'confirmed' && state !== 'failed') return;
    const isTrue = block?.slot === landedSlot && transaction.fails === (state === 'failed');
    this.#check(
      isTrue || this.#wasMisled(signature, server, askedAtMs),
      'confirmed is in the chain',
      transaction,
    );
  }

  /** Only the process that took a false block can take it back. What it wrote meanwhile may mislead others. */
  #wasMisled(signature: string, server, askedAtMs: number) {
    const rewoundAtMs = this.#falseLandings.get(signature);
    if (!rewoundAtMs) return false;
    return rewoundAtMs.size > 1 || askedAtMs <= (rewoundAtMs.get(server) ?? Infinity);
  }

  /** Call when `sendSmartTransaction` starts. */
  noteCall(payment, key) {
    const call = { payment, key, signed: [], startedAtMs: this.world.clock.monotonicMs(), outcome: 'killed' };
    this.calls.push(call);
    return call;
  }

  noteResult(call, { signature }) {
    const { transaction } = this.world.chain.landings.get(signature) ?? {};
    const isPaid = transaction?.payment === call.payment && !transaction.fails;
    const isOwn = this.calls.every((other) => other.signature !== signature || other.key === call.key);
    this.#check(
      isOwn && (isPaid || this.#falseLandings.has(signature)),
      'a call that succeeds has paid',
      call,
    );
    call.signature = signature;
    call.outcome = 'paid';
    return call.outcome;
  }

  noteError(call, error) {
    this.#check(typeof error.mayLand === 'boolean', 'every error has mayLand', call, error.stack);
    call.error = error;
    call.outcome = error.mayLand === false ? 'not paid' : 'may land';
    return call.outcome;
  }

  /** Asks each replica about what it took, as a caller would. Gives the sends that have not ended. */
  async audit({ asksAll = false } = {}) {
    const open = [];
    for (const replica of this.world.replicas) {
      const taken = this.handOvers.filter(
        ({ server, reply }) => server.replica === replica && reply === 'taken',
      );
      const asked = taken.filter(({ hasEnded }) => asksAll || !hasEnded);
      for (let at = 0; at < asked.length; at += MOST_STATUSES_PER_CALL) {
        const piece = asked.slice(at, at + MOST_STATUSES_PER_CALL);
        const signatures = piece.map(({ transaction }) => transaction.signature);
        const reply = await replica.call({ method: 'getManagedTransactionStatus', params: [signatures] });
        for (const [i, handOver] of piece.entries()) {
          const status = reply?.result?.[i];
          const mayBeForgotten = !handOver.isKept && handOver.server.clock.isStopped;
          handOver.hasEnded = status ? status.state !== 'broadcast' : status === null && mayBeForgotten;
          if (!handOver.hasEnded) open.push({ ...handOver.transaction, status });
        }
      }
    }
    return open;
  }

  /** Asks each replica about every key. Gives the standing attempts that have not ended. */
  async auditKeys() {
    const { replicas, chain } = this.world;
    const taken = this.handOvers.filter(({ key, reply }) => key && reply === 'taken');
    const idempotencyKeys = [...new Set(taken.map(({ key }) => key))];
    const open = [];
    for (const replica of idempotencyKeys.length > 0 ? replicas : []) {
      const reply = await replica.call({
        method: 'getManagedTransactionStatus',
        params: [{ idempotencyKeys }],
      });
      for (const { key, transaction } of taken) {
        const status = reply?.result?.[idempotencyKeys.indexOf(key)];
        if (!status || status.state === 'broadcast') open.push({ ...transaction, status });
        else if (chain.landings.has(transaction.signature) && !transaction.fails)
          this.#check(
            status.signature === transaction.signature,
            'a key names the attempt that paid',
            transaction,
          );
      }
    }
    return open;
  }

  /** Call once the world has been calm for long. */
  judge(openSends, busyPayments) {
    for (const send of openSends) this.#check(false, 'every send ends', send, JSON.stringify(send.status));
    for (const payment of busyPayments) this.#check(false, 'every call ends', { payment });
    for (const { transaction, server, reply } of this.handOvers)
      this.#check(reply !== 'none' || server.clock.isStopped, 'every call ends', transaction);
    this.#judgeCopies();
    const paid = [...this.world.chain.landings.values()]
      .map(({ transaction }) => transaction)
      .filter(({ fails }) => !fails);
    const paidFor = (payment) => paid.filter((transaction) => transaction.payment === payment);
    for (const { payment } of paid)
      this.#check(paidFor(payment).length <= (payment.isTwins ? 2 : 1), 'a payment is made at most once', {
        payment,
      });
    for (const call of this.calls.filter(({ outcome }) => outcome === 'not paid')) {
      const isTrue = !paidFor(call.payment).some((transaction) => this.#answersFor(call, transaction));
      this.#check(isTrue, 'mayLand: false has paid nothing', call, call.error.message);
    }
  }

  /** A call answers for its own attempts, and for earlier ones under its key, but not for what others send later. */
  #answersFor(call, transaction) {
    const signers = this.calls.filter(({ signed }) => signed.includes(transaction));
    if (signers.length === 1 && signers[0] === call) return true;
    return this.handOvers.some(
      (each) =>
        each.transaction === transaction &&
        each.key === call.key &&
        each.reply === 'taken' &&
        each.atMs < call.startedAtMs,
    );
  }

  #judgeCopies() {
    const allowedAtMs = new Map();
    for (const { transaction, atMs, reply } of this.handOvers.toReversed())
      if (reply !== 'error' && reply !== 'standing attempt') allowedAtMs.set(transaction, atMs);
    for (const { transaction, leftAtMs } of this.#copies)
      this.#check(
        allowedAtMs.get(transaction) <= leftAtMs,
        'no copy leaves of what was refused',
        transaction,
      );
  }
}
