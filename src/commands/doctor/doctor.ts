import { setMaxListeners } from 'node:events';
import { readCommandLine } from '../../config/command-line.js';
import { ConfigError } from '../../config/config-error.js';
import { parseSettings } from '../../config/load-settings.js';
import { redactorFor } from '../../config/secrets.js';
import { url } from '../../config/value-schemas.js';
import { createRedactor } from '../../support/redact.js';
import type { Command } from '../command.js';
import { Progress } from '../progress.js';
import { compareWith } from './compare.js';
import { examine } from './examine.js';
import { type Report, reportOf, reportText } from './report.js';

/** With the provider's answer and the start of the process, these leave it well within 30 s. */
const [EXAMINE_UNTIL_MS, FILL_UNTIL_MS] = [15_000, 21_000];

export const doctor: Command = async ({ args, gather, clock, stdout, stderr }) => {
  const { operands, own, rest } = readCommandLine(args, { json: 'switch', against: 'value' });
  if (operands.length > 0) throw new ConfigError('doctor takes only flags; see feegauge doctor --help');
  const provider = url('http', 'https').optional().safeParse(own.against);
  if (!provider.success) throw new ConfigError(`--against ${provider.error.issues[0]!.message}`);
  const settings = parseSettings(gather(rest));
  const [examining, filling] = [EXAMINE_UNTIL_MS, FILL_UNTIL_MS].map((untilMs) => {
    const deadline = new AbortController();
    setMaxListeners(0, deadline.signal);
    clock.after(untilMs, () => deadline.abort());
    return { settings, clock, signal: deadline.signal };
  });
  const progress = new Progress(stderr, clock);
  progress.show('Trying each source...');
  const found = reportOf(await examine(examining!), settings);
  // Afterwards, so that its backfill is not taken for a rate limit, nor its stream counted against a quota.
  if (provider.data)
    found.against = found.canServe
      ? await compareWith(provider.data, filling!)
      : { problem: 'no source gives blocks' };
  progress.say();

  const redactors = [redactorFor(settings), createRedactor(provider.data ? [provider.data] : [], [])];
  const hide = (key: string, value: unknown): unknown =>
    key === 'problem' ? redactors.reduce((text, redact) => redact(text), String(value)) : value;
  const json = JSON.stringify(found, hide, 2);
  stdout.write(own.json === undefined ? reportText(JSON.parse(json) as Report, settings) : `${json}\n`);
  return found.canServe ? 0 : 1;
};
