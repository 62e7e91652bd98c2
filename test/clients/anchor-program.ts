// Anchor's real provider and wallet, with the System program's client that Anchor ships.
import anchor from '@anchor-lang/core';

export function anchorOn(url: string, secretKey?: Uint8Array) {
  const { AnchorProvider, BN, Native, Wallet, web3 } = anchor;
  const keypair = secretKey ? web3.Keypair.fromSecretKey(secretKey) : web3.Keypair.generate();
  const provider = new AnchorProvider(new web3.Connection(url, 'confirmed'), new Wallet(keypair), {
    commitment: 'confirmed',
  });
  /** As Anchor gives it: with no fee payer and no blockhash. */
  const transfer = (to: string, lamports: number) =>
    Native.system(provider)
      .methods.transfer(new BN(lamports))
      .accounts({ from: keypair.publicKey, to })
      .transaction();
  return { provider, transfer, web3 };
}
