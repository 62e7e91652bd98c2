import * as kit from '@solana/kit';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { addressOf } from '../../src/chain/account-key.js';
import { loadLookedUpKeys } from '../../src/chain/lookup-table.js';
import { MalformedError } from '../../src/chain/malformed-error.js';
import { TransactionView } from '../../src/chain/transaction-view.js';
import { readWireTransaction } from '../../src/chain/wire-transaction.js';
import { writeLockedKeys } from '../../src/chain/write-locks.js';
import { bytesOf } from '../support/blocks.js';
import { anyTransaction, base58, PAYER } from '../support/kit-transactions.js';

const read = (wire: Buffer) => readWireTransaction(new TransactionView(), wire);

function asWeSeeIt(wire: Buffer) {
  const view = read(wire);
  const list = (offset, count) => [...wire.subarray(offset, offset + count)];
  const address = (offset) => base58(wire.subarray(offset, offset + 32));
  return {
    version: view.version,
    header: [view.requiredSignatures, view.readonlySigned, view.readonlyUnsigned],
    keys: view.keyOffsets.map(address),
    blockhash: address(view.blockhashOffset),
    instructions: view.instructions.map((i) => [
      i.programIndex,
      list(i.accountsOffset, i.accountCount),
      list(i.dataOffset, i.dataLength),
    ]),
    lookups: view.lookups.map((l) => [
      address(l.tableOffset),
      list(l.writableOffset, l.writableCount),
      list(l.readonlyOffset, l.readonlyCount),
    ]),
    config: Object.values(view.config ?? {}).filter((value) => value !== undefined),
  };
}

function asKitSeesIt(wire: Buffer) {
  const message = kit
    .getCompiledTransactionMessageDecoder()
    .decode(kit.getTransactionDecoder().decode(wire).messageBytes);
  const { numSignerAccounts, numReadonlySignerAccounts, numReadonlyNonSignerAccounts } = message.header;
  return {
    version: message.version,
    header: [numSignerAccounts, numReadonlySignerAccounts, numReadonlyNonSignerAccounts],
    keys: message.staticAccounts,
    blockhash: message.lifetimeToken,
    instructions:
      message.instructions?.map((i) => [
        i.programAddressIndex,
        i.accountIndices ?? [],
        [...(i.data ?? [])],
      ]) ??
      message.instructionPayloads.map((payload, i) => [
        message.instructionHeaders[i].programAccountIndex,
        payload.instructionAccountIndices,
        [...payload.instructionData],
      ]),
    lookups: (message.addressTableLookups ?? []).map((l) => [
      l.lookupTableAddress,
      l.writableIndexes,
      l.readonlyIndexes,
    ]),
    config: (message.configValues ?? []).map(({ value }) => Number(value)),
  };
}

it('reads every version as kit does', () => {
  fc.assert(
    fc.property(anyTransaction, ({ wire }) => void expect(asWeSeeIt(wire)).toEqual(asKitSeesIt(wire))),
  );
});

it('finds the accounts that were marked writable, through lookup tables too', () => {
  fc.assert(
    fc.property(anyTransaction, ({ wire, table, calls }) => {
      const view = read(wire);
      loadLookedUpKeys(view, [Buffer.concat(table.map(bytesOf))]);
      const marked = calls.flatMap((call) => call.accounts).filter(({ role }) => kit.isWritableRole(role));
      expect(new Set(writeLockedKeys(view).map(addressOf))).toEqual(
        new Set([PAYER, ...marked.map(({ address }) => address)]),
      );
    }),
  );
});

it('refuses a transaction that is cut short or runs on', () => {
  fc.assert(
    fc.property(anyTransaction, fc.nat(), ({ wire, version }, cut) => {
      const length = cut % wire.length;
      // A v1 transaction without any of its signatures is a bare message, which is allowed.
      fc.pre(version !== 1 || length !== read(wire).signatureOffset);
      expect(() => read(wire.subarray(0, length))).toThrow(MalformedError);
      expect(() => read(Buffer.concat([wire, Buffer.alloc(1)]))).toThrow(MalformedError);
    }),
  );
});

it('either refuses garbled bytes or reads them as kit does', () => {
  let refused = 0;
  fc.assert(
    fc.property(anyTransaction, fc.nat(), fc.nat(255), ({ wire }, at, value) => {
      const garbled = Buffer.from(wire);
      garbled[at % wire.length] = value;
      try {
        read(garbled);
      } catch (error) {
        refused++;
        return void expect(error).toBeInstanceOf(MalformedError);
      }
      expect(asWeSeeIt(garbled)).toEqual(asKitSeesIt(garbled));
    }),
    { numRuns: 500 },
  );
  expect(refused).toBeGreaterThan(5);
});
