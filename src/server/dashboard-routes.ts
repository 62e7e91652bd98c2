import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { FastifyInstance } from 'fastify';
import type { Gate, Rejection } from './guards/gate.js';
import { refuse } from './http-server.js';
import type { StreamRoute } from './websocket/socket-server.js';
import type { Outbox } from './websocket/outbox.js';
import { marketSnapshot, snapshotOf, type SnapshotSources } from '../methods/dashboard-snapshot.js';

/** From the package's root, so that it is the same from `src` and from `dist`. */
const readPage = (name: string): string =>
  readFileSync(new URL(`../../dist/dashboard/${name}`, import.meta.url), 'utf8');
const ROUTE = { config: { needs: 'dashboard' } };
const PUSH_EVERY_MS = 1_000;
/** Enough to cover a backfill, or a page that was slow to read. */
const POINTS_PER_PUSH = 40;
const NOT_UPGRADED: Rejection = {
  status: 426,
  message: "the dashboard's stream is a WebSocket; a proxy must pass on the Upgrade and Connection headers",
};

/** The page is one file, so its key is given once, and nothing but its own script may run. */
export function addDashboardRoutes(server: FastifyInstance, gate: Gate): void {
  const page = readPage('index.html');
  const keyPage = readPage('key.html');
  const scriptHash = hash('sha256', /<script>(.*)<\/script>/s.exec(page)![1]!, 'base64');
  const policy = `default-src 'none'; script-src 'sha256-${scriptHash}'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; base-uri 'none'; frame-ancestors 'none'`;
  const headers = {
    'content-security-policy': policy,
    'referrer-policy': 'same-origin',
    'cache-control': 'no-store',
    'content-type': 'text/html; charset=utf-8',
  };
  const pageRoute = { config: { ...ROUTE.config, refusalPage: { headers, body: keyPage } } };
  // The page finds its stream by its own path, so a key there moves to the query.
  for (const [path, up] of Object.entries({ '/:key': './', '/:key/': '../' })) {
    server.get<{ Params: { key: string } }>(path, pageRoute, ({ params: { key } }, response) =>
      gate.callers.isKey(key)
        ? response.redirect(`${up}?api-key=${encodeURIComponent(key)}`)
        : response.callNotFound(),
    );
  }
  // A proxy that swaps `/fees` for `/` leaves two slashes.
  for (const root of ['/', '//']) {
    server.get(root, pageRoute, (_request, response) => response.headers(headers).send(page));
    server.post(`${root}dashboard/pass`, ROUTE, ({ headers: { origin = '' } }) => ({
      pass: gate.origins.passFor(origin),
    }));
    server.get(`${root}dashboard/stream`, ROUTE, (_request, response) =>
      refuse(response, NOT_UPGRADED.status, gate.logged(NOT_UPGRADED).message),
    );
  }
}

/** Pushes by the clock and not by the block, so that a page hears about it when blocks stop. */
export function dashboardStream(sources: SnapshotSources): StreamRoute {
  const pages = new Set<Outbox>();
  sources.context.idler.wantBlocksWhile(() => pages.size > 0);
  let cancelPush = (): void => undefined;
  const push = (): void => {
    cancelPush = sources.context.clock.after(PUSH_EVERY_MS, push);
    const steps = marketSnapshot(sources.context);
    let text: string | undefined;
    for (const page of pages)
      page.connection.run(() => {
        if (!sources.context.health.refusal && steps?.step()) return true;
        page.offer(0, (text ??= JSON.stringify(snapshotOf(sources, POINTS_PER_PUSH, steps))));
        return false;
      });
  };
  return {
    path: '/dashboard/stream',
    needs: ROUTE.config.needs,
    open(page) {
      page.send(JSON.stringify(snapshotOf(sources, Infinity)));
      if (pages.add(page).size === 1) cancelPush = sources.context.clock.after(PUSH_EVERY_MS, push);
      return () => {
        if (pages.delete(page) && pages.size === 0) cancelPush();
      };
    },
  };
}
