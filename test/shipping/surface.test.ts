// Everything that a program may rely on, against a stored list. UPDATE_SURFACE=1 adds to the list, and never removes.
import { readFileSync, writeFileSync } from 'node:fs';
import ts from 'typescript';
import { expect, it } from 'vitest';
import { COMMAND_HELP } from '../../src/config/help.js';
import { SETTING_NAMES, SETTINGS, variableName } from '../../src/config/settings.js';
import { jsonSchemaOf } from '../../src/support/lenient-schema.js';
import { chain } from '../support/blocks.js';
import { openSocket } from '../support/socket.js';
import { runCli, serverHolding } from '../support/test-server.js';

const LIST = 'test/shipping/surface.txt';

function* pathsIn(schema, path: string) {
  yield path;
  for (const value of schema.enum ?? []) yield `${path}=${value}`;
  for (const [name, inner] of Object.entries(schema.properties ?? {}))
    yield* pathsIn(inner, `${path}.${name}`);
  for (const inner of [schema.items ?? [], schema.anyOf ?? []].flat()) yield* pathsIn(inner, path);
}

function exportsOf(entry: string) {
  const program = ts.createProgram([entry], { noLib: true, noResolve: true, types: [] });
  const checker = program.getTypeChecker();
  return checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)))
    .map(({ name }) => name);
}

async function surfaceOf(server, stored: string[]) {
  const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
  const storedOf = (kind) =>
    stored.flatMap((line) => (line.startsWith(`${kind} `) ? line.slice(kind.length + 1) : []));
  const those = async (names, exists) =>
    (await Promise.all(names.map(async (name) => ((await exists(name)) ? name : [])))).flat();
  const { methods } = await server.result('rpc.discover');
  const socket = await openSocket(server.url);
  const metrics = await server.metrics();
  return {
    param: methods.flatMap(({ name, params }) =>
      params.flatMap(({ schema }, i) => [...pathsIn(schema, `${name}[${i}]`)]),
    ),
    result: methods.flatMap(({ name, result }) => [...pathsIn(result.schema, name)]),
    // These three cannot be listed, so each stored one is tried.
    route: await those(storedOf('route'), async (path) => (await fetch(server.url + path)).ok),
    subscription: await those(
      storedOf('subscription'),
      async (name) => (await socket.call(name)).result >= 2 ** 52,
    ),
    stream: await those(storedOf('stream'), async (path) => {
      const { messages } = await openSocket(server.url + path);
      return expect
        .poll(() => messages.length)
        .toBe(1)
        .then(() => true);
    }),
    ready: Object.keys(await server.ready()),
    metric: metrics.match(/(?<=^# TYPE )\w+/gm),
    label: [...metrics.matchAll(/^(\w+)\{(.*)\}/gm)].flatMap(([, name, labels]) =>
      labels.match(/\w+(?==")/g).map((label) => `${name}.${label}`),
    ),
    setting: SETTING_NAMES.flatMap((name) => [
      ...pathsIn(jsonSchemaOf(SETTINGS[name], 'input'), variableName(name)),
    ]),
    flag: (
      await Promise.all(
        Object.keys(COMMAND_HELP).map(async (command) =>
          (await runCli([command, '--help'])).stdout
            .match(/(?<=^ {2})--[\w-]+/gm)
            .map((flag) => `${command} ${flag}`),
        ),
      )
    ).flat(),
    export: [
      ...Object.keys(manifest.bin),
      ...Object.keys(manifest.exports),
      ...exportsOf('src/client/index.ts'),
      ...exportsOf('src/client/web3.ts').map((name) => `web3 ${name}`),
    ],
    package: Object.keys(manifest.dependencies),
  };
}

it('has lost nothing that was released, and lists all that is new', async () => {
  const stored = readFileSync(LIST, 'utf8').trim().split('\n');
  const surface = await surfaceOf((await serverHolding(chain(1))).server, stored);
  const lines = new Set(
    Object.entries(surface).flatMap(([kind, names]) => names.map((name) => `${kind} ${name}`)),
  );
  expect(
    stored.filter((line) => !lines.has(line)),
    'lost',
  ).toEqual([]);
  if (process.env.UPDATE_SURFACE) return writeFileSync(LIST, `${[...lines].sort().join('\n')}\n`);
  expect(
    [...lines].filter((line) => !stored.includes(line)),
    'new: add with UPDATE_SURFACE=1',
  ).toEqual([]);
});
