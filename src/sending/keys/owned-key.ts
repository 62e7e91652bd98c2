import { DEFAULT_CALLER } from '../../config/api-keys.js';

/** An idempotency key, if there is one, and the caller that it is private to. */
export interface OwnedKey {
  idempotencyKey?: string;
  /** Left out for the default caller, whose records are therefore those of releases that had no callers. */
  keyOwner?: string;
}

export function ownedKey(idempotencyKey: string | undefined, callerName = DEFAULT_CALLER): OwnedKey {
  return { idempotencyKey, keyOwner: callerName === DEFAULT_CALLER ? undefined : callerName };
}

/** What the key is stored under. A caller's name holds no slash, so no two keys share an id. */
export function keyIdOf({ idempotencyKey, keyOwner = DEFAULT_CALLER }: OwnedKey): string | undefined {
  return idempotencyKey && `${keyOwner}/${idempotencyKey}`;
}

export function areUnderOtherKeys(first: OwnedKey, second: OwnedKey): boolean {
  return Boolean(first.idempotencyKey && second.idempotencyKey) && keyIdOf(first) !== keyIdOf(second);
}

/** A send keeps the first key that it is given. */
export function adoptKey(send: OwnedKey, { idempotencyKey, keyOwner }: OwnedKey): void {
  if (send.idempotencyKey === undefined) Object.assign(send, { idempotencyKey, keyOwner });
}
