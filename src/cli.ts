#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import type { App } from './app.js';
import { ConfigError } from './config/config-error.js';
import { helpText } from './config/help.js';
import { gatherSettings, parseSettings } from './config/load-settings.js';
import type { Settings } from './config/settings.js';
import { sleep, systemClock } from './support/clock.js';
import { tuneRuntime } from './support/tune-runtime.js';

const SHUTDOWN_DEADLINE_MS = 25_000;

tuneRuntime();

function exitWith({ message }: ConfigError): never {
  console.error(`feegauge: ${message}`);
  process.exit(1);
}

function closeOnSignal(app: App): void {
  let isClosing = false;
  for (const signal of ['SIGINT', 'SIGTERM']) {
    // npm passes a terminal's Ctrl-C on, so one key press can arrive twice.
    process.on(signal, () => {
      if (isClosing) return;
      isClosing = true;
      app.log.info(`${signal}: finishing open requests`);
      const deadline = sleep(systemClock, SHUTDOWN_DEADLINE_MS).then(() =>
        app.log.warn('gave up waiting for them'),
      );
      void Promise.race([app.close(), deadline]).then(() => process.exit(0));
    });
  }
}

// Imported late, so that --help and a bad setting answer at once.
async function start(settings: Settings, simulated: boolean): Promise<App> {
  const app = await (await import('./app.js')).startApp(settings, { simulated, onFatal: exitWith });
  closeOnSignal(app);
  return app;
}

async function serve(args: string[]): Promise<void> {
  const warnings: string[] = [];
  const warn = (message: string): void => void warnings.push(message);
  const app = await start(
    parseSettings(gatherSettings({ args, environment: process.env, folder: process.cwd(), warn })),
    false,
  );
  for (const warning of warnings) app.log.warn(warning);
}

async function demo(args: string[]): Promise<void> {
  await (await import('./demo/demo.js')).runDemo(args, process.env, (settings) => start(settings, true));
}

async function main(args: string[]): Promise<void> {
  const [command = 'serve', ...flags] = args[0]?.startsWith('-') ? ['serve', ...args] : args;
  if (command === 'help' || flags.includes('--help') || flags.includes('-h')) return console.log(helpText());
  if (flags.includes('--version') || flags.includes('-v')) {
    const manifest = readFileSync(new URL('../package.json', import.meta.url), 'utf8');
    return console.log((JSON.parse(manifest) as { version: string }).version);
  }
  if (command === 'serve') return serve(flags);
  if (command === 'demo') return demo(flags);
  throw new ConfigError('the command must be serve or demo; see feegauge --help');
}

try {
  await main(process.argv.slice(2));
} catch (error) {
  if (!(error instanceof ConfigError)) throw error;
  exitWith(error);
}
