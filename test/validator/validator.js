// Agave's own test validator, for `npm run test:validator` and `npm run bench -- leader`.
import { spawn } from 'node:child_process';
import { createPrivateKey, createPublicKey, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { setPriority, tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { getBase58Decoder } from '@solana/kit';

const PROGRAM = 'solana-test-validator';
const START_DEADLINE_MS = 180_000;
/** What comes before an Ed25519 seed. */
const PKCS8_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex');

export function findValidator() {
  const named = process.env.SOLANA_TEST_VALIDATOR;
  const onPath = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, PROGRAM));
  const path = (named ? [named] : onPath).find(existsSync);
  if (path) return path;
  throw new Error(
    `${named ? 'SOLANA_TEST_VALIDATOR names no file' : `${PROGRAM} is not on the PATH`}. It comes with the Solana CLI ` +
      '(https://docs.anza.xyz/cli/install). Put it on the PATH, or give its path in SOLANA_TEST_VALIDATOR.',
  );
}

/** From a seed, because Node 20 can deadlock while it exports a key that it has generated. */
export function newWallet() {
  const seed = randomBytes(32);
  const privateKey = createPrivateKey({
    key: Buffer.concat([PKCS8_PREFIX, seed]),
    format: 'der',
    type: 'pkcs8',
  });
  const key = createPublicKey(privateKey).export({ format: 'der', type: 'spki' }).subarray(-32);
  return { privateKey, key, bytes: Buffer.concat([seed, key]), address: getBase58Decoder().decode(key) };
}

async function isFree(port) {
  const server = createServer().listen(port, '127.0.0.1');
  return once(server, 'listening').then(
    () => new Promise((resolve) => server.close(() => resolve(true))),
    () => false,
  );
}

/** The first of four: RPC, PubSub, the faucet and gossip. */
async function freePorts() {
  for (let port = 18_900; port < 19_900; port += 4)
    if ((await Promise.all([0, 1, 2, 3].map((i) => isFree(port + i)))).every(Boolean)) return port;
  throw new Error('there are no free ports for the validator');
}

export function rpcAt(url) {
  const post = async (body) => {
    const init = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body),
    };
    return (await fetch(url, { ...init, signal: AbortSignal.timeout(30_000) })).json();
  };
  async function call(method, ...params) {
    const { result, error } = await post({ jsonrpc: '2.0', id: 1, method, params });
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  }
  return { post, call };
}

/** Its scheduler spins, which on a small machine starves the thread that keeps time. */
async function calmScheduler(pid) {
  const threads = `/proc/${pid}/task`;
  for (const id of existsSync(threads) ? readdirSync(threads) : []) {
    // A thread may end while they are being listed.
    const name = await readFile(join(threads, id, 'comm'), 'utf8').catch(() => '');
    if (name.includes('TxSched')) setPriority(Number(id), 10);
  }
}

/** `mint` is a wallet with ample funds. Give the `port` of one that has stopped to start a new chain in its place. */
export async function startValidator({ flags = [], port } = {}) {
  const [path, mint, ledger] = [
    findValidator(),
    newWallet(),
    mkdtempSync(join(tmpdir(), 'feegauge-ledger-')),
  ];
  port ??= await freePorts();
  console.warn(
    `Starting ${PROGRAM}. It listens on every interface, whatever its flags say: see CONTRIBUTING.md.`,
  );
  const ports = ['--rpc-port', port, '--faucet-port', port + 2, '--gossip-port', port + 3];
  const args = [
    '--quiet',
    '--ledger',
    ledger,
    '--mint',
    mint.address,
    '--bind-address',
    '127.0.0.1',
    ...ports,
  ];
  const child = spawn(path, [...args, ...flags].map(String), {
    env: { PATH: process.env.PATH, HOME: ledger, RUST_LOG: 'error' },
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const exited = once(child, 'exit');
  const kill = () => child.kill('SIGKILL');
  process.on('exit', kill);
  async function stop() {
    process.off('exit', kill);
    kill();
    await exited;
    rmSync(ledger, { recursive: true, force: true });
  }
  const url = `http://127.0.0.1:${port}`;
  const rpc = rpcAt(url);
  const untilMs = Date.now() + START_DEADLINE_MS;
  while ((await rpc.call('getSlot', { commitment: 'confirmed' }).catch(() => 0)) < 3) {
    if (child.exitCode !== null || Date.now() > untilMs) {
      await stop();
      throw new Error(`${PROGRAM} did not start`);
    }
    await sleep(250);
  }
  await calmScheduler(child.pid);
  return { ...rpc, url, port, mint, stop };
}
