#!/usr/bin/env node
import type { App } from './app.js';
import type { Command } from './commands/command.js';
import { ConfigError } from './config/config-error.js';
import { helpText } from './config/help.js';
import type { Layer } from './config/layers.js';
import { gatherSettings, parseSettings, type SettingSources } from './config/load-settings.js';
import type { Settings } from './config/settings.js';
import { keyReloader } from './reload.js';
import { sleep, systemClock } from './support/clock.js';
import { tuneRuntime } from './support/tune-runtime.js';
import { VERSION } from './support/version.js';

const SHUTDOWN_DEADLINE_MS = 25_000;

function exitWith({ message }: ConfigError): never {
  printWarnings();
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

/** They are printed when the settings prove bad too, since one may say why. */
const warnings: string[] = [];
const sourcesOf = (args: string[]): SettingSources => ({
  args,
  environment: process.env,
  folder: process.cwd(),
  warn: (message) => void warnings.push(message),
});

function printWarnings(): void {
  for (const warning of warnings.splice(0)) console.error(`feegauge: warning: ${warning}`);
}

async function serve(args: string[]): Promise<void> {
  const settings = parseSettings(gatherSettings(sourcesOf(args)));
  const reloadKeys = keyReloader(sourcesOf(args), settings);
  const starting = start(settings, false);
  // One that comes during the start waits for it. A start that fails is reported below.
  process.on('SIGHUP', () => void starting.then(reloadKeys, () => undefined));
  const app = await starting;
  for (const warning of warnings.splice(0)) app.log.warn(warning);
}

async function run(command: Command, args: string[]): Promise<void> {
  const { stdout, stderr } = process;
  // A reader such as `head` may leave early.
  stdout.on('error', () => process.exit(1));
  const gatherAndWarn = (flags: string[]): Layer => {
    const layer = gatherSettings(sourcesOf(flags));
    printWarnings();
    return layer;
  };
  const exitCode = await command({ args, gather: gatherAndWarn, clock: systemClock, stdout, stderr });
  // A source that never answers would keep the process alive.
  stdout.write('', () => process.exit(exitCode));
}

async function demo(args: string[]): Promise<void> {
  await (await import('./demo/demo.js')).runDemo(args, process.env, (settings) => start(settings, true));
}

async function main(args: string[]): Promise<void> {
  const [command = 'serve', ...flags] = args[0]?.startsWith('-') ? ['serve', ...args] : args;
  if (command === 'help') return console.log(helpText(flags[0]));
  if (flags.includes('--help') || flags.includes('-h')) return console.log(helpText(args[0]));
  if (flags.includes('--version') || flags.includes('-v')) return console.log(VERSION);
  tuneRuntime();
  if (command === 'serve') return serve(flags);
  if (command === 'demo') return demo(flags);
  if (command === 'doctor') return run((await import('./commands/doctor/doctor.js')).doctor, flags);
  if (command === 'record') return run((await import('./commands/record.js')).record, flags);
  if (command === 'backtest') return run((await import('./commands/backtest/backtest.js')).backtest, flags);
  throw new ConfigError('the command must be serve, demo, doctor, record or backtest; see feegauge --help');
}

try {
  await main(process.argv.slice(2));
} catch (error) {
  if (!(error instanceof ConfigError)) throw error;
  exitWith(error);
}
