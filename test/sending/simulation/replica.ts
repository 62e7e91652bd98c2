// One place where feegauge runs: the real core, methods and store, wired as app.ts wires them, but without sockets.
import { AppState } from '../../../src/app-state.js';
import { Core } from '../../../src/core.js';
import { allMethods } from '../../../src/methods/all-methods.js';
import { Caller } from '../../../src/server/guards/caller.js';
import { Dispatcher } from '../../../src/server/json-rpc/dispatcher.js';
import { readContents } from '../../../src/state/database.js';
import { LevelStore } from '../../../src/state/level-store.js';
import { settingsOf } from '../../support/test-server.js';
import { BlockStream } from './block-stream.js';
import { Disk } from './disk.js';
import { ProcessClock } from './process-clock.js';
import { GENESIS_HASH } from './rpc-node.js';

const NO_ALERTS = { alarms: [], queues: [] };

/** One process, from its start to its end. */
class Server {
  /** For each request under way, what breaks its connection. */
  readonly connections = new Set<() => void>();

  constructor(
    private readonly world,
    readonly replica,
  ) {
    const clock = new ProcessClock(world.clock);
    const openHttp = (url: string) => world.providers.find((each) => each.url === url).connect(clock);
    this.clock = clock;
    this.core = new Core(settingsFor(world), { clock, log: logOf(world), openHttp });
    this.core.context.upstream.genesisHash = GENESIS_HASH;
  }

  async open() {
    const { context } = this.core;
    if (this.replica.disk) this.state = await openState(this.replica.disk, context);
    context.keys.store = this.world.broker?.connect(this.clock) ?? this.state?.keys;
    this.world.undoFix?.(context, this.world);
    this.dispatcher = new Dispatcher({
      isWaking: () => false,
      ...context,
      methods: allMethods(context),
      forwarder: { queryOf: () => [] },
      forwardFilter: () => undefined,
      metrics: { observe: () => undefined },
    });
  }

  async close() {
    await this.core.stopSending();
    await this.core.context.upstream.close();
    await this.state?.close();
  }
}

async function openState(disk: Disk, context) {
  const mounted = disk.mount(context.clock);
  const contents = await readContents(await mounted.openDatabase());
  const store = new LevelStore(mounted, contents, context);
  await store.open();
  return new AppState(store, disk.label, contents.records, context, NO_ALERTS);
}

function logOf({ clock }) {
  const write = (line: string) => {
    if (process.env.SHOW_LOG) console.log(clock.monotonicMs(), line);
  };
  return { debug: write, info: write, warn: write, error: write };
}

function settingsFor({ providers, nonceTimeLimitSeconds, settings }) {
  return settingsOf({
    rpcUrl: providers.filter(({ isRelay }) => !isRelay).map(({ url }) => url),
    relays: providers.filter(({ isRelay }) => isRelay).map(({ url }) => ({ name: 'relay', url })),
    nonceTimeLimitSeconds,
    ...settings,
  });
}

export class Replica {
  /** Undefined while none takes requests. */
  server: Server | undefined;

  constructor(private readonly world) {
    this.stream = new BlockStream(world);
    this.disk = world.hasDisks ? new Disk(world) : undefined;
  }

  async start() {
    const server = new Server(this.world, this);
    await server.open();
    this.server = server;
    this.stream.connect(server);
  }

  /** Gives what starts it again, unless it was down already. */
  kill() {
    const server = this.#takeOutOfService('a kill of a server');
    if (!server) return undefined;
    this.#end(server);
    return () => this.start();
  }

  /** As on SIGTERM: it has a few seconds for the requests under way, and then for handing its sends over. */
  stop() {
    const { sleep } = this.world;
    const server = this.#takeOutOfService('a graceful stop');
    if (!server) return undefined;
    const closed = sleep(server.connections.size > 0 ? 2_000 : 0).then(() => server.close());
    const ended = Promise.race([closed, sleep(30_000)]).then(() => this.#end(server));
    return () => void ended.then(() => this.start());
  }

  /** Gives the JSON-RPC reply, or undefined if the connection failed. */
  call({ method, params }) {
    const { server } = this;
    if (!server) return Promise.resolve(undefined);
    const request = JSON.parse(JSON.stringify({ method, params }));
    const noteReply = this.world.referee.noteRequest(server, request);
    return new Promise((resolve) => {
      server.connections.add(resolve);
      void Promise.resolve(
        server.dispatcher.answerHere(
          { ...request, idText: '1' },
          { url: '/', caller: new Caller('default') },
        ),
      ).then((text) => {
        if (!server.connections.delete(resolve)) return;
        const reply = JSON.parse(text);
        noteReply(reply);
        resolve(reply);
      });
    });
  }

  #takeOutOfService(event: string) {
    const { server } = this;
    if (server) this.world.meet(event);
    this.server = undefined;
    this.stream.disconnect();
    return server;
  }

  #end(server: Server) {
    server.clock.isStopped = true;
    for (const breakConnection of server.connections) breakConnection();
    server.connections.clear();
  }
}
