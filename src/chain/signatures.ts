import { createPublicKey, verify } from 'node:crypto';
import { KEY_BYTES } from './account-key.js';
import { SIGNATURE_BYTES, type TransactionView } from './transaction-view.js';

export function signaturesOf({ wire, signatureOffset, signatureCount }: TransactionView): Buffer[] {
  return Array.from({ length: signatureCount }, (_, index) => {
    const offset = signatureOffset + index * SIGNATURE_BYTES;
    return wire.subarray(offset, offset + SIGNATURE_BYTES);
  });
}

export const isBlank = (signature: Buffer): boolean => signature.every((byte) => byte === 0);

export function messageOf({ wire, version, messageOffset, signatureOffset }: TransactionView): Buffer {
  return wire.subarray(messageOffset, version === 1 ? signatureOffset : undefined);
}

export function isFullySigned(view: TransactionView): boolean {
  return view.signatureCount === view.requiredSignatures && !signaturesOf(view).some(isBlank);
}

/** Slow, so it is only for choosing between two copies that have one id. */
export function hasValidSignatures(view: TransactionView): boolean {
  return signaturesOf(view).every((signature, index) => {
    const x = view.wire.toString('base64url', view.keyOffsets[index], view.keyOffsets[index]! + KEY_BYTES);
    const key = createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } });
    return verify(null, messageOf(view), key, signature);
  });
}
