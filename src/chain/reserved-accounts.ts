// The accounts that the runtime treats specially. All are reserved: none can be write-locked.
import { keyOf } from './account-key.js';
import { KeySet } from './key-set.js';

export const SYSTEM_PROGRAM = '11111111111111111111111111111111';
export const COMPUTE_BUDGET_PROGRAM = 'ComputeBudget111111111111111111111111111111';
export const VOTE_PROGRAM = 'Vote111111111111111111111111111111111111111';
export const LOOKUP_TABLE_PROGRAM = 'AddressLookupTab1e1111111111111111111111111';
export const FEATURE_PROGRAM = 'Feature111111111111111111111111111111111111';

/** Bit flags. An ordinary account has none. */
export const Trait = {
  Reserved: 1,
  Builtin: 2,
  ComputeBudget: 4,
  Vote: 8,
  UpgradeableLoader: 16,
  Secp256k1: 32,
  Ed25519: 64,
  Secp256r1: 128,
  System: 256,
} as const;

const TRAITS_BY_ADDRESS: [string, number][] = [
  [SYSTEM_PROGRAM, Trait.Builtin | Trait.System],
  [COMPUTE_BUDGET_PROGRAM, Trait.Builtin | Trait.ComputeBudget],
  [VOTE_PROGRAM, Trait.Vote],
  ['BPFLoaderUpgradeab1e11111111111111111111111', Trait.Builtin | Trait.UpgradeableLoader],
  ['BPFLoader1111111111111111111111111111111111', Trait.Builtin],
  ['BPFLoader2111111111111111111111111111111111', Trait.Builtin],
  ['LoaderV411111111111111111111111111111111111', Trait.Builtin],
  ['KeccakSecp256k11111111111111111111111111111', Trait.Builtin | Trait.Secp256k1],
  ['Ed25519SigVerify111111111111111111111111111', Trait.Builtin | Trait.Ed25519],
  ['Secp256r1SigVerify1111111111111111111111111', Trait.Secp256r1],
  ...[
    LOOKUP_TABLE_PROGRAM,
    FEATURE_PROGRAM,
    'Config1111111111111111111111111111111111111',
    'NativeLoader1111111111111111111111111111111',
    'Stake11111111111111111111111111111111111111',
    'StakeConfig11111111111111111111111111111111',
    'Sysvar1111111111111111111111111111111111111',
    'Sysvar1nstructions1111111111111111111111111',
    'SysvarC1ock11111111111111111111111111111111',
    'SysvarEpochRewards1111111111111111111111111',
    'SysvarEpochSchedu1e111111111111111111111111',
    'SysvarFees111111111111111111111111111111111',
    'SysvarLastRestartS1ot1111111111111111111111',
    'SysvarRecentB1ockHashes11111111111111111111',
    'SysvarRent111111111111111111111111111111111',
    'SysvarRewards111111111111111111111111111111',
    'SysvarS1otHashes111111111111111111111111111',
    'SysvarS1otHistory11111111111111111111111111',
    'SysvarStakeHistory1111111111111111111111111',
    'ZkE1Gama1Proof11111111111111111111111111111',
    'ZkTokenProof1111111111111111111111111111111',
  ].map((address): [string, number] => [address, 0]),
];

const RESERVED = new KeySet(TRAITS_BY_ADDRESS.map(([address]) => keyOf(address)));
const TRAITS = TRAITS_BY_ADDRESS.map(([, traits]) => traits | Trait.Reserved);

export function traitsAt(source: DataView, offset: number): number {
  const index = RESERVED.indexAt(source, offset);
  return index < 0 ? 0 : TRAITS[index]!;
}
