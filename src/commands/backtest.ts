import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { readCommandLine } from '../config/command-line.js';
import { ConfigError } from '../config/config-error.js';
import type { Layer } from '../config/layers.js';
import { layerOf, parseSettings } from '../config/load-settings.js';
import type { Settings } from '../config/settings.js';
import { Core } from '../core.js';
import { finishBlock } from '../ingest/finished-block.js';
import { scoreboardMethods } from '../methods/scoreboard.js';
import { rowsOf } from '../quotes/scoreboard-tally.js';
import { backtestPage, PAGE_HEADING } from './backtest-page.js';
import { type Backtest, describeBacktest, scoreCells, verdictOf } from './backtest-summary.js';
import { type Command, counted, oneFile, SILENT_LOG, textTable } from './command.js';
import { Progress } from './progress.js';
import { fileProblem, RecordingReader } from './recording.js';

/** The settings that change advice. */
const HONOURED = /^(maxLookbackSlots|maxPrice|defaultMaxLamports|adaptive.*|recommendedFollowsAdaptive)$/;
/** Far more than any page, whose chart has a bounded number of points. */
const MOST_PAGE_BYTES = 10e6;

function offlineSettings(given: Layer): Settings {
  // Settings must name a source, and recorded blocks are as old as they are.
  const standIns = layerOf({
    rpcUrl: 'http://recording.invalid',
    clockToleranceSeconds: 1e10,
    staleAfterSeconds: 1e9,
    refuseAfterSeconds: 1e9,
  });
  return {
    ...parseSettings(new Map([...standIns, ...[...given].filter(([name]) => HONOURED.test(name))])),
    rpcUrl: [],
  };
}

function isSameFile(a: string, b: string): boolean {
  return existsSync(a) && statSync(a).ino === statSync(b).ino && statSync(a).dev === statSync(b).dev;
}

/** A slip such as `--html other.fgr` must not cost a recording, which cannot be made again. */
function checkPageTarget(path: string, recordingPath: string): void {
  if (isSameFile(path, recordingPath)) throw new ConfigError('--html names the recording itself');
  if (holdsOtherThanPage(path))
    throw new ConfigError(`${path} exists, and is not a page that backtest wrote; give --html another name`);
}

function holdsOtherThanPage(path: string): boolean {
  if (!existsSync(path)) return false;
  const stats = statSync(path);
  if (!stats.isFile() || stats.size === 0) return false;
  try {
    return stats.size > MOST_PAGE_BYTES || !readFileSync(path, 'latin1').includes(PAGE_HEADING);
  } catch (error) {
    throw fileProblem('read', path, error);
  }
}

export const backtest: Command = async ({ args, gather, clock, stdout, stderr }) => {
  const { operands, own, rest } = readCommandLine(args, { json: 'switch', html: 'value' });
  const path = oneFile(operands, 'backtest FILE');
  const core = new Core(offlineSettings(gather(rest)), { clock, log: SILENT_LOG, chartsAll: true });
  const [recording, progress] = [new RecordingReader(path), new Progress(stderr, clock)];
  if (own.html) checkPageTarget(own.html, path);
  const { health, market, scoreboard } = core.context;
  health.noteStatus({ ...health.ingest, backfilled: true });
  let [blockCount, firstSlot] = [0, Infinity];
  for (const block of recording.blocks()) {
    if (core.take(finishBlock(block))) core.score(block);
    firstSlot = Math.min(firstSlot, block.slot);
    progress.show(counted(++blockCount, 'block'), recording.shareRead);
    // Buffers are freed between turns of the event loop.
    await setImmediate();
  }
  core.finishScoring();
  if (blockCount === 0) throw new ConfigError(`${path} holds no whole block`);
  progress.say(
    recording.flaw &&
      `feegauge: ${path} is ${recording.flaw}, so only its first ${counted(blockCount, 'block')} count`,
  );

  const { slot: lastSlot, slotMs } = market.ring.newest!.fees;
  const result: Backtest = {
    name: basename(path),
    blockCount,
    firstSlot,
    lastSlot,
    slotMs,
    coveredSlots: scoreboard.total.coveredSlots,
    rows: rowsOf(scoreboard.total),
  };
  if (own.json === undefined)
    stdout.write(`${describeBacktest(result).join('\n')}\n\n${textTable(scoreCells(result))}\n`);
  else stdout.write(`${JSON.stringify(scoreboardMethods(core.context).getScoreboard!([]), null, 2)}\n`);
  try {
    if (own.html) writeFileSync(own.html, backtestPage(result, core.timeline));
  } catch (error) {
    throw fileProblem('write', own.html!, error);
  }
  const page = own.html ? [`The chart is in ${own.html}.`] : [];
  if (own.json === undefined) stdout.write(`\n${[...page, ...verdictOf(result)].join('\n')}\n`);
  else if (own.html) progress.say(page[0]);
  return 0;
};
