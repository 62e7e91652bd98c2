import { keyBytes, keyOf } from '../chain/account-key.js';
import { type Clock, sleep } from '../support/clock.js';
import type { Upstream } from '../upstream/upstream.js';
import { makeTransaction } from './make-transaction.js';
import { bytesFor, SeededRandom } from './seeded-random.js';
import { DEMO_PROGRAM, HOT_ACCOUNT } from './traffic.js';

/** The simulated node accepts this payer's transactions and then loses them, as an overloaded one does. */
export const UNHEARD_PAYER = bytesFor('unheard payer');

const SEND_EVERY_MS = 500;
const ONE_UNHEARD_IN = 30;
const LEVELS = ['Min', 'Low', 'Medium', 'High', 'VeryHigh', 'Adaptive', 'Adaptive'];

/**
 * A simulated user, who prepares and sends through the server at every level, so that there are landings to show.
 * There are misses of both kinds too: the low levels are outbid in a surge, and a few sends reach no leader.
 */
export async function sendSamples(server: Upstream, clock: Clock): Promise<never> {
  const random = new SeededRandom('sample sender');
  for (let count = 1; ; count++) {
    const [signature, payer, writes, program] = [
      random.bytes(64),
      count % ONE_UNHEARD_IN === 2 ? UNHEARD_PAYER : random.bytes(32),
      [keyBytes(keyOf(HOT_ACCOUNT))],
      keyBytes(keyOf(DEMO_PROGRAM)),
    ];
    const { wire } = makeTransaction({
      signature,
      payer,
      writes,
      program,
      version: 0,
      price: 0,
      unitLimit: 1,
      unitsConsumed: 1,
      failed: false,
    });
    try {
      const request = {
        transaction: wire.toString('base64'),
        options: { priorityLevel: random.pick(LEVELS) },
      };
      const { transaction } = (await server.call('prepareTransaction', [request])) as { transaction: string };
      // The simulated cluster checks no signature.
      const signed = Buffer.from(transaction, 'base64').fill(signature, 1, 65);
      await server.call('sendManagedTransaction', [signed.toString('base64'), { encoding: 'base64' }]);
    } catch {
      // The server is starting or stopping, and the next sample will do.
    }
    await sleep(clock, SEND_EVERY_MS);
  }
}
