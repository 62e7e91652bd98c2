import type { FastifyInstance } from 'fastify';
import type { Registry } from 'prom-client';
import type { ReadinessReport } from '../methods/readiness.js';

export function addStatusRoutes(
  server: FastifyInstance,
  readiness: () => ReadinessReport,
  registry: Registry,
): void {
  const open = { config: { isOpen: true } };
  for (const path of ['/health', '/ping']) server.get(path, open, () => 'ok');
  server.get('/ready', open, (_request, response) => {
    const report = readiness();
    return response.code(report.status === 'ready' ? 200 : 503).send(report);
  });
  server.get('/metrics', { config: { needs: 'metrics' } }, async (_request, response) =>
    response.type(registry.contentType).send(await registry.metrics()),
  );
}
