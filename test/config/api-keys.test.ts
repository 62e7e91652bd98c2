import { expect, it } from 'vitest';
import { gatherSettings, parseSettings } from '../../src/config/load-settings.js';
import { temporaryFolder } from '../support/test-server.js';

function keysFrom(files, variables = {}) {
  const CONFIG = 'a.yaml' in files ? 'a.yaml' : '';
  const environment = { RPC_URL: 'http://127.0.0.1:1', KEY: '0123', CONFIG, ...variables };
  const sources = { args: [], environment, folder: temporaryFolder(files), warn: () => undefined };
  return parseSettings(gatherSettings(sources)).apiKeys;
}
const yaml = (entries) => ({ 'a.yaml': `apiKeys: ${entries}` });

it.each([
  [yaml('\n- name: Web\n  key: 0123\n  rate_limit_per_second: 1 000\n  allow-methods: b, a')],
  [yaml('{ name: web, key: ${KEY}, rateLimitPerSecond: 1000, allowMethods: [a, b, a] }')],
  [{ '.env': 'API_KEYS=[{"name":"web","key":"${KEY}","rateLimitPerSecond":1000,"allowMethods":["a","b"]}]' }],
  [{}, { API_KEYS: '{name: web, key: 0123, rateLimitPerSecond: 1000, allowMethods: [a, b]}' }],
])('reads a named key from %j %j', (files, variables) => {
  expect(keysFrom(files, variables)).toEqual([
    { name: 'web', key: '0123', rateLimitPerSecond: 1000, allowMethods: ['a', 'b'] },
  ]);
});

it('still takes any other text for bare keys', () => {
  expect(keysFrom({}, { API_KEYS: '[a:, {b}, name:c, a:]' })).toEqual(['a:', '{b}', 'name:c', 'a:']);
});

it.each([
  ['[{ name: FeeGauge, key: SECRET }]', 'entry 1, name may not be feegauge'],
  ['[{ name: SECRET/1, key: web }]', 'entry 1, name must be up to 40'],
  ['[{ name: SECRET }]', 'entry 1, key is required'],
  ['[{ key: SECRET }]', 'entry 1, name is required'],
  ['[{ name: a, key: "" }]', 'key must be one key'],
  ['[{ name: a, key:SECRET }]', 'has an unknown field'],
  ['[{ name: a, key: SECRET, allowMethod: b }]', 'did you mean allowMethods?'],
  ['[{ name: a, key: SECRET, allowMethods: [] }]', 'allowMethods is empty'],
  ['\n- name: a\n  key: SECRET\n  allowMethods:\n  # - b', 'allowMethods is empty'],
  ['[{ name: a, key: SECRET, rateLimitPerSecond: 0 }]', 'rateLimitPerSecond must be between'],
  ['[SECRET, { name: a, key: SECRET }]', 'entry 2 gives the key of entry 1 to another caller'],
  [
    '[{ name: a, key: SECRET, allowMethods: b }, { name: A, key: SECRET2, allowMethods: c }]',
    'entry 2, allowMethods differs from that of entry 1',
  ],
  [`'[{"name":"a","key":"SECRET"'`, 'must be a list in JSON or YAML'],
  ['"[{name:a,key:SECRET}]"', 'has an unknown field'],
])('refuses %j, without showing the key', (entries, problem) => {
  expect(() => keysFrom(yaml(entries))).toThrow(problem);
  expect(() => keysFrom(yaml(entries))).not.toThrow(/secret/i);
});
