// JSON-RPC 2.0 requests in, and replies out, as text.
import type { Settings } from '../../config/settings.js';
import { JsonText } from '../../methods/method.js';
import { ErrorCode, RpcError } from '../../methods/rpc-error.js';
import { isRecord } from '../../support/lenient-schema.js';
import { type MessageSpan, scanMessages } from './message-spans.js';

export interface Call {
  method: string;
  params: unknown;
  /** The id as it was written. Undefined for a notification. */
  idText: string | undefined;
  paramsText: string | undefined;
}

/** A request that is refused before any method sees it. */
export interface Refusal {
  error: RpcError;
  idText: string;
}

export interface Envelope {
  isBatch: boolean;
  calls: (Call | Refusal)[];
}

const sharedTexts = new WeakMap<object, string>();

/** A frozen value is one that many callers share, so its text is kept for as long as it lives. */
export function jsonOf(value: unknown): string {
  if (value instanceof JsonText) return value.text;
  if (typeof value !== 'object' || value === null || !Object.isFrozen(value))
    return JSON.stringify(value ?? null);
  let text = sharedTexts.get(value);
  if (text === undefined) sharedTexts.set(value, (text = JSON.stringify(value)));
  return text;
}

export function resultText(idText: string, result: unknown): string {
  return `{"jsonrpc":"2.0","result":${jsonOf(result)},"id":${idText}}`;
}

export function errorText(
  idText: string,
  { code, message, data }: Pick<RpcError, 'code' | 'message' | 'data'>,
): string {
  return `{"jsonrpc":"2.0","error":${JSON.stringify({ code, message, data })},"id":${idText}}`;
}

/** Rebuilt from its members, so that the upstream cannot read another method in it than we did. */
export function callText({ method, paramsText }: Call, idText: string | undefined): string {
  const id = idText === undefined ? '' : `"id":${idText},`;
  const params = paramsText === undefined ? '' : `,"params":${paramsText}`;
  return `{"jsonrpc":"2.0",${id}"method":${JSON.stringify(method)}${params}}`;
}

function invalidRequest(message: string, idText = 'null'): Refusal {
  return { error: new RpcError(ErrorCode.InvalidRequest, `Invalid request: ${message}`), idText };
}

function readCall(value: unknown, text: string, span: MessageSpan): Call | Refusal {
  if (!isRecord(value)) return invalidRequest('a call must be an object');
  const { jsonrpc, id, method, params } = value;
  if (typeof id === 'boolean' || (typeof id === 'object' && id !== null)) {
    return invalidRequest('id must be a string, a number or null');
  }
  const idText = span.idStart < 0 ? undefined : text.slice(span.idStart, span.idEnd).trim();
  if (jsonrpc !== '2.0') return invalidRequest('jsonrpc must be "2.0"', idText);
  if (typeof method !== 'string') return invalidRequest('method must be a string', idText);
  if (params !== undefined && typeof params !== 'object')
    return invalidRequest('params must be a list or an object', idText);
  const paramsText = span.paramsStart < 0 ? undefined : text.slice(span.paramsStart, span.paramsEnd);
  return { method, params, idText, paramsText };
}

export function readEnvelope(
  text: string,
  limits: Pick<Settings, 'maxBatchCalls' | 'maxJsonDepth'>,
): Envelope {
  const refuseWhole = (refusal: Refusal): Envelope => ({ isBatch: false, calls: [refusal] });
  const scan = scanMessages(text, { mostMessages: limits.maxBatchCalls, mostDepth: limits.maxJsonDepth });
  if ('exceeded' in scan) {
    const tooDeep = `it is nested deeper than ${limits.maxJsonDepth} levels`;
    const tooMany = `a batch may hold at most ${limits.maxBatchCalls} calls`;
    return refuseWhole(invalidRequest(scan.exceeded === 'mostDepth' ? tooDeep : tooMany));
  }
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch (error) {
    const position = /at position \d+/.exec(String(error))?.[0];
    const cause =
      text.trim() === '' ? 'the body is empty' : `the body is not JSON${position ? ` ${position}` : ''}`;
    return refuseWhole({
      error: new RpcError(ErrorCode.ParseError, `Parse error: ${cause}`),
      idText: 'null',
    });
  }
  if (!Array.isArray(parsed)) return { isBatch: false, calls: [readCall(parsed, text, scan.spans[0]!)] };
  if (parsed.length === 0) return refuseWhole(invalidRequest('the batch is empty'));
  return { isBatch: true, calls: parsed.map((value, index) => readCall(value, text, scan.spans[index]!)) };
}
