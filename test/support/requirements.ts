// Things that some tests need from outside the project. Absent, they skip those tests, or fail them in CI.
import { existsSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, it } from 'vitest';

export const SHARED = resolve('../shared');

export function describeNeeding(what: string, isPresent: unknown, name: string, body: () => void) {
  if (isPresent) return describe(name, body);
  const reason = `${name}: needs ${what}, which is absent`;
  it(reason, ({ skip }) => {
    if (process.env.CI) throw new Error(reason);
    console.warn(`SKIPPED ${reason}`);
    skip(reason);
  });
}

export function describeWithShared(name: string, body: () => void) {
  describeNeeding('../shared', existsSync(join(SHARED, 'testkit')), name, body);
}

export function importTestkit(file: string) {
  return import(/* @vite-ignore */ pathToFileURL(join(SHARED, 'testkit', file)).href);
}

export function findProgram(name: string) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}
