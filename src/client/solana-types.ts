// Solana's own methods, which the server passes on. Through `createFeegaugeApi`, their figures are numbers too.
import type { SolanaRpcApi } from '@solana/kit';

type Plain<Value> = Value extends bigint
  ? number
  : Value extends string | number | boolean
    ? Value
    : { [Key in keyof Value]: Plain<Value[Key]> };

type Call<Params extends unknown[], Result> = (...params: Params) => Plain<Result>;

/** TypeScript can map over overloads only by naming each. This keeps a method's last five. */
type PlainMethod<Method> = Method extends {
  (...params: infer P1): infer R1;
  (...params: infer P2): infer R2;
  (...params: infer P3): infer R3;
  (...params: infer P4): infer R4;
  (...params: infer P5): infer R5;
}
  ? Call<P1, R1> & Call<P2, R2> & Call<P3, R3> & Call<P4, R4> & Call<P5, R5>
  : never;

/** A figure above 2^53 is rounded. For exact ones, use kit's `createSolanaRpc` on the same URL. */
export type PassedOnApi = { [Name in keyof SolanaRpcApi]: PlainMethod<SolanaRpcApi[Name]> };
