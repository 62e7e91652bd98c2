// Keeps the page connected, and says why when it cannot be.
import type { Snapshot } from '../methods/dashboard-snapshot.js';

export interface Listener {
  onOpen(): void;
  onSnapshot(snapshot: Snapshot): void;
  onTrouble(trouble: string): void;
}

/** The server speaks every second, so silence this long is a lost connection even if the socket looks open. */
const SILENCE_MS = 4_000;
const RECONNECT_MS = 1_500;
const LOST = 'CONNECTION LOST. These figures are frozen. Reconnecting…';
const NO_SOCKET =
  'NO LIVE DATA. The server answers, but its WebSocket does not open. A proxy must pass on the Upgrade, Connection and Host headers; otherwise see MAX_WS_CONNECTIONS and the log.';

/** Shows the server that a request is from its own page, whatever a proxy does to `Host`. */
export const OWN_PAGE = { 'x-feegauge-page': '1' };
/** A proxy may serve the page at `/fees`, with or without the slash. */
export const BASE_URL = location.origin + location.pathname.replace(/\/?$/, '/');

/** A browser never says why a WebSocket was refused, so the page asks over HTTP first. */
function askToConnect(): Promise<{ pass?: string; error?: { message?: string } } | null> {
  return fetch(`${BASE_URL}dashboard/pass${location.search}`, {
    method: 'POST',
    headers: OWN_PAGE,
    signal: AbortSignal.timeout(SILENCE_MS),
  })
    .then((response) => response.json() as ReturnType<typeof askToConnect>)
    .catch(() => null);
}

export async function stayConnected(listener: Listener): Promise<void> {
  function retry(trouble: string): void {
    listener.onTrouble(trouble);
    setTimeout(() => void stayConnected(listener), RECONNECT_MS);
  }
  const { pass, error } = (await askToConnect()) ?? {};
  if (pass === undefined) return retry(error?.message ? `REFUSED: ${error.message}` : LOST);
  const query = `${location.search}${location.search ? '&' : '?'}page-pass=${pass}`;
  const socket = new WebSocket(`${BASE_URL.replace(/^http/, 'ws')}dashboard/stream${query}`);
  let trouble = NO_SOCKET;
  let silence = setTimeout(lose, SILENCE_MS);
  function lose(): void {
    clearTimeout(silence);
    socket.onmessage = socket.onclose = null;
    socket.close();
    retry(trouble);
  }
  socket.onopen = () => {
    trouble = LOST;
    listener.onOpen();
  };
  socket.onclose = lose;
  socket.onmessage = ({ data }: MessageEvent<string>) => {
    clearTimeout(silence);
    silence = setTimeout(lose, SILENCE_MS);
    listener.onSnapshot(JSON.parse(data) as Snapshot);
  };
}
