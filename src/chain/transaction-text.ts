// Reads a transaction as people send it: in either encoding, declared or not, signed or not.
import { decodeBase58 } from './base58.js';
import { MalformedError } from './malformed-error.js';
import { TransactionView } from './transaction-view.js';
import { readWireMessage, readWireTransaction } from './wire-transaction.js';

export type TextEncoding = 'base58' | 'base64';

const BASE58_CHARACTERS_PER_BYTE = 1.3658;
const BASE64 = /^[\w+/-]+={0,2}$/;

function decode(text: string, encoding: TextEncoding): Buffer | undefined {
  if (encoding === 'base58') return decodeBase58(text);
  return BASE64.test(text) ? Buffer.from(text, 'base64') : undefined;
}

function readTransactionOrMessage(bytes: Buffer): TransactionView {
  try {
    return readWireTransaction(new TransactionView(), bytes);
  } catch (asTransaction) {
    try {
      return readWireMessage(new TransactionView(), bytes);
    } catch {
      throw asTransaction;
    }
  }
}

/** Tries `likely` first. Bytes in the wrong encoding do not parse to their very end, so guessing is safe. */
export function readTransactionText(input: string, likely: TextEncoding, mostBytes: number): TransactionView {
  const tooLong = `it is longer than the limit of ${mostBytes} bytes`;
  // Twice the size leaves room for line breaks.
  if (input.length > 2 * mostBytes) throw new MalformedError(tooLong);
  const text = /\s/.test(input) ? input.replace(/\s+/g, '') : input;
  if (text.length > Math.ceil(mostBytes * BASE58_CHARACTERS_PER_BYTE)) throw new MalformedError(tooLong);
  if (text === '') throw new MalformedError('it is empty');
  let firstProblem: unknown;
  for (const encoding of [likely, likely === 'base58' ? 'base64' : 'base58'] as const) {
    const bytes = decode(text, encoding);
    if (bytes === undefined) continue;
    try {
      if (bytes.length > mostBytes) throw new MalformedError(tooLong);
      return readTransactionOrMessage(bytes);
    } catch (problem) {
      firstProblem ??= problem;
    }
  }
  throw firstProblem instanceof Error ? firstProblem : new MalformedError('it is neither base58 nor base64');
}
