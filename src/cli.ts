#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import type { App } from './app.js';
import { ConfigError } from './config/config-error.js';
import { helpText } from './config/help.js';
import { gatherSettings, parseSettings } from './config/load-settings.js';
import { sleep, systemClock } from './support/clock.js';

const SHUTDOWN_DEADLINE_MS = 25_000;

function closeOnSignal(app: App, close = () => app.close()): void {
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
      void Promise.race([close(), deadline]).then(() => process.exit(0));
    });
  }
}

async function serve(args: string[]): Promise<void> {
  const warnings: string[] = [];
  const warn = (message: string): void => void warnings.push(message);
  const settings = parseSettings(
    gatherSettings({ args, environment: process.env, folder: process.cwd(), warn }),
  );
  const { startApp } = await import('./app.js');
  const app = await startApp(settings);
  for (const warning of warnings) app.log.warn(warning);
  closeOnSignal(app);
}

async function demo(args: string[]): Promise<void> {
  const [{ startApp }, { demoSettings, demoWelcome, readDemoArgs }, { startCluster }] = await Promise.all([
    import('./app.js'),
    import('./demo/demo-setup.js'),
    import('./demo/cluster.js'),
  ]);
  const { seed, given } = readDemoArgs(args, process.env);
  const cluster = await startCluster({ seed, clock: systemClock });
  const app = await startApp(demoSettings(given, cluster), { simulated: true });
  closeOnSignal(app, () => app.close().then(() => cluster.close()));
  while (app.readiness().status !== 'ready') await sleep(systemClock, 50);
  console.log(demoWelcome(app.url));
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
  console.error(`feegauge: ${error.message}`);
  process.exit(1);
}
