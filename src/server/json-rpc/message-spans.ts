// Finds the parts of JSON-RPC text that must be passed on as written, since JSON.parse rounds big integers.

export interface MessageSpan {
  start: number;
  end: number;
  /** -1 when the member is absent. */
  idStart: number;
  idEnd: number;
  paramsStart: number;
  paramsEnd: number;
}

export interface SpanLimits {
  mostMessages: number;
  mostDepth: number;
}

export type SpanScan =
  { isBatch: boolean; spans: MessageSpan[]; isClosed: boolean } | { exceeded: keyof SpanLimits };

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const COLON = 0x3a;
const OPEN_LIST = 0x5b;
const OPEN_OBJECT = 0x7b;
const CLOSE_LIST = 0x5d;
const CLOSE_OBJECT = 0x7d;

/** The position of the quote that closes the string opened at `open`, or the end of the text. */
function closingQuote(text: string, open: number): number {
  for (let at = text.indexOf('"', open + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(at - 1 - backslashes) === BACKSLASH) backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return text.length;
}

function memberName(text: string, open: number, close: number): string {
  const name = text.slice(open + 1, close);
  if (!name.includes('\\')) return name;
  return name.replace(/\\u([\da-f]{4})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

function spanFrom(start: number): MessageSpan {
  return { start, end: start, idStart: -1, idEnd: -1, paramsStart: -1, paramsEnd: -1 };
}

/**
 * One span per message of a batch, or one for the whole text. It does not validate: spans mean something
 * only if the text is JSON. Limits are checked here so that nothing oversized is ever parsed.
 */
export function scanMessages(text: string, { mostMessages, mostDepth }: SpanLimits): SpanScan {
  const firstAt = Math.max(0, text.search(/\S/));
  const isBatch = text.charCodeAt(firstAt) === OPEN_LIST;
  const messageDepth = isBatch ? 2 : 1;
  let span = spanFrom(isBatch ? firstAt + 1 : firstAt);
  const spans = [span];
  let depth = 0;
  let name = '';
  let valueStart = -1;
  for (let at = firstAt; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      const close = closingQuote(text, at);
      if (depth === messageDepth && valueStart < 0) name = memberName(text, at, close);
      at = close;
    } else if (code === OPEN_LIST || code === OPEN_OBJECT) {
      if (++depth > mostDepth) return { exceeded: 'mostDepth' };
    } else if (code === COLON) {
      if (depth === messageDepth) valueStart = at + 1;
    } else if (code === COMMA || code === CLOSE_LIST || code === CLOSE_OBJECT) {
      if (depth === messageDepth && valueStart >= 0) {
        if (name === 'id') [span.idStart, span.idEnd] = [valueStart, at];
        else if (name === 'params') [span.paramsStart, span.paramsEnd] = [valueStart, at];
        valueStart = -1;
      }
      if (depth === 1) span.end = isBatch ? at : at + 1;
      if (code !== COMMA) depth--;
      else if (isBatch && depth === 1 && spans.push((span = spanFrom(at + 1))) > mostMessages) {
        return { exceeded: 'mostMessages' };
      }
    }
  }
  return { isBatch, spans, isClosed: depth === 0 };
}
