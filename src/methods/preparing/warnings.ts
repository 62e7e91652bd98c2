// What a caller should know about the difference between their draft and the result.
import { BudgetTag, type ComputeBudget } from '../../chain/compute-budget.js';
import { isBlank, signaturesOf } from '../../chain/signatures.js';
import { viewOf } from '../../chain/wire-transaction.js';
import { addressAt, type Draft, readDraft } from './draft.js';
import type { Layout } from './rewrite-budget.js';

export function signatureWarnings({ view, blockhash }: Draft, newBlockhash: string | undefined): string[] {
  const signers = signaturesOf(view).flatMap((signature, index) =>
    isBlank(signature) ? [] : view.keyOffsets[index]!,
  );
  if (signers.length === 0) return [];
  const names = signers.map((offset) => addressAt(view, offset)).join(', ');
  const warnings = [`every signature in the draft is void and was removed: ${names} must sign again`];
  // Two transactions on one nonce exclude each other. Two with blockhashes do not.
  if (newBlockhash === undefined) return warnings;
  const change = newBlockhash === blockhash ? '' : 'the blockhash was replaced, and ';
  return [
    ...warnings,
    `${change}the signed draft is a separate transaction: if it is sent too before its blockhash expires, both can land`,
  ];
}

/** Others may hold the draft, or have checked it, so every difference is named. */
export function cosignerWarnings(draft: Draft, wire: Buffer, addedTipLamports: number): string[] {
  const { requiredSignatures } = draft.view;
  if (requiredSignatures === 1) return [];
  const [before, after] = [draft, readDraft(viewOf(wire))].map(({ view, blockhash, budget }) => ({
    blockhash,
    'compute-unit limit': budget?.unitLimit,
    price: budget?.price,
    'loaded-data limit': budget?.loadedBytesLimit,
    'number of instructions': view.instructions.length,
    'number of accounts': view.staticKeyCount,
  }));
  const changes = Object.entries(before!).flatMap(([name, old]) => {
    const now = (after as Record<string, typeof old>)[name];
    return old === now ? [] : `the ${name} from ${old ?? 'none'} to ${now}`;
  });
  if (addedTipLamports > 0)
    changes.push(`what the fee payer spends, by a tip of ${addedTipLamports} lamports`);
  if (changes.length === 0) return [];
  return [
    `all ${requiredSignatures} signers must sign this result and not the draft, since it changes ${changes.join(', ')}`,
  ];
}

export function layoutWarnings(
  draft: Draft,
  wanted: readonly number[],
  { added, at }: Layout,
  { unitLimit }: ComputeBudget,
): string[] {
  const effects: Record<number, string> = {
    [BudgetTag.UnitLimit]: `a compute-unit limit, so any price is paid on the default of ${unitLimit} units`,
    [BudgetTag.UnitPrice]: 'a price, so it pays no priority fee',
    [BudgetTag.LoadedBytesLimit]: 'a loaded-data limit, so the default applies',
  };
  const warnings = wanted
    .filter((tag) => !added.includes(tag))
    .map((tag) => `the transaction would be too large or would fail with ${effects[tag]}`);
  if (added.length > 0 && at < draft.view.instructions.length) {
    warnings.push(
      `it fails with budget instructions at the end, so they were put at index ${at}, and those from there on moved along by ${added.length}`,
    );
  }
  if (new Set(draft.stated).size < draft.stated.length)
    warnings.push('a repeated budget instruction was removed, and any instructions after it moved up');
  return warnings;
}
