// RPC_HEADERS, and a relay's headers. No message here quotes a name, value or URL: a slip can put a key in any of them.
import { z } from 'zod';
import { isRecord, reject } from '../support/lenient-schema.js';
import { ConfigError } from './config-error.js';
import { listFromText, unquote } from './value-schemas.js';

export interface HeaderGroup {
  /** A whole URL, or a host with or without its port. Absent when there is only one provider. */
  target?: string;
  /** By lower-case name. */
  headers: Record<string, string>;
}

interface HeaderSettings {
  rpcUrl: readonly string[];
  wsUrl: readonly string[];
  rpcHeaders: readonly HeaderGroup[];
}

const NAME = /^[\w!#$%&*+.^|~-]+$/;
/** A comma that no name follows is part of a value. */
const BETWEEN_PAIRS = /\n|,(?=\s*["']?[\w-]+\s*:(?!\/\/)|\s*$)/;
const SET_BY_TRANSPORT =
  /^(connection|keep-alive|upgrade|expect|content-length|(transfer|content|accept)-encoding|sec-websocket-.*)$/;

function pairsOf(value: unknown): [string, unknown][] {
  if (Array.isArray(value)) return value.flatMap(pairsOf);
  if (isRecord(value)) return Object.entries(value);
  if (typeof value !== 'string') return [['', value]];
  return value
    .split(BETWEEN_PAIRS)
    .map(unquote)
    .filter(Boolean)
    .map((pair) => {
      const [, name = '', text] = /^([^:]*):(?!\/\/)(.*)$/.exec(pair) ?? [];
      return [name, text];
    });
}

function headersOf(given: unknown, context: z.RefinementCtx): Record<string, string> {
  const headers = new Map<string, string>();
  for (const [spelling, raw] of pairsOf(given)) {
    const name = spelling.trim().toLowerCase();
    const value = typeof raw === 'string' || typeof raw === 'number' ? unquote(String(raw)) : '';
    const refuse = (why: string): never => reject(context, `header ${headers.size + 1} ${why}`);
    if (!NAME.test(name) || value === '') return refuse('must be written as "name: value"');
    if (!/^[\x20-\x7e]*$/.test(value)) return refuse('may hold only printable ASCII characters');
    if (SET_BY_TRANSPORT.test(name)) return refuse('is one that the connection itself must set');
    if (headers.has(name)) return refuse('repeats an earlier name');
    headers.set(name, value);
  }
  return Object.fromEntries(headers);
}

/** Pairs as text, a list or a map; or a map from each URL or host to its own pairs. */
export const rpcHeaders: z.ZodType<HeaderGroup[]> = z.transform((value, context) => {
  const isJson = typeof value === 'string' && /^[[{]/.test(value);
  const given = isJson ? listFromText(`[${value}]`)?.[0] : value;
  const isTarget = ([key, inner]: [string, unknown]): boolean =>
    /[.:]/.test(key) || isRecord(inner) || Array.isArray(inner);
  if (isRecord(given) && Object.entries(given).some(isTarget))
    return Object.entries(given).map(([target, pairs]) => ({ target, headers: headersOf(pairs, context) }));
  const headers = headersOf(given, context);
  return Object.keys(headers).length > 0 ? [{ headers }] : [];
});

/** Pairs as text, a list or a map, for one server. */
export const headerPairs: z.ZodType<Record<string, string>> = z.transform(headersOf);

/** Whether the group is meant for the URL. One with only a scheme and host names all of that host's paths. */
function isMeantFor({ target }: HeaderGroup, address: string): boolean {
  if (target === undefined) return true;
  const url = new URL(address);
  if (!target.includes('://')) return [url.host, url.hostname].includes(target.toLowerCase());
  return URL.canParse(target) && [url.href, `${url.origin}/`].includes(new URL(target).href);
}

/** The headers for one URL of `RPC_URL` or `WS_URL`. Where groups overlap, the more exact one wins. */
export function headersFor(groups: readonly HeaderGroup[], url: string): Record<string, string> {
  const meant = groups.filter((group) => isMeantFor(group, url));
  meant.sort((a, b) => (a.target?.length ?? 0) - (b.target?.length ?? 0));
  return Object.fromEntries(meant.flatMap(({ headers }) => Object.entries(headers)));
}

/** Each value, and the token in one such as `Bearer TOKEN`, which a provider may quote alone. */
export function headerSecrets(groups: readonly Partial<HeaderGroup>[]): string[] {
  const values = groups.flatMap(({ headers = {} }) => Object.values(headers));
  return values.flatMap((value) => [value, value.replace(/^[\w-]+[ =]+/, '')]);
}

export function checkRpcHeaders({ rpcUrl, wsUrl, rpcHeaders: groups }: HeaderSettings): void {
  const hasSeveralHosts = [rpcUrl, wsUrl].some(
    (urls) => new Set(urls.map((url) => new URL(url).host)).size > 1,
  );
  groups.forEach((group, index) => {
    if (group.target === undefined && hasSeveralHosts) {
      throw new ConfigError(
        'RPC_HEADERS would send one provider\'s key to another; in YAML, put each set under its URL or host, as "rpcHeaders: {first.example: {x-api-key: KEY}}"',
      );
    }
    if (group.target !== undefined && ![...rpcUrl, ...wsUrl].some((url) => isMeantFor(group, url)))
      throw new ConfigError(`RPC_HEADERS, entry ${index + 1} names no URL or host of RPC_URL or WS_URL`);
  });
}
