import { once } from 'node:events';
import { accessSync, constants, existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import type { BlockFees } from '../chain/block-fees.js';
import { readCommandLine } from '../config/command-line.js';
import { ConfigError } from '../config/config-error.js';
import { parseSettings } from '../config/load-settings.js';
import { redactorFor } from '../config/secrets.js';
import type { Settings } from '../config/settings.js';
import { describeSources } from '../ingest/main-thread/readiness-log.js';
import { INITIAL_STATUS } from '../ingest/ingest-output.js';
import { type Command, counted, type Invocation, oneFile, SILENT_LOG } from './command.js';
import { startListening } from './listen-only.js';
import { Progress } from './progress.js';
import { fileProblem, RecordingWriter } from './recording.js';
import { SlotOrder } from './slot-order.js';

const MOST_BACKFILLED_BLOCKS = 150;
const TICK_MS = 250;

function readBlockCount(text: string | undefined): number {
  if (text === undefined) return Infinity;
  if (!/^[1-9](\d*|\d{0,2}([,_]\d{3})+)$/.test(text))
    throw new ConfigError('--blocks must be a whole number, 1 or more');
  return Number(text.replace(/[,_]/g, ''));
}

function checkTarget(path: string, mayOverwrite: boolean, { stateDir }: Settings): void {
  if (existsSync(path) && !mayOverwrite)
    throw new ConfigError(`${path} exists; choose another name, or add --force to overwrite it`);
  try {
    accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
  } catch (error) {
    const elsewhere = join(stateDir ?? tmpdir(), basename(path));
    throw new ConfigError(
      `${fileProblem('write', path, error).message}; give another path, such as ${elsewhere}`,
    );
  }
}

/** Gives how many blocks it wrote, and why it stopped if that was a failure. */
async function copyBlocks(
  settings: Settings,
  writer: RecordingWriter,
  wantedCount: number,
  { clock, stderr }: Invocation,
): Promise<{ count: number; failure?: ConfigError }> {
  const [stop, progress, redact] = [
    new AbortController(),
    new Progress(stderr, clock),
    redactorFor(settings),
  ];
  const order = new SlotOrder<BlockFees>(2 * MOST_BACKFILLED_BLOCKS);
  let [count, status, lastBlockAtMs] = [0, INITIAL_STATUS, clock.monotonicMs()];
  let failure: ConfigError | undefined;
  const fail = (error: ConfigError): void => void ((failure ??= error), stop.abort());
  function write(
    phase: Parameters<typeof order.take>[0] = status.backfilled ? 'following' : 'backfilling',
  ): void {
    try {
      // Nothing that is still to come could be needed.
      const take = (): BlockFees | undefined =>
        order.take(phase === 'following' && count + order.waitingCount > wantedCount ? 'ending' : phase);
      for (let block; !failure && count < wantedCount && (block = take()); count++) writer.add(block);
    } catch (error) {
      fail(error as ConfigError);
    }
    if (count >= wantedCount) stop.abort();
    progress.show(
      `${counted(count, 'block')}, ${(writer.bytes / 1e6).toFixed(1)} MB`,
      wantedCount < Infinity ? count / wantedCount : undefined,
    );
  }
  let cancelTick: () => void;
  const tick = (): void => {
    cancelTick = clock.after(TICK_MS, tick);
    write();
    const hasGivenUp = status.sources.length > 0 && status.sources.every(({ state }) => state === 'stopped');
    const isSilent = clock.monotonicMs() - lastBlockAtMs > 1000 * settings.refuseAfterSeconds;
    if (!(hasGivenUp || isSilent) || stop.signal.aborted) return;
    // Blocks that wait for an earlier one would otherwise be lost.
    write('ending');
    if (count < wantedCount)
      fail(
        new ConfigError(
          `no ${count > 0 ? 'more ' : ''}blocks are coming: ${describeSources(status)}; try "feegauge doctor"`,
        ),
      );
  };
  const say = (message: string): void => progress.say(redact(message));
  const ingest = startListening(
    { ...settings, maxLookbackSlots: Math.min(wantedCount, MOST_BACKFILLED_BLOCKS) },
    clock,
    {
      block({ block }) {
        lastBlockAtMs = clock.monotonicMs();
        order.add(block);
        write();
      },
      rewind(lastGoodSlot) {
        order.dropAfter(lastGoodSlot);
        if (order.lastSlot > lastGoodSlot)
          fail(new ConfigError('some recorded blocks have proved to be of another chain; record again'));
      },
      status: (current) => (status = current),
      log: { ...SILENT_LOG, warn: say, error: say },
    },
  );
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stop.abort());
  tick();
  if (!stop.signal.aborted) await once(stop.signal, 'abort');
  cancelTick!();
  await ingest.stop();
  write('ending');
  progress.say();
  return { count, failure };
}

export const record: Command = async (invocation) => {
  const { operands, own, rest } = readCommandLine(invocation.args, { blocks: 'value', force: 'switch' });
  const path = oneFile(operands, 'record FILE --blocks N');
  const [wantedCount, mayOverwrite] = [readBlockCount(own.blocks), own.force !== undefined];
  const settings = parseSettings(invocation.gather(rest));
  checkTarget(path, mayOverwrite, settings);
  const writer = new RecordingWriter(path, mayOverwrite);
  const { count, failure } = await copyBlocks(settings, writer, wantedCount, invocation);
  writer.close();
  if (count > 0)
    invocation.stdout.write(
      `Recorded ${counted(count, 'block')} in ${path} (${(writer.bytes / 1e6).toFixed(1)} MB).\nNext: feegauge backtest ${path} --html ${path.replace(/\.fgr$/, '')}.html\n`,
    );
  if (failure) throw failure;
  if (count === 0) throw new ConfigError('stopped before the first block, so nothing was written');
  return 0;
};
