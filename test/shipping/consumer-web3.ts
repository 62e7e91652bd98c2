// A user's web app on web3.js and Anchor. It is compiled against the installed package, and never run.
import type { AnchorProvider, Program } from '@anchor-lang/core';
import { type Connection, Keypair, Transaction, type VersionedTransaction } from '@solana/web3.js';
import {
  prepareTransaction,
  type SendFailure,
  sendSmartTransaction,
  type SmartSendResult,
} from 'feegauge/web3';

interface AdapterWallet {
  signTransaction:
    (<Given extends Transaction | VersionedTransaction>(given: Given) => Promise<Given>) | undefined;
}

export async function keepsTheClass(connection: Connection, draft: VersionedTransaction): Promise<number> {
  const legacy: Transaction = (await prepareTransaction(connection, new Transaction())).transaction;
  const { transaction, tipLamports = 0 } = await prepareTransaction(connection, draft, {
    tip: { relay: 'jito' },
  });
  return legacy.instructions.length + transaction.message.staticAccountKeys.length + tipLamports;
}

export async function withAnchor(
  provider: AnchorProvider,
  program: Program,
  adapter: AdapterWallet,
): Promise<SmartSendResult> {
  const signers = [provider.wallet, Keypair.generate(), adapter];
  return sendSmartTransaction(provider.connection, await program.methods.deposit().transaction(), signers, {
    maxPrice: 1,
  });
}

export const mayLand = (error: SendFailure): boolean => error.mayLand;

export const uncapped = (connection: Connection): Promise<SmartSendResult> =>
  // @ts-expect-error maxPrice is required, so this compiles only if the types were lost.
  sendSmartTransaction(connection, new Transaction(), [], {});
