// The parts of web3.js that we use. Naming its own classes would tie the app to one copy and version of it.
export interface PublicKey {
  toBase58(): string;
}

export interface Connection {
  readonly rpcEndpoint: string;
}

export interface Keypair {
  publicKey: PublicKey;
  secretKey: Uint8Array;
}

/** Such as Anchor's wallet, or a wallet adapter's. */
export interface Wallet {
  publicKey?: PublicKey | null;
  signTransaction?: (transaction: never) => Promise<Transaction | VersionedTransaction>;
}

export interface Transaction {
  feePayer?: PublicKey;
  recentBlockhash?: string;
  lastValidBlockHeight?: number;
  nonceInfo?: { nonce: string; nonceInstruction: unknown };
  minNonceContextSlot?: number;
  signatures: { publicKey: PublicKey }[];
  instructions: unknown[];
  partialSign(...signers: Keypair[]): void;
  serialize(config: { requireAllSignatures: boolean; verifySignatures: boolean }): Uint8Array;
}

export interface VersionedTransaction {
  message: object;
  sign(signers: Keypair[]): void;
  serialize(): Uint8Array;
}

export interface TransactionClass {
  new (): Transaction;
  from(bytes: Uint8Array): Transaction;
}

export interface VersionedTransactionClass {
  deserialize(bytes: Uint8Array): VersionedTransaction;
}
