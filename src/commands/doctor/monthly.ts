// What a month of blocks would cost from each source, going by the sizes that the probes measured.
import type { Settings } from '../../config/settings.js';
import { textTable } from '../command.js';
import type { Finding } from './finding.js';

export interface MonthlyUse {
  source: string;
  way: 'streaming' | 'polling';
  /** Whether it idles between the bursts of `BURSTS`. */
  idling: boolean;
  calls: number;
  bytes: number;
}

const [DAYS, DAY_SECONDS] = [30, 86_400];
/** The day that the idling rows assume. */
const BURSTS = { count: 10, minutes: 5 };
const EXAMPLE_IDLE_AFTER_SECONDS = 60;
const IDLE_CALLS_PER_SECOND = 2 / 60;
const BLOCKS_ON_WAKING = 24;
/** Beside a stream, each RPC_URL is asked for its slot this often. */
const SURVEY_SECONDS = 30;

const idleAfterSecondsOf = ({ idleAfterSeconds }: Settings): number =>
  idleAfterSeconds ?? EXAMPLE_IDLE_AFTER_SECONDS;

function usesOf(
  { name, facts }: Finding,
  slotMs: number,
  rpcBlockBytes: number,
  settings: Settings,
): MonthlyUse[] {
  const isPolled = name.startsWith('RPC_URL');
  const blocksPerSecond = 1000 / slotMs / (isPolled ? settings.sampleEverySlots : 1);
  const bytesPerSecond = blocksPerSecond * facts.bytesPerSlot!;
  // The early feed is on top of another row, which has these already.
  const rpcCount = name === 'EARLY_URL' ? 0 : settings.rpcUrl.length;
  const callsPerSecond = isPolled ? 2 * blocksPerSecond : rpcCount / SURVEY_SECONDS;
  return [false, true].map((idling) => {
    const burstSeconds = 60 * BURSTS.minutes + idleAfterSecondsOf(settings);
    const awakeSeconds = Math.min(DAY_SECONDS, idling ? BURSTS.count * burstSeconds : Infinity);
    const idleSeconds = rpcCount > 0 ? DAY_SECONDS - awakeSeconds : 0;
    const wakingBlocks = idleSeconds > 0 ? BURSTS.count * BLOCKS_ON_WAKING : 0;
    const wakingBytes = wakingBlocks * (isPolled ? facts.bytesPerSlot! : rpcBlockBytes);
    const calls = awakeSeconds * callsPerSecond + idleSeconds * IDLE_CALLS_PER_SECOND + wakingBlocks;
    return {
      source: name,
      way: isPolled ? 'polling' : 'streaming',
      idling,
      calls: Math.round(DAYS * calls),
      bytes: Math.round(DAYS * (awakeSeconds * bytesPerSecond + wakingBytes)),
    };
  });
}

export function monthlyUseOf(findings: Finding[], settings: Settings): MonthlyUse[] {
  const measured = findings.filter(({ facts }) => facts.bytesPerSlot !== undefined);
  const slotMs = measured.find((finding) => finding.slotMs)?.slotMs;
  const rpcBlockBytes = measured.find(({ name }) => name.startsWith('RPC_URL'))?.facts.bytesPerSlot ?? 0;
  return slotMs ? measured.flatMap((finding) => usesOf(finding, slotMs, rpcBlockBytes, settings)) : [];
}

/** Two digits, since it comes from a few blocks. */
export function bytesText(bytes: number): string {
  const rounded = Number(bytes.toPrecision(2));
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, rounded)) / 3));
  return `${rounded / 1000 ** power} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

export const callsText = (calls: number): string => Number(calls.toPrecision(3)).toLocaleString('en-US');

export function monthlyText(uses: MonthlyUse[], settings: Settings): string {
  const rows = uses.map(({ source, way, idling, calls, bytes }) => [
    `${way} ${source}${idling ? ', idling' : ''}`,
    callsText(calls),
    bytesText(bytes),
  ]);
  return [
    textTable([[`In ${DAYS} days`, 'Calls', 'Bytes'], ...rows]),
    "Bytes go by the few blocks just seen, and a busy hour's are larger. Your own calls come on top.",
    `Idling means IDLE_AFTER_SECONDS=${idleAfterSecondsOf(settings)}, and ${BURSTS.count} bursts of ${BURSTS.minutes} minutes a day.`,
  ].join('\n');
}
