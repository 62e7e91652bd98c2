import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { gatherSettings, parseSettings } from '../../src/config/load-settings.js';
import { chain } from '../support/blocks.js';
import { TestNode } from '../support/test-node.js';
import { serverHolding, settingsOf, spawnCli, temporaryFolder } from '../support/test-server.js';

function load(files = {}, environment = {}, args = [], warn = () => {}) {
  return parseSettings(gatherSettings({ args, environment, folder: temporaryFolder(files), warn }));
}

const SAVED_AS = {
  'a byte-order mark': (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'UTF-16 without a mark': (text) => Buffer.from(text, 'utf16le'),
  'trailing spaces and blank lines': (text) => `\n${text.replaceAll('\n', ' \t\n\n')}`,
};

const CLEAN = { rpcUrl: ['https://a.example/?k=1', 'https://b.example'], port: 5000, grpcXToken: ['0123'] };

describe.each(Object.keys(SAVED_AS))('text saved with %s', (form) => {
  const save = SAVED_AS[form];

  it('gives the same settings', () => {
    const dotenv = 'RPC_URL=https://a.example/?k=1,https://b.example\nPORT=5000\nGRPC_X_TOKEN=0123\n';
    const yaml = 'rpcUrl:\n  - https://a.example/?k=1\n  - https://b.example\nport: 5000\ngrpcXToken: 0123\n';
    expect(load({ '.env': save(dotenv) })).toEqual(settingsOf(CLEAN));
    expect(load({ 'a.yaml': save(yaml) }, { CONFIG: 'a.yaml' })).toEqual(settingsOf(CLEAN));
  });

  it('gives the same reply', async () => {
    const { server } = await serverHolding(chain(1));
    const body = JSON.stringify({ jsonrpc: '2.0', id: 'é', method: 'getPriorityFeeEstimate' }, null, 1);
    expect(await (await server.post(save(body))).json()).toEqual({
      jsonrpc: '2.0',
      id: 'é',
      result: { priorityFeeEstimate: 1 },
    });
  });
});

it('reads quotes, export, stray spaces and empty values', () => {
  const dotenv = `# a note\nexport RPC_URL = "https://a.example/?k=1, https://b.example,"\n  port='5000' # ours\nGRPC_X_TOKEN=“0123”\nHOST=\nMAX_PRICE=""\n`;
  expect(load({ '.env': dotenv })).toEqual(settingsOf(CLEAN));
  const environment = {
    RPC_URL: `"https://a.example/?k=1", 'https://b.example'`,
    PORT: ' 5000\r',
    GRPC_X_TOKEN: '"0123"',
    HOST: ' ',
  };
  expect(load({}, environment)).toEqual(settingsOf(CLEAN));
  const yaml = `RPC_URL: https://a.example/?k=1, https://b.example\nport: "5000"\ngrpc_x_token: '0123'\nhost:\napiKeys: ~\n`;
  expect(load({ 'a.yaml': yaml }, {}, ['--config', 'a.yaml'])).toEqual(settingsOf(CLEAN));
});

it.each([
  ['#a9x', ['#a9x']],
  ['ab#cd#e # ours', ['ab#cd#e']],
  ['"a#b"#ours', ['a#b']],
  ['["k1","k2"]', ['k1', 'k2']],
  [' # none', []],
])('reads API_KEYS=%s', (value, keys) => {
  const others = 'DB_URL=x\nAPP_URL=x\nDB_HOST=x\nPGPORT=1\nWS_URL=ws://a/#top';
  expect(load({ '.env': `RPC_URL=http://a\nAPI_KEYS=${value}\n${others}` })).toMatchObject({
    apiKeys: keys,
    wsUrl: ['ws://a/'],
  });
});

it('prefers flags, then the environment, then .env, then YAML', () => {
  const files = {
    'a.yaml': 'rpcUrl: http://a\nport: 1\nmaxPrice: 1\nslotTimeMs: 11\nmaxLookbackSlots: 1',
    '.env': 'CONFIG=a.yaml\nPORT=2\nMAX_PRICE=2\nSLOT_TIME_MS=22',
  };
  const settings = load(files, { PORT: '3', MAX_PRICE: '3', SLOT_TIME_MS: '' }, ['--port=4']);
  expect(settings).toMatchObject({
    port: 4,
    maxPrice: 3,
    slotTimeMs: 22,
    maxLookbackSlots: 1,
    host: '127.0.0.1',
  });
});

it('adds the scheme that a gRPC endpoint lacks, with TLS unless it is local', () => {
  const { grpcUrl } = settingsOf({
    grpcUrl: 'geyser.example:2053, geyser.example, localhost:10000, 10.0.0.5:10000, grpc://geyser.example',
  });
  expect(grpcUrl).toEqual([
    'https://geyser.example:2053',
    'https://geyser.example',
    'http://localhost:10000',
    'http://10.0.0.5:10000',
    'http://geyser.example',
  ]);
});

it("passes over other programs' variables, with a warning for those in .env", () => {
  const warnings = [];
  load(
    { '.env': 'RPC_URL=http://a\nDATABASE_URL=x' },
    { HOME: '/', POST: '1', RPC_URL2: 'x' },
    [],
    (warning) => warnings.push(warning),
  );
  expect(warnings).toEqual(['DATABASE_URL in .env is not a setting, and is ignored']);
});

it.each([
  ['no block source: set RPC_URL', { RPC_URL: '' }],
  ['PORT must be a number in digits, with no unit, got "http"', { PORT: 'http' }],
  ['PORT must be between 0 and 65534, got "70000"', { PORT: '70000' }],
  ['MAX_PRICE must be a whole number', { MAX_PRICE: '1,5' }],
  ['RPC_URL, entry 2 must be a URL that starts with http://', { RPC_URL: 'http://a,b.example/SECRET' }],
  ['GRPC_CLIENT must be one of grpc-js, triton', { GRPC_CLIENT: 'native' }],
  ['GRPC_X_TOKEN must hold one token or 3, got 2', { GRPC_URL: 'a,b,c', GRPC_X_TOKEN: 'SECRET,SECRET' }],
  ['cannot read the CONFIG file none.yaml (ENOENT)', { CONFIG: 'none.yaml' }],
  ['line 2 of .env is not NAME=value', {}, { '.env': 'PORT=1\nAPI_KEYS SECRET' }],
  [
    '"maxPrize" in a.yaml is not a setting; did you mean maxPrice?',
    { CONFIG: 'a.yaml' },
    { 'a.yaml': 'maxPrize: 1' },
  ],
  ['line 2 of a.yaml is not valid YAML', { CONFIG: 'a.yaml' }, { 'a.yaml': 'port: 1\napiKeys: SECRET: x' }],
  ['MAX_PRICE must be a whole number, got "250.000"', { MAX_PRICE: '250.000' }],
  ['API_KEYS, entry 1 may not hold a space', { API_KEYS: 'SECRET SECRET' }],
  ['--prot is not a setting; did you mean --port?', {}, {}, ['--prot', '1']],
  ['--port needs a value', {}, {}, ['--port']],
])('stops with: %s', (message, environment, files = {}, args = []) => {
  const attempt = () => load(files, { RPC_URL: 'http://a', ...environment }, args);
  expect(attempt).toThrow(
    expect.objectContaining({ name: 'ConfigError', message: expect.stringContaining(message) }),
  );
  expect(attempt).not.toThrow(/SECRET|\n/);
});

it('reads the examples, also with every setting in them switched on', () => {
  const [dotenv, yaml] = ['example.env', 'example.yaml'].map((name) =>
    readFileSync(`config/${name}`, 'utf8'),
  );
  const environment = { CONFIG: 'a.yaml', RPC_URL: 'http://a', TEAM_KEY: 'k', PAGER_SECRET: 's' };
  expect(load({ '.env': dotenv, 'a.yaml': yaml }, environment)).toEqual(settingsOf({ rpcUrl: 'http://a' }));
  const uncomment = (text) => text.replace(/^#(?! [A-Z][a-z ]|$) ?/gm, '');
  expect(load({ '.env': uncomment(dotenv), 'a.yaml': uncomment(yaml) }, environment).maxPrice).toBe(
    5_000_000,
  );
});

describe('the command', () => {
  it('prints one line for a bad setting, and exits 1', async () => {
    const cli = spawnCli(['serve']);
    expect([await cli.exited, cli.output()]).toEqual([
      1,
      expect.stringMatching(/^feegauge: no block source.*\n$/),
    ]);
  });

  it('names a port that is taken', async () => {
    const { rpcUrl } = await TestNode.start();
    const cli = spawnCli([], { RPC_URL: rpcUrl, PORT: new URL(rpcUrl).port });
    expect([await cli.exited, cli.output()]).toEqual([
      1,
      expect.stringMatching(/^feegauge: port \d+ \(PORT\) is in use.*\n$/),
    ]);
  });

  it('prints its help and its version', async () => {
    const [help, version] = [spawnCli(['--help']), spawnCli(['--version'])];
    expect([await help.exited, await version.exited]).toEqual([0, 0]);
    expect(help.output()).toMatch(/--max-lookback-slots .*default 150/);
    expect(version.output()).toBe(`${JSON.parse(readFileSync('package.json', 'utf8')).version}\n`);
  });
});
