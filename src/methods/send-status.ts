// What callers can learn of their sends: by asking, and by subscribing.
import { EventEmitter } from 'node:events';
import { ownedKey } from '../sending/keys/owned-key.js';
import type { SendRecord } from '../sending/send-record.js';
import { statusesOf } from '../sending/send-status.js';
import { fields, isRecord, list, reading } from '../support/lenient-schema.js';
import { MOST_ITEMS } from '../upstream/piece-sizes.js';
import { type MethodContext, type MethodTable, taking } from './method.js';
import { parseValue, positionalParams } from './params.js';
import { idempotencyKey, sendingErrorOf } from './send.js';
import type { Feed, TopicTable } from './topics.js';

const signature = reading('a base58 signature', (value) =>
  typeof value === 'string' && /^[1-9A-HJ-NP-Za-km-z]{64,88}$/.test(value) ? value : undefined,
).meta({ type: 'string' });
const signatures = list(signature, MOST_ITEMS.getSignatureStatuses);
const byKeys = fields({ idempotencyKeys: list(idempotencyKey, MOST_ITEMS.getSignatureStatuses) });

export function sendStatusMethods({ sender, keys }: MethodContext): MethodTable {
  async function find(asked: unknown, callerName?: string): Promise<(SendRecord | undefined)[]> {
    if (!isRecord(asked))
      return parseValue(signatures, asked, 'signatures').map((each) => sender.registry.find(each));
    const attempts = parseValue(byKeys, asked).idempotencyKeys.map((key) =>
      keys.standingAttemptOf(ownedKey(key, callerName)),
    );
    return Promise.all(attempts).catch((error: unknown) => Promise.reject(sendingErrorOf(error)));
  }
  return {
    getManagedTransactionStatus: taking(
      { signatures: signatures.or(byKeys) },
      async (params, _query, callerName) =>
        statusesOf(sender, await find(positionalParams(params, 1)[0], callerName), callerName),
    ),
  };
}

export function sendStatusTopics({ sender, market }: MethodContext): TopicTable {
  const changes = new EventEmitter().setMaxListeners(0);
  const announce = (send: SendRecord): void => void changes.emit(send.signature);
  sender.on('taken', announce).on('newState', announce);

  const feedOf = (asked: string, callerName?: string): Feed => ({
    listen(notify) {
      let lastState: string | null | undefined;
      let queue = Promise.resolve();
      const notifyIfChanged = async (): Promise<void> => {
        const [status = null] = await statusesOf(sender, [sender.registry.find(asked)], callerName);
        const state = status?.state ?? null;
        if (state !== lastState) notify(Math.max(0, market.slot), JSON.stringify(status));
        lastState = state;
      };
      const onChange = (): void => {
        queue = queue.then(notifyIfChanged);
      };
      // Not before the reply that gives the subscription's id.
      const first = setImmediate(() => {
        changes.on(asked, onChange);
        onChange();
      });
      return () => {
        clearImmediate(first);
        changes.off(asked, onChange);
      };
    },
  });
  return {
    managedTransaction: (params, callerName) =>
      feedOf(parseValue(signature, positionalParams(params, 1)[0], 'signature'), callerName),
  };
}
