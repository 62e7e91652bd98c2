import type { RequestListener, Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Clients } from './clients.js';

/**
 * One read can hold hundreds of pipelined requests. They are routed in their connection's turns, and no more
 * is read from it until they have been.
 */
export function routePipelinedInTurns(server: Server, clients: Clients): void {
  const [route] = server.listeners('request') as [RequestListener];
  const backlogs = new WeakMap<Socket, { count: number }>();
  function backlogOf(socket: Socket): { count: number } {
    const known = backlogs.get(socket);
    if (known) return known;
    const backlog = { count: 0 };
    backlogs.set(socket, backlog);
    // Node resumes the socket after every request.
    socket.on('resume', () => backlog.count > 0 && socket.pause());
    return backlog;
  }
  server.off('request', route).on('request', (request, response) => {
    if (response.socket) return route(request, response);
    const { socket } = request;
    const backlog = backlogOf(socket);
    if (++backlog.count === 1) socket.pause();
    clients.of(socket).run(() => {
      if (--backlog.count === 0) socket.resume();
      route(request, response);
      return false;
    });
  });
}
