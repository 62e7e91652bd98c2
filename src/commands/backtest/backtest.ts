import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import type { BlockFees } from '../../chain/block-fees.js';
import { namesDemoProgram } from '../../chain/simulated.js';
import { readCommandLine } from '../../config/command-line.js';
import { ConfigError } from '../../config/config-error.js';
import type { Layer } from '../../config/layers.js';
import { layerOf, parseSettings } from '../../config/load-settings.js';
import type { Settings } from '../../config/settings.js';
import { Core } from '../../core.js';
import { finishBlock } from '../../ingest/finished-block.js';
import { scoreboardMethods } from '../../methods/scoreboard.js';
import { rowsOf } from '../../quotes/scoreboard-tally.js';
import { backtestPage, PAGE_HEADING } from './page.js';
import { PayerAudit, type PayerTally } from './payer-audit.js';
import { isRestOfList, parsePayers } from './payer-list.js';
import { payerCells, payerJson, payerNotes, payerVerdictOf } from './payer-summary.js';
import { type Backtest, describeBacktest, scoreCells, SIMULATED_NOTICE } from './summary.js';
import { verdictLines, verdictOf } from './verdict.js';
import { type Command, counted, oneFile, SILENT_LOG, textTable } from '../command.js';
import { Progress } from '../progress.js';
import { fileProblem, RecordingReader } from '../recording.js';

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

/** Gives every block to `core`. Undefined if there was none. */
async function run(
  core: Core,
  blocks: Iterable<BlockFees>,
  onBlock: (blockCount: number) => void,
): Promise<Omit<Backtest, 'name'> | undefined> {
  const { health, market, scoreboard } = core.context;
  health.noteStatus({ ...health.ingest, backfilled: true });
  let blockCount = 0;
  let firstSlot = Infinity;
  let missingSlots = 0;
  let demoBlockCount = 0;
  for (const block of blocks) {
    if (blockCount > 0) missingSlots += Math.max(0, block.parentSlot - market.slot);
    if (namesDemoProgram(block)) demoBlockCount++;
    if (core.take(finishBlock(block))) core.score(block);
    firstSlot = Math.min(firstSlot, block.slot);
    blockCount++;
    onBlock(blockCount);
    // Buffers are freed between turns of the event loop.
    await setImmediate();
  }
  core.finishScoring();
  if (blockCount === 0) return undefined;
  const { slot: lastSlot, slotMs } = market.ring.newest!.fees;
  const { coveredSlots } = scoreboard.total;
  return {
    blockCount,
    firstSlot,
    lastSlot,
    slotMs,
    coveredSlots,
    missingSlots,
    // Anyone can name that address in a real block or two.
    isSimulated: demoBlockCount > blockCount / 2,
    rows: rowsOf(scoreboard.total),
  };
}

function textReport(result: Backtest, payers: PayerTally | undefined): string {
  const parts = [describeBacktest(result).join('\n'), textTable(scoreCells(result))];
  if (result.isSimulated) parts.unshift(SIMULATED_NOTICE);
  if (payers) parts.push([textTable(payerCells(payers)), ...payerNotes(payers)].join('\n'));
  return parts.join('\n\n');
}

function jsonReport({ context }: Core, payers: PayerTally | undefined): string {
  const scores = scoreboardMethods(context).getScoreboard!([]) as object;
  return JSON.stringify({ ...scores, payer: payers && payerJson(payers) }, null, 2);
}

export const backtest: Command = async ({ args, gather, clock, stdout, stderr }) => {
  const { operands, own, rest } = readCommandLine(args, { json: 'switch', html: 'value', payer: 'list' });
  const morePayers = own.payer ? operands.filter(isRestOfList) : [];
  const wallets = own.payer ? parsePayers([own.payer, ...morePayers]) : undefined;
  const files = operands.filter((operand) => !morePayers.includes(operand));
  const path = oneFile(files, wallets ? 'backtest FILE --payer ADDRESS,ADDRESS' : 'backtest FILE');
  const core = new Core(offlineSettings(gather(rest)), { clock, log: SILENT_LOG, chartsAll: true });
  const recording = new RecordingReader(path);
  const progress = new Progress(stderr, clock);
  if (own.html) checkPageTarget(own.html, path);

  const audit = wallets && new PayerAudit(wallets, core.context);
  const blocks = audit ? audit.follow(recording.blocks()) : recording.blocks();
  const scored = await run(core, blocks, (count) =>
    progress.show(counted(count, 'block'), recording.shareRead),
  );
  if (!scored) throw new ConfigError(`${path} holds no whole block`);
  progress.say(
    recording.flaw &&
      `feegauge: ${path} is ${recording.flaw}, so only its first ${counted(scored.blockCount, 'block')} count`,
  );

  const result = { name: basename(path), ...scored };
  const payers = audit?.tally;
  const verdict = verdictLines(verdictOf(result), payers && payerVerdictOf(payers));
  stdout.write(`${own.json === undefined ? textReport(result, payers) : jsonReport(core, payers)}\n`);
  try {
    if (own.html) writeFileSync(own.html, backtestPage(result, core.timeline, verdict, payers));
  } catch (error) {
    throw fileProblem('write', own.html!, error);
  }
  const page = own.html ? [`The chart is in ${own.html}.`] : [];
  if (own.json === undefined) stdout.write(`\n${[...page, ...verdict].join('\n')}\n`);
  else if (own.html) progress.say(page[0]);
  return 0;
};
