import { unescape } from 'node:querystring';

/** The name in `name=value`, in a form that is the same for all spellings that a server might take as one. */
export function parameterName(pair: string): string {
  return unescape(pair.split('=', 1)[0]!)
    .toLowerCase()
    .replace(/\[.*|[\s+._-]/gs, '');
}

/** Adds `name=value` pairs to a URL or path, except those whose name it already has. */
export function withQuery(url: string, pairs: readonly string[] = []): string {
  if (pairs.length === 0) return url;
  const start = url.indexOf('?');
  const taken =
    start < 0
      ? []
      : url
          .slice(start + 1)
          .split('&')
          .map(parameterName);
  const added = pairs.filter((pair) => !taken.includes(parameterName(pair)));
  return added.length === 0 ? url : `${url}${start < 0 ? '?' : '&'}${added.join('&')}`;
}
