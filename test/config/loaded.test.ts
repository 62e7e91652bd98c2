// The same .env, as Compose and systemd hand it over.
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { gatherSettings, parseSettings } from '../../src/config/load-settings.js';
import { temporaryFolder } from '../support/test-server.js';

function load(text, variables, file = '.env') {
  const [warnings, folder] = [[], temporaryFolder({ [file]: text, 'a.yaml': 'earlyXToken: ${KEY}' })];
  const environment = { RPC_URL: 'http://127.0.0.1:1', CREDENTIALS_DIRECTORY: folder, ...variables };
  const settings = parseSettings(
    gatherSettings({ args: [], environment, folder, warn: (text) => warnings.push(text) }),
  );
  return { ...settings, warnings };
}

// Each set of variables is what Compose 5 makes of its text.
describe('under Compose', () => {
  const compose = (text, variables) => load(text, { STARTED_BY: 'compose', ...variables });

  it('every service of ours is given the file itself', () => {
    const services = Object.values(
      parse(readFileSync('docker-compose.yml', 'utf8'), { merge: true }).services,
    );
    expect(services.filter(({ env_file }) => env_file)).toMatchObject(
      Array(4).fill({
        volumes: expect.arrayContaining(['./.env:/app/.env:ro']),
        environment: { STARTED_BY: 'compose' },
      }),
    );
  });

  it.each([
    ['API_KEYS=${UNSET}', ''],
    ['API_KEYS="one,two${UNSET}"', 'one,two'],
  ])('%s is refused', (text, API_KEYS) => {
    expect(() => compose(text, { API_KEYS })).toThrow('API_KEYS in .env uses ${UNSET}, which is not set');
  });

  it.each([
    ['API_KEYS=${UNSET:-}', { API_KEYS: '' }],
    ['API_KEYS=$UNSET', { API_KEYS: '' }],
    ['API_KEYS', {}],
  ])('%s never gives a server without keys', (text, variables) => {
    expect(() => compose(text, variables)).toThrow(/made nothing of API_KEYS|is not NAME=value/);
  });

  it.each([
    ['API_KEYS=k9$Xw7long', { API_KEYS: 'k9' }, { apiKeys: ['k9$Xw7long'] }],
    ['GRPC_X_TOKEN=ab${cd-}ef', { GRPC_X_TOKEN: 'abef' }, { grpcXToken: ['ab${cd-}ef'] }],
    ['API_KEYS=${KEY}\nKEY=k9$Xw', { KEY: 'k9', API_KEYS: 'k9' }, { apiKeys: ['k9$Xw'] }],
    ['API_KEYS=k1, k9#a$Xw', { API_KEYS: 'k1, k9#a' }, { apiKeys: ['k1', 'k9#a$Xw'] }],
    ['GRPC_X_TOKEN=ab$cd#ef', { GRPC_X_TOKEN: 'ab#ef' }, { grpcXToken: ['ab$cd#ef'] }],
    ['API_KEYS=a$b$c$d$e$f$g', { API_KEYS: 'a' }, { apiKeys: ['a$b$c$d$e$f$g'] }],
    ['KEY=k9$Xw\nAPI_KEYS=${KEY}', { KEY: 'k9', API_KEYS: 'k9' }, { apiKeys: ['k9$Xw'] }],
    ['KEY=k9$Xw', { KEY: 'k9', CONFIG: 'a.yaml' }, { earlyXToken: 'k9$Xw' }],
  ])('%j is used whole', (text, variables, settings) => {
    const warnings = expect.arrayContaining([expect.stringContaining('lacks a part of its line in .env')]);
    expect(compose(text, variables)).toMatchObject({ ...settings, warnings });
  });

  it.each([
    ['API_KEYS=k9$$Xw', 'k9$Xw'],
    ['API_KEYS=$${A}', '${A}'],
    ["API_KEYS='k9${Xw}'", 'k9${Xw}'],
    ['API_KEYS="k9\\$Xw"', 'k9$Xw'],
    ['API_KEYS=a-${ON_THE_HOST}', 'a-b'],
    ['API_KEYS=$ON_THE_HOST', 'b'],
    ['API_KEYS=${UNSET:-fallback}', 'fallback'],
    ['API_KEYS', 'from-the-host'],
    ['API_KEYS=k9$Xw', 'overridden'],
  ])('%s keeps its meaning', (text, API_KEYS) => {
    expect(compose(text, { API_KEYS })).toMatchObject({ apiKeys: [API_KEYS], warnings: [] });
  });

  it.each(['GRPC_URL=${ON_THE_HOST}', 'HERE=a:1\nGRPC_URL=${HERE}'])(
    '%j gives a replica no stream',
    (text) => {
      expect(
        compose(text, { ROLE: 'serve', NATS_URL: 'nats://a', GRPC_URL: '', HERE: 'a:1' }).grpcUrl,
      ).toEqual([]);
    },
  );
});

describe('under systemd', () => {
  const systemd = (text, API_KEYS) => load(text, { API_KEYS, KEY: 'filled' }, 'feegauge.env');

  it('the unit gives the file itself', () => {
    const unit = readFileSync('config/feegauge.service', 'utf8');
    expect(unit).toContain(`LoadCredential=feegauge.env:${/EnvironmentFile=(.*)/.exec(unit)[1]}`);
  });

  it('a name that is not set is no key', () => {
    expect(() => systemd('API_KEYS=${UNSET}', '${UNSET}')).toThrow('uses ${UNSET}, which is not set');
  });

  it.each([
    ['API_KEYS=${KEY}', '${KEY}', 'filled'],
    ['; keys\nexport API_KEYS=one', undefined, 'one'],
    ['API_KEYS=one # ours', 'one # ours', 'one'],
    ["API_KEYS='one' #ours", 'one#ours', 'one'],
    ['API_KEYS=k9\\Xw', 'k9Xw', 'k9\\Xw'],
    ['API_KEYS=k9\\\\Xw', 'k9\\Xw', 'k9\\Xw'],
    ['API_KEYS=k9$Xw', 'k9$Xw', 'k9$Xw'],
  ])('%j gives the key that was meant', (text, loaded, key) => {
    expect(systemd(text, loaded).apiKeys).toEqual([key]);
  });

  it.each([
    ['API_KEYS=one,\\\n  two,\\\nthree\nPORT=1', 'one,  two,three', ['one', 'two', 'three']],
    ['API_KEYS="on\\\ne,\\\n  two"', 'one,  two', ['one', 'two']],
    ['API_KEYS=\\\n  ${KEY},\\\n  dHdv==', '  ${KEY},  dHdv==', ['filled', 'dHdv==']],
    ['API_KEYS=one,\\\r\n  two\r\n', 'one,', ['one', 'two']],
    ['API_KEYS=one\\\n', 'one', ['one']],
    ['# ours \\\nAPI_KEYS=one', undefined, ['one']],
    ['STATE_DIR=state\\\nAPI_KEYS=one', undefined, ['one']],
  ])('%j is continued as was meant', (text, loaded, apiKeys) => {
    expect(systemd(text, loaded)).toMatchObject({ apiKeys, warnings: [] });
  });

  it('names the right line after a continued one, and continues none at an escaped backslash', () => {
    expect(() => systemd('API_KEYS=a,\\\nb\\\\\nc', 'a,b\\')).toThrow('line 3 of .env');
  });
});

describe('a plain .env', () => {
  it.each(['API_KEYS = k9#Xw', 'API_KEYS=a, k9#Xw # ours', "API_KEYS=a'b,k9#Xw"])(
    'cuts no key in %s',
    (text) => {
      expect(load(text, {}).apiKeys.at(-1)).toBe('k9#Xw');
    },
  );

  it('continues a line at a backslash, unless the next stands by itself', () => {
    expect(load('STATE_DIR=C:\\state\\\nK=b\nAPI_KEYS=a,\\\n  ${K}', {})).toMatchObject({
      stateDir: 'C:\\state\\',
      apiKeys: ['a', 'b'],
    });
  });

  it('takes single quotes literally, and says so if the name is set', () => {
    expect(load("API_KEYS='ab${cd}ef'", {})).toMatchObject({ apiKeys: ['ab${cd}ef'], warnings: [] });
    expect(load("KEY='${cd}'\nAPI_KEYS=${KEY}", { cd: 'x' }).apiKeys).toEqual(['${cd}']);
    expect(load("API_KEYS='ab${cd}ef'", { cd: 'x' })).toMatchObject({
      apiKeys: ['ab${cd}ef'],
      warnings: [expect.stringContaining('is in single quotes')],
    });
  });

  it.each([
    ['STATS_DIR=foo', 'STATS_DIR in .env is not a setting, and is ignored; did you mean STATE_DIR?'],
    ['API_KEY=a\nAPI_KEYS=b', 'API_KEY in .env is not a setting, and is ignored; did you mean API_KEYS?'],
    [
      'API_KEY=a',
      'API_KEY in .env is not a setting, so the server has no keys, and lets everyone in; did you mean API_KEYS?',
    ],
  ])('starts with the near miss %j', (text, warning) => expect(load(text, {}).warnings).toEqual([warning]));
});
