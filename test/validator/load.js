// Transactions that use as many compute units as they are told to, made fast enough to fill blocks.
import { sign } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { getBase58Decoder, getBase58Encoder, getShortU16Encoder } from '@solana/kit';
import { newWallet } from './validator.js';

const bytesOf = (address) => Buffer.from(getBase58Encoder().encode(address));
const [BUDGET, MEMO, SYSTEM] = [
  'ComputeBudget111111111111111111111111111111',
  'MemoSq4gqABAXKb96qnH8TysNcWxMyWCqXgDLGmfcHr',
  '11111111111111111111111111111111',
].map(bytesOf);
/** The Memo program logs its text, and spends this much on looking up whether an emoji is printable. */
const UNITS_PER_EMOJI = 17_290;
const OTHER_UNITS = 8_000;
/** A request may hold 50 KB. */
const CALLS_PER_REQUEST = 30;
const counted = (items) => [getShortU16Encoder().encode(items.length), ...items];
const sized = (bytes) => Buffer.concat([getShortU16Encoder().encode(bytes.length), bytes]);

function tagged(tag, value, byteCount) {
  const data = Buffer.alloc(8);
  data.writeBigUInt64LE(BigInt(value));
  return Buffer.concat([Buffer.from(tag), data.subarray(0, byteCount)]);
}

/** A legacy transaction. `calls` are [position in `programs`, account indexes, data]. */
function signed(payer, writes, programs, calls, blockhash) {
  const message = Buffer.concat([
    Buffer.from([1, 0, programs.length]),
    ...counted([payer.key, ...writes, ...programs]),
    blockhash,
    ...counted(
      calls.map(([program, accounts, data]) =>
        Buffer.concat([
          Buffer.from([1 + writes.length + program, accounts.length, ...accounts]),
          sized(data),
        ]),
      ),
    ),
  ]);
  return Buffer.concat([Buffer.from([1]), sign(null, message, payer.privateKey), message]);
}

let serial = 0;

export function burning(payer, { writes, price, unitLimit, unitsConsumed, failed }, blockhash) {
  const emojiCount = Math.max(
    0,
    Math.floor((Math.min(unitsConsumed, unitLimit) - OTHER_UNITS) / UNITS_PER_EMOJI),
  );
  const calls = [
    [0, [], tagged([2], unitLimit, 4)],
    [0, [], tagged([3], price, 8)],
    [1, [], Buffer.from('😀'.repeat(emojiCount) + (serial++).toString(36))],
    // Text that is not UTF-8 fails it.
    ...(failed ? [[1, [], Buffer.from([0xff])]] : []),
  ];
  return signed(payer, writes, [BUDGET, MEMO], calls, blockhash);
}

export const signatureOf = (wire) => getBase58Decoder().decode(wire.subarray(1, 65));

export async function newestBlockhash(validator, commitment = 'processed') {
  const { context, value } = await validator.call('getLatestBlockhash', { commitment });
  return { slot: context.slot, blockhash: bytesOf(value.blockhash) };
}

/** Each reaches the leader once. */
export async function sendAll(validator, wires) {
  const config = { encoding: 'base64', skipPreflight: true, maxRetries: 0, preflightCommitment: 'processed' };
  for (let at = 0; at < wires.length; at += CALLS_PER_REQUEST)
    await validator.post(
      wires.slice(at, at + CALLS_PER_REQUEST).map((wire, id) => ({
        jsonrpc: '2.0',
        id,
        method: 'sendTransaction',
        params: [wire.toString('base64'), config],
      })),
    );
}

export async function fundedWallets(validator, count) {
  const wallets = Array.from({ length: count }, newWallet);
  const { blockhash } = await newestBlockhash(validator, 'confirmed');
  const wires = [];
  for (let at = 0; at < count; at += 15) {
    const keys = wallets.slice(at, at + 15).map(({ key }) => key);
    const transfers = keys.map((_, i) => [0, [0, i + 1], tagged([2, 0, 0, 0], 1e13, 8)]);
    wires.push(signed(validator.mint, keys, [SYSTEM], transfers, blockhash));
  }
  for (let tries = 0; tries < 30; tries++, await sleep(1000)) {
    await sendAll(validator, wires);
    const { value } = await validator.call('getSignatureStatuses', wires.map(signatureOf));
    if (value.every((status) => status?.err === null && status.confirmationStatus !== 'processed'))
      return wallets;
  }
  throw new Error('the validator did not fund the wallets');
}
