// Matches an upstream's batch reply to the calls, whatever order or shape it comes in.
import type { Call } from './envelope.js';
import { type MessageSpan, scanMessages } from './message-spans.js';

const NO_LIMITS = { mostMessages: 1_000_000, mostDepth: Infinity };
/** Ids that every server gives back exactly as it got them. */
const PLAIN_ID = /^(0|[1-9]\d{0,14}|"[\w .:-]*")$/;
const STAND_IN_PREFIX = '"feegauge-';

export type SentCall = Call & { sentId: string | undefined };

/** The spread comes last: a field after it costs each copy its own hidden class, in the old heap. */
export const sentAs = (call: Call, sentId: string | undefined): SentCall => ({ sentId, ...call });

/** A caller's id is kept unless it is repeated, null, or could come back changed. */
export function withUpstreamIds(calls: readonly Call[]): SentCall[] {
  const used = new Set<string>();
  return calls.map((call, index) => {
    const { idText = '' } = call;
    const isUsable = PLAIN_ID.test(idText) && !used.has(idText) && !idText.startsWith(STAND_IN_PREFIX);
    used.add(idText);
    return sentAs(call, isUsable || !idText ? call.idText : `${STAND_IN_PREFIX}${index}"`);
  });
}

function idOf(text: string, span: MessageSpan): string | undefined {
  return span.idStart < 0 ? undefined : text.slice(span.idStart, span.idEnd).trim();
}

function withId(text: string, span: MessageSpan, idText: string): string {
  if (span.idStart >= 0)
    return (text.slice(span.start, span.idStart) + idText + text.slice(span.idEnd, span.end)).trim();
  return `${text.slice(span.start, span.end - 1).trim()},"id":${idText}}`;
}

function isErrorObject(text: string): boolean {
  try {
    return typeof (JSON.parse(text) as { error?: { code?: unknown } }).error?.code === 'number';
  } catch {
    return false;
  }
}

/** The calls that `text` answers, each with its reply under the caller's own id. Undefined if `text` is no reply. */
export function matchReplies(text: string, calls: readonly SentCall[]): Map<SentCall, string> | undefined {
  const scan = scanMessages(text, NO_LIMITS);
  if ('exceeded' in scan || !scan.isClosed) return undefined;
  const byId = new Map(scan.spans.map((span) => [idOf(text, span), span]));
  // A lone call's reply is its own whatever the id, and one error for a batch is each call's error.
  const [first] = scan.spans;
  const isForAll = !scan.isBatch && ((calls.length === 1 && first!.idStart >= 0) || isErrorObject(text));
  const shared = isForAll ? first : undefined;
  if (!scan.isBatch && !shared && first!.idStart < 0) return undefined;
  const replies = new Map<SentCall, string>();
  for (const call of calls) {
    const span = byId.get(call.sentId) ?? shared;
    if (span && call.idText !== undefined) replies.set(call, withId(text, span, call.idText));
  }
  return replies;
}
