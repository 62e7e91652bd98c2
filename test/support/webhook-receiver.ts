import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { serveOnLoopback } from '../../src/demo/rpc-server.js';

/** Records what is posted to it. The path /hang never answers. */
export async function startReceiver() {
  const posts = [];
  const { url, close } = await serveOnLoopback(async (request, response) => {
    posts.push({ path: request.url, headers: request.headers, body: await text(request) });
    if (request.url !== '/hang') response.writeHead(204).end();
  });
  onTestFinished(close);
  return { url, posts };
}
