// The ceiling: Fastify parsing the same bodies and replying with a constant.
import Fastify from 'fastify';
import './memory-probe.js';

const server = Fastify();
server.post('/', (request, reply) => {
  reply.send({ jsonrpc: '2.0', result: { priorityFeeEstimate: 10_000 }, id: request.body.id });
});
process.once('message', async () => process.send(await server.listen({ host: '127.0.0.1', port: 0 })));
