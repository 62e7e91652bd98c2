// Slow, and it installs from the registry, so CI runs it and `npm test` does not.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { chain, POOL, START } from '../support/blocks.js';
import { clientExample, expectClientExampleToLand } from '../support/client-example.js';
import { describeNeeding, findProgram } from '../support/requirements.js';
import { TestNode } from '../support/test-node.js';
import { spawnCli, spawnProgram, temporaryFolder } from '../support/test-server.js';

const ENVIRONMENT = { ...process.env, NODE_ENV: undefined, npm_config_prefer_offline: 'true' };

async function run(command: string, cwd: string) {
  const program = spawnProgram('sh', ['-c', command], { cwd, env: ENVIRONMENT });
  expect(await program.exited, program.output()).toBe(0);
}

async function expectEstimateFrom(bin: string, args = ['serve'], stateDir = temporaryFolder()) {
  const node = await TestNode.start();
  node.store(...chain(1));
  const server = await spawnCli(args, { RPC_URL: node.rpcUrl, STATE_DIR: stateDir }, { bin }).listening();
  await server.reach(START, 1);
  expect((await server.estimate({ accountKeys: [POOL] })).priorityFeeEstimate).toBe(100);
  return server;
}

it('packs in a fresh clone, and the tarball gives the server and a typed client', async () => {
  const clone = temporaryFolder();
  await run(`git clone --quiet "${resolve('.')}" . && npm pack`, clone);
  const folder = temporaryFolder({
    'package.json': '{"type":"module"}',
  });
  for (const name of ['consumer.ts', 'consumer-planner.ts', 'consumer-web3.ts'])
    cpSync(`test/shipping/${name}`, join(folder, name));
  const install = `${clientExample.install.replace('/path/to', clone)} --no-audit --no-fund`;

  await run(install, folder);
  await expectEstimateFrom(join(folder, 'node_modules/.bin/feegauge'));
  const brought = ['@solana/kit', '@triton-one/yellowstone-grpc', 'fastify', 'pino', 'prom-client'];
  await run(`node --input-type=module -e "${brought.map((name) => `import '${name}'`).join(';')}"`, folder);
  const tsc = `node "${resolve('node_modules/typescript/bin/tsc')}" --noEmit --strict --skipLibCheck --target es2022`;
  await run('npm install @solana/web3.js@1 @anchor-lang/core --no-audit --no-fund --ignore-scripts', folder);
  await run(`${tsc} --module preserve consumer-planner.ts consumer-web3.ts`, folder);
  // Anchor's projects start with these settings, which ignore a package's exports.
  await run(`${tsc} --module commonjs --esModuleInterop consumer-web3.ts`, folder);
  await run(`node --input-type=module -e "import { prepareTransaction } from 'feegauge/web3'"`, folder);
  for (const ownKit of [undefined, 2]) {
    if (ownKit) await run(`npm install @solana/kit@${ownKit} --no-audit --no-fund`, folder);
    await expectClientExampleToLand(folder);
    await run(
      `${tsc} --module nodenext --typeRoots "${resolve('node_modules/@types')}" --types node consumer.ts`,
      folder,
    );
  }
});

it('works when installed globally from a git URL', async () => {
  const prefix = temporaryFolder();
  await run(`npm install -g --prefix "${prefix}" --no-audit --no-fund "git+file://${resolve('.')}"`, prefix);
  await expectEstimateFrom(join(prefix, 'bin/feegauge'));
});

it("works from the Dockerfile's steps, carried out in clean folders", async () => {
  const allowed = readFileSync('.dockerignore', 'utf8').match(/(?<=^!).*/gm);
  const stages = new Map();
  const last = {};
  let root, folder;
  for (const [, step, rest] of readFileSync('Dockerfile', 'utf8').matchAll(/^([A-Z]+) (.*)/gm)) {
    const words = rest.split(' ').filter((word) => !word.startsWith('--chown='));
    last[step] = rest;
    if (step === 'FROM') stages.set(words[2], (root = temporaryFolder()));
    if (step === 'WORKDIR') mkdirSync((folder = join(root, rest)));
    if (step === 'RUN') await run(rest, folder);
    if (step !== 'COPY') continue;
    const from = words[0].startsWith('--from=') ? stages.get(words.shift().slice(7)) : undefined;
    const target = words.pop();
    for (const source of words) {
      if (!from) expect(allowed).toContain(source);
      cpSync(join(from ?? '.', source), join(folder, target === './' ? source : target), {
        recursive: true,
        verbatimSymlinks: true,
      });
    }
  }
  expect([last.USER, existsSync(join(folder, 'node_modules/vitest'))]).toEqual(['node', false]);
  expect(last.ENV).toContain(`STATE_DIR=${last.VOLUME}`);
  const stateDir = join(root, last.VOLUME);
  expect(existsSync(stateDir)).toBe(true);
  const server = await expectEstimateFrom(
    join(folder, JSON.parse(last.ENTRYPOINT)[1]),
    JSON.parse(last.CMD),
    stateDir,
  );
  const [, ...healthArgs] = JSON.parse(last.HEALTHCHECK.split(' CMD ')[1]);
  const check = () =>
    spawnProgram(process.execPath, healthArgs, { env: { PORT: new URL(server.url).port } }).exited;
  expect(await check()).toBe(0);
});

describeNeeding('docker-compose', findProgram('docker-compose'), 'the compose file', () => {
  it('is valid, publishes only on loopback, and mounts files that exist', () => {
    const file = readFileSync('docker-compose.yml', 'utf8');
    const folder = temporaryFolder({
      'docker-compose.yml': file,
      '.env': readFileSync('config/example.env'),
    });
    const written = Object.values(parse(file, { merge: true }).services);
    const profiles = [...new Set(written.flatMap((service) => service.profiles ?? []))].flatMap((name) => [
      '--profile',
      name,
    ]);
    const listed = execFileSync('docker-compose', [...profiles, 'config', '--services'], {
      cwd: folder,
    }).toString();
    expect(listed.trim().split('\n')).toHaveLength(written.length);
    for (const port of written.flatMap((service) => service.ports ?? []))
      expect(port).toMatch(/^127\.0\.0\.1:/);
    const stateVolumes = written
      .filter((service) => service.build)
      .map(({ volumes, environment }) =>
        volumes.find((volume) => volume.endsWith(`:${environment.STATE_DIR}`)),
      );
    expect(new Set(stateVolumes.filter(Boolean)).size).toBe(4);
    const mounts = written
      .flatMap((service) => service.volumes ?? [])
      .filter((volume) => volume.startsWith('./config'));
    expect(mounts.map((volume) => volume.split(':')[0]).filter((path) => !existsSync(path))).toEqual([]);
  });
});
