// What the operator should hear of, though feegauge can start with it.
import type { Layer } from './layers.js';
import { commaList, grpcEndpoint } from './value-schemas.js';

type Warn = (message: string) => void;

const TOKEN_VARIABLES = { grpcUrl: 'GRPC_X_TOKEN', earlyUrl: 'EARLY_X_TOKEN' };

/** They are not tried as the token: an endpoint that needs none may refuse a wrong one. */
export function warnOfUnsentUrlParts(layer: Layer, warn: Warn): void {
  for (const [name, tokenVariable] of Object.entries(TOKEN_VARIABLES)) {
    const given = layer.get(name);
    if (!given) continue;
    const urls = commaList(grpcEndpoint).safeParse(given.value).data ?? [];
    urls.forEach((url, index) => {
      const { username, password, pathname, search, hash } = new URL(url);
      const parts = Object.entries({
        'user part': username + password,
        path: pathname.replaceAll('/', ''),
        query: search,
        fragment: hash,
      }).flatMap(([part, text]) => (text ? `a ${part}` : []));
      if (parts.length === 0) return;
      const label = urls.length > 1 ? `${given.label}, entry ${index + 1}` : given.label;
      warn(
        `${label} has ${parts.join(' and ')}, but only its host and port are used; a token belongs in ${tokenVariable}`,
      );
    });
  }
}

/** Bytes do not say which code page they are in, so none is guessed. Comments may hold anything. */
export function warnOfLegacyEncoding(text: string, path: string, warn: Warn): void {
  const lines = text
    .split(/\r\n?|\n/)
    .flatMap((line, index) => (line.replace(/^\s*#.*|\s#[^"']*$/, '').includes('\ufffd') ? index + 1 : []));
  if (lines.length === 0) return;
  const where = `${lines.length > 1 ? 'lines' : 'line'} ${lines.join(', ')}`;
  warn(`${path} is not UTF-8, so characters on ${where} are garbled; save it as UTF-8`);
}
