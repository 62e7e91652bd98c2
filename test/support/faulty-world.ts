// One node, as in-process transports on a virtual clock, that misbehaves by a seeded schedule.
import { PassThrough } from 'node:stream';
import { readSubscription, updatesFor } from '../../src/demo/geyser-subscription.js';
import { Ledger } from '../../src/demo/ledger.js';
import { chainMethods } from '../../src/demo/node-methods.js';
import { answerRpc } from '../../src/demo/rpc-server.js';
import type { SeededRandom } from '../../src/demo/seeded-random.js';
import { GeyserError } from '../../src/ingest/worker/yellowstone/transport.js';
import { sleep } from '../../src/support/clock.js';
import { ConnectionError } from '../../src/upstream/upstream-error.js';
import { START } from './blocks.js';
import { ALLOW_ONLY } from './test-node.js';
import { VirtualClock } from './virtual-clock.js';

export class FaultyWorld {
  ledger = new Ledger(START - 1, 0);
  isFaulty = true;
  faultsSeen = new Set<string>();

  constructor(
    public random: SeededRandom,
    public clock = new VirtualClock(),
  ) {}

  methods() {
    return chainMethods(this.ledger);
  }

  /** One of `faults` by name, or nothing. */
  draw(probability: number, ...faults: string[]) {
    const fault = this.isFaulty && this.random.chance(probability) ? this.random.pick(faults) : undefined;
    if (fault) this.faultsSeen.add(fault);
    return fault;
  }

  openHttp = () => ({
    close: async () => {},
    post: async ({ body }) => {
      await sleep(this.clock, this.random.between(1, 150));
      const fault = this.draw(
        0.25,
        'reset',
        '500',
        '429',
        'null',
        'cut json',
        '-32004',
        '-32007',
        '-32014',
        '-32005',
      );
      const reply = (text: string, status = 200) => ({ status, retryAfter: '1', body: Buffer.from(text) });
      const text = await answerRpc(this.methods(), body);
      if (fault === 'reset') throw new ConnectionError('broke off', true);
      if (fault === '500' || fault === '429') return reply('oops', Number(fault));
      if (fault === 'null') return reply('{"result":null}');
      if (fault === 'cut json') return reply(text.slice(0, -30));
      return reply(fault ? `{"error":{"code":${fault},"message":"no"}}` : text);
    },
  });

  geyserAllowing = (mode: string) => (_endpoint, request, signal) => {
    const subscription = readSubscription(request);
    const updates = new PassThrough({ objectMode: true });
    let state = 'open';
    const end = (error?) => {
      if (state !== 'ended') updates.end(error);
      state = 'ended';
    };
    const send = (source, mayBeLate = true) => {
      if (state !== 'open') return;
      let list = updatesFor(source, subscription);
      const fault = this.draw(
        0.2,
        'drop',
        'lost block',
        'duplicate',
        'late',
        'shuffle',
        'stall',
        'garble',
        'lost meta',
      );
      if (fault === 'late' && mayBeLate)
        return this.clock.after(this.random.between(200, 1500), () => send(source, false));
      if (fault === 'lost block') list = [];
      if (fault === 'lost meta') list = list.slice(0, -1);
      if (fault === 'duplicate') list = list.flatMap((update) => [update, update]).concat(list);
      // Without votes, only the first transaction shows that a slot was seen from its start.
      if (fault === 'shuffle') list = [list[0], ...list.slice(1).sort(() => this.random.fraction() - 0.5)];
      if (fault === 'garble') list[0] = list[0].subarray(0, -3);
      if (fault === 'drop' || fault === 'stall')
        list = list.slice(0, this.random.between(0, list.length - 1));
      for (const update of list) updates.write(update);
      if (fault === 'stall') state = 'stalled';
      if (fault === 'drop') end(new GeyserError(this.random.pick([13, 14]), 'lagged to send an update'));
    };
    const refusal = ALLOW_ONLY[mode]?.(subscription);
    if (refusal) end(new GeyserError(...refusal));
    if (this.draw(0.2, 'unreachable')) end(new GeyserError(14, 'no connection'));
    if (subscription.fromSlot && this.draw(0.3, 'no replay'))
      end(new GeyserError(13, 'from_slot is not supported'));
    for (const stored of this.ledger.blocks.values()) if (stored.slot >= subscription.fromSlot) send(stored);
    const { ledger } = this;
    const hangUp = () => end(new GeyserError(14, 'connection reset'));
    ledger.on('block', send).on('hang up', hangUp);
    signal.addEventListener('abort', () => (ledger.off('block', send).off('hang up', hangUp), end()));
    async function* read() {
      for await (const update of updates)
        yield update instanceof Error ? await Promise.reject(update) : update;
    }
    return { updates: read(), send() {} };
  };
}
