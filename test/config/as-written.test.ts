import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { gatherSettings, parseSettings } from '../../src/config/load-settings.js';
import { SETTING_NAMES, SETTINGS } from '../../src/config/settings.js';
import { temporaryFolder } from '../support/test-server.js';

function load({ yaml = '', dotenv = '', ...variables }) {
  const warnings = [];
  const layer = gatherSettings({
    args: [],
    environment: { RPC_URL: 'http://127.0.0.1:1', CONFIG: 'a.yaml', ...variables },
    folder: temporaryFolder({ 'a.yaml': yaml, '.env': dotenv }),
    warn: (warning) => warnings.push(warning),
  });
  return { ...parseSettings(layer), warnings };
}

describe('${NAME}', () => {
  it.each([
    [{ yaml: 'apiKeys: ["${A}", x-${B}]' }, ['one', 'x-two']],
    [{ yaml: 'apiKeys: [${A},${B}] # ${UNSET}' }, ['one', 'two']],
    [{ yaml: "apiKeys:\n  - '${A}${B}'" }, ['onetwo']],
    [{ yaml: 'apiKeys: ${A},${B}' }, ['one', 'two']],
    [{ yaml: 'apiKeys: [$A, a$$b, c$, $&, "$${A}"]' }, ['$A', 'a$$b', 'c$', '$&', '${A}']],
    [{ yaml: 'apiKeys: [${C}]', C: '${A}$&' }, ['${A}$&']],
    [{ yaml: 'apiKeys: [${API_KEY}]', dotenv: 'API_KEY=${C}\nC=${A}!' }, ['one!']],
    [{ yaml: 'apiKeys: [${A}]', dotenv: 'A=loses' }, ['one']],
    [{ dotenv: 'API_KEYS="${A},$B,$${B}"' }, ['one', '$B', '${B}']],
    [{ dotenv: 'API_KEYS=[${A}, ${B}]' }, ['one', 'two']],
  ])('is read in %j', (given, apiKeys) => {
    expect(load({ A: 'one', B: 'two', ...given })).toMatchObject({ apiKeys, warnings: [] });
  });

  it.each([
    { yaml: 'webhooks:\n  - name: a\n    url: http://a\n    secret: ${S}' },
    { yaml: 'webhooks: [{name: a, url: "http://a", secret: ${S}}]' },
    { dotenv: 'WEBHOOKS=[{"name": "a", "url": "http://a", "secret": "${S}"}]' },
  ])('cannot change the structure of %j', (given) => {
    const S = 'x", "kind": "slack"}] # y\nport: 1';
    expect(load({ ...given, S })).toMatchObject({ port: 4141, webhooks: [{ kind: 'generic', secret: S }] });
  });

  it.each([
    [{ yaml: 'apiKeys: [SECRET, "${KEY}"]' }, 'apiKeys in a.yaml uses ${KEY}, which is not set'],
    [{ yaml: 'apiKeys: ${KEY}', KEY: ' ' }, 'apiKeys in a.yaml uses ${KEY}, which is not set or is empty'],
    [{ yaml: 'apiKeys: ${toString}' }, 'uses ${toString}, which is not set'],
    [{ dotenv: 'API_KEYS=SECRET${KEY}' }, 'API_KEYS in .env uses ${KEY}, which is not set'],
    [{ dotenv: 'API_KEYS=${A}\nA=${B}\nB=${A}' }, 'A in .env is defined in terms of itself'],
  ])('stops start-up in %j', (given, message) => {
    expect(() => load(given)).toThrow(message);
    expect(() => load(given)).not.toThrow('SECRET');
  });

  it("is left alone in other programs' lines, and a shell's other forms get a warning", () => {
    expect(load({ dotenv: 'DATABASE=${UNSET}\nAPI_KEYS=${A:-b}' })).toMatchObject({
      apiKeys: ['${A:-b}'],
      warnings: [expect.stringContaining('API_KEYS in .env has a ${…}'), expect.stringContaining('DATABASE')],
    });
  });
});

describe('empty variables beside a YAML file', () => {
  const yaml = 'rpcUrl: http://a\ngrpcUrl: b:1\nearlyUrl: c:1';
  const { services } = parse(readFileSync('docker-compose.yml', 'utf8'), { merge: true });
  const inCompose = (service) => {
    const variables = Object.entries(services[service].environment).map(([name, value]) => [
      name,
      `${value}`,
    ]);
    return load({ yaml, RPC_URL: '', GRPC_URL: '', EARLY_URL: 'c:1', ...Object.fromEntries(variables) });
  };

  it.each(['replica-1', 'replica-2'])('leave %s without paid streams', (service) => {
    const { rpcUrl, grpcUrl, earlyUrl, warnings } = inCompose(service);
    expect([rpcUrl, grpcUrl, earlyUrl]).toEqual([['http://a'], [], undefined]);
    expect(warnings[0]).toMatch(/^grpcUrl in a.yaml is not used/);
  });

  it.each(['feegauge', 'ingest'])('leave %s its sources', (service) => {
    expect(inCompose(service)).toMatchObject({ rpcUrl: ['http://a'], grpcUrl: ['http://b:1'], warnings: [] });
  });

  it('switch nothing off when they stand in .env', () => {
    const dotenv = readFileSync('config/example.env');
    expect(load({ yaml, dotenv, ROLE: 'serve', NATS_URL: 'nats://a' }).grpcUrl).toEqual(['http://b:1']);
  });
});

it.each([
  ['WSS_URL', 'WS_URL'],
  ['GRPC_TOKEN', 'GRPC_X_TOKEN'],
])('only warns of the variable %s', (variable, meant) => {
  expect(load({ [variable]: 'SECRET' }).warnings).toEqual([
    `the variable ${variable} is not a setting, and is ignored; did you mean ${meant}?`,
  ]);
});

describe('numbers', () => {
  it.each([
    ...['5,000,000', '5.000.000', '5 000 000', "5'000'000", '5_000_000', '5e6', '5,000,000.00'].map(
      (text) => ['maxPrice', text, 5e6],
    ),
    ['maxBatchCalls', '1,000', 1000],
    ['staleAfterSeconds', '10s', 10],
    ['staleAfterSeconds', '1,5 Minutes', 90],
    ['staleAfterSeconds', '1.500', 1.5],
    ['staleAfterSeconds', '0,500', 0.5],
    ['staleAfterSeconds', '700ms', 0.7],
    ['resendIntervalMs', '1.1s', 1100],
    ['maxBodyBytes', '2 MiB', 2_097_152],
    ['maxBodyBytes', '2MB', 2_000_000],
    ['adaptiveTargetPercent', '95%', 95],
    ['maxLookbackSlots', '300 slots', 300],
  ])('reads %s: %s', (name, text, number) => {
    expect(load({ yaml: `${name}: ${text}` })[name]).toBe(number);
  });

  it.each([
    ['maxPrice: 5M', 'must be a number in digits, with no unit, got "5M"'],
    ['maxPrice: 5,00,0', 'must be a number in digits'],
    ['maxPrice: 250.000', 'if the dot marks thousands'],
    ['staleAfterSeconds: 1,500', 'write 1500 or 1.5'],
    ['resendIntervalMs: 1,500s', 'write 1500s or 1.5s'],
    ['staleAfterSeconds: 10 slots', 'must be a duration'],
    ['upstreamTimeoutSeconds: 1h', 'must be between 0.1 and 600'],
  ])('names the cause in %s', (yaml, message) => expect(() => load({ yaml })).toThrow(message));

  it('reads them in every numeric setting, with the unit that its name ends in', () => {
    const units = { Seconds: 's', Ms: 'ms', Bytes: 'B', Percent: '%', Slots: ' slots' };
    const numeric = SETTING_NAMES.flatMap((name) => {
      const number = [2, 20, 2000, 200_000].find((tried) => SETTINGS[name].safeParse(tried).data === tried);
      return number ? [[name, number]] : [];
    });
    expect(numeric.length).toBeGreaterThan(25);
    for (const [name, number] of numeric) {
      const unit = units[/[A-Z][a-z]+$/.exec(name)?.[0]] ?? '';
      expect(
        SETTINGS[name].safeParse(`${number.toLocaleString('en-US')},0`.replace(/,(?=\d{3})/, ' ') + unit)
          .data,
        name,
      ).toBe(number);
    }
  });

  it('reads them in alerts and relays', () => {
    const yaml = `alerts:\n- name: a\n  metric: high\n  above: 1,000,000\n  for: 2 minutes\nrelays:\n- name: jito\n  minTipLamports: 10,000`;
    expect(load({ yaml })).toMatchObject({
      alerts: [{ above: 1e6, for: 120 }],
      relays: [{ minTipLamports: 10_000 }],
    });
  });
});

it('names the lines that a legacy encoding garbles, comments aside', () => {
  const yaml = '# Gebühren\nalerts:\n- name: Gebühr\n  metric: high # höher\n  above: 1';
  const dotenv = 'STATE_DIR=état';
  expect(load({ yaml, dotenv }).warnings).toEqual([]);
  expect(load({ yaml: Buffer.from(yaml, 'latin1'), dotenv: Buffer.from(dotenv, 'latin1') }).warnings).toEqual(
    [
      '.env is not UTF-8, so characters on line 1 are garbled; save it as UTF-8',
      'a.yaml is not UTF-8, so characters on line 3 are garbled; save it as UTF-8',
    ],
  );
});

it.each([
  ['https://a.example/SECRET/', 'a path'],
  ['a.example:443?x-token=SECRET', 'a query'],
  ['SECRET@a.example:443', 'a user part'],
  ['https://:SECRET@a.example/SECRET', 'a user part and a path'],
])('says that the token in %s is not sent', (url, parts) => {
  const said = `has ${parts}, but only its host and port are used; a token belongs in`;
  expect(load({ GRPC_URL: `https://b.example/,${url}`, EARLY_URL: url }).warnings).toEqual([
    `GRPC_URL, entry 2 ${said} GRPC_X_TOKEN`,
    `EARLY_URL ${said} EARLY_X_TOKEN`,
  ]);
});
