import { describe, expect, it } from 'vitest';
import { entriesOf, needingNewerNode } from './lockfile.js';

// The registry that the lockfile was made from lacks these versions, so their hashes are not known.
const WITHOUT_INTEGRITY = [
  '@triton-one/yellowstone-grpc-napi-darwin-arm64@0.2.1',
  '@triton-one/yellowstone-grpc-napi-darwin-x64@0.2.1',
];

describe.each(['package-lock.json', 'test/clients/package-lock.json', 'examples/package-lock.json'])(
  '%s',
  (lockfile) => {
    it('holds nothing that needs a newer Node than we do', () => {
      expect(needingNewerNode(lockfile)).toEqual([]);
    });

    it('names no registry', () => {
      expect(entriesOf(lockfile).filter(({ resolved }) => resolved)).toEqual([]);
    });

    it("has a hash for every package but Triton's macOS binaries", () => {
      const unhashed = entriesOf(lockfile).filter(({ integrity }) => !integrity?.startsWith('sha512-'));
      expect(unhashed.map(({ id }) => id).filter((id) => !WITHOUT_INTEGRITY.includes(id))).toEqual([]);
    });
  },
);
