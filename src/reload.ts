// What SIGHUP does. Only the keys change while the server runs.
import { isDeepStrictEqual } from 'node:util';
import type { App } from './app.js';
import { type ApiKey, limitsOfCaller, withName } from './config/api-keys.js';
import { ConfigError } from './config/config-error.js';
import {
  dotenvCredential,
  environmentBeyondDotenv,
  gatherSettings,
  parseSettings,
  type SettingSources,
} from './config/load-settings.js';
import { flagName, SETTING_NAMES, type Settings, variableName } from './config/settings.js';

const counted = (names: string[]): string =>
  names.length === 0 ? '0' : `${names.length} (${[...new Set(names)].join(', ')})`;

/** In words. Removing the one entry that stated a caller's limits lifts them, and the operator must hear of that. */
function limitsByCaller(apiKeys: readonly ApiKey[]): Map<string, string> {
  const entries = apiKeys.map(withName);
  return new Map(
    entries.map(({ name }) => {
      const { allowMethods, rateLimitPerSecond } = limitsOfCaller(entries, name);
      const rate = rateLimitPerSecond ? `${rateLimitPerSecond} a second` : 'no rate of its own';
      return [name, `${allowMethods?.join(', ') ?? 'every method'}; ${rate}`];
    }),
  );
}

/** Call as the settings are first read, before the files can change. */
export function keyReloader(started: Omit<SettingSources, 'warn'>, running: Settings): (app: App) => void {
  const environment = environmentBeyondDotenv({ ...started, warn: () => undefined });
  const fixedLabels = [flagName('apiKeys'), 'API_KEYS'];
  // systemd copies its settings file once, at the start.
  if (dotenvCredential(environment)) fixedLabels.push('API_KEYS in .env');

  let inForce = running.apiKeys;

  function reload(app: App, warn: (message: string) => void): void {
    const layer = gatherSettings({ ...started, environment, warn });
    const settings = parseSettings(layer);
    const { added, removed } = app.replaceKeys(settings.apiKeys);
    const before = limitsByCaller(inForce);
    for (const [name, limits] of limitsByCaller(settings.apiKeys))
      if ((before.get(name) ?? limits) !== limits) warn(`SIGHUP changed the limits of ${name} to: ${limits}`);
    inForce = settings.apiKeys;
    const label = layer.get('apiKeys')?.label;
    if (label && fixedLabels.includes(label))
      warn(
        `SIGHUP changed no key: ${label} was fixed at the start, so restart, or move the keys to the CONFIG file`,
      );
    else if (settings.apiKeys.length === 0) warn('SIGHUP found no keys, so everyone is still let in');
    else
      app.log.info(`SIGHUP read ${label} again; keys added: ${counted(added)}, removed: ${counted(removed)}`);
    const changed = SETTING_NAMES.filter(
      (name) => name !== 'apiKeys' && !isDeepStrictEqual(settings[name], running[name]),
    );
    if (changed.length > 0) warn(`a restart is needed to change ${changed.map(variableName).join(', ')}`);
  }

  return (app) => {
    // They wait until the log knows the new keys.
    const warnings: string[] = [];
    try {
      reload(app, (message) => void warnings.push(message));
    } catch (error) {
      // Another's message might quote the file.
      const cause = error instanceof ConfigError ? error.message : 'the settings cannot be read';
      app.log.error(`SIGHUP kept the old keys: ${cause}`);
    }
    for (const warning of warnings) app.log.warn(warning);
  };
}
