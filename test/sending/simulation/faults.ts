// What can go wrong. A run draws some of these, since with all at once little would ever be sent.

/** Of any size: most are small, and some outlast a blockhash or a status cache. */
const anySlots = ({ random }) => random.between(1, random.pick([20, 60, 150, 500]));

/** Sets `field` for a while. */
function setting(target, field: string, value) {
  const before = target[field];
  target[field] = value;
  return () => (target[field] = before);
}

const anyNode = ({ random, nodes }) => random.pick(nodes);
const anyProvider = ({ random, providers }) => random.pick(providers);
const anyReplica = ({ random, replicas }) => random.pick(replicas);
const anyStream = (world) => anyReplica(world).stream;

function someNodes(world, change) {
  const chosen = world.random.chance(0.5) ? world.nodes : [anyNode(world)];
  for (const node of chosen) change(node);
}

/** These hold for a whole run, even once it is calm. */
export const TRAITS = {
  'short caches': (world) =>
    someNodes(world, (node) => (node.cacheSlots = world.random.pick([32, 32, 8, 100]))),
  'pruned ledgers': (world) =>
    someNodes(world, (node) => {
      node.ledgerSlots = world.random.pick([40, 100, 200, 400]);
      // With neither this method nor a sound archive, no answer of the node could show what it lacks.
      node.hasFailingArchive = world.random.chance(0.3) && !node.missingMethods.includes('minimumLedgerSlot');
    }),
  'no history': (world) => someNodes(world, (node) => (node.hasHistory = false)),
  'no batches': (world) => someNodes(world, (node) => (node.refusesBatches = true)),
  'missing methods': (world) =>
    someNodes(world, (node) => {
      const optional = ['isBlockhashValid', 'getFirstAvailableBlock', 'getBlocks', 'getBlock'];
      if (!node.hasFailingArchive) optional.push('minimumLedgerSlot');
      node.missingMethods = optional.filter(() => world.random.chance(0.4));
    }),
  'a small plan': (world) => (world.providers[0].callsPerSecond = world.random.pick([10, 25, 50])),
  'blocks without dates': (world) => world.replicas.forEach(({ stream }) => (stream.hasDates = false)),
};

/** Other parts of the world ask for these by name. */
export const HABITS = ['a relay', 'a second URL', 'two replicas', 'kills of callers', 'odd callers'];

/** Each starts a spell of trouble, and gives what ends it. One spell of each kind runs at a time. */
export const SPELLS = {
  'a lagging node': (world) => setting(anyNode(world), 'lagSlots', anySlots(world)),
  'lagging nodes': (world) => {
    const ends = world.nodes.map((node) => setting(node, 'sharedLagSlots', anySlots(world)));
    return () => ends.forEach((end) => end());
  },
  'holes in ledgers': (world) => {
    for (let i = 0; i < 8; i++) {
      const firstSlot = world.chain.slot + world.random.between(-100, 200);
      someNodes(world, (node) => node.holes.push([firstSlot, firstSlot + world.random.pick([0, 4, 20, 60])]));
    }
  },
  'skipped slots': ({ chain, random }) => setting(chain, 'skipChance', random.pick([0.3, 0.6, 1])),
  outages: (world) => setting(anyProvider(world), 'isDown', true),
  'a bad network': (world) => setting(anyProvider(world), 'mishapChance', world.random.pick([0.1, 0.5, 1])),
  'slow replies': (world) => setting(anyProvider(world), 'slowestMs', world.random.pick([500, 4_000])),
  throttling: (world) => setting(anyProvider(world), 'throttles', () => world.random.chance(0.6)),
  'a lagging stream': (world) =>
    setting(anyStream(world), 'lagSlots', anySlots(world) + world.random.pick([0, 64])),
  'a stalled stream': (world) => setting(anyStream(world), 'isStalled', true),
  'gaps in the stream': (world) => setting(anyStream(world), 'dropChance', world.random.pick([0.05, 0.5, 1])),
  'false jumps': (world) => {
    const stream = anyStream(world);
    stream.jump(world.random.pick([30, 140, 400, 5_000]));
    return () => stream.rewind();
  },
  forks: (world) => {
    const stream = anyStream(world);
    stream.fork();
    // A fork loses within the 32 slots that finality takes.
    world.clock.after(world.slotMs * world.random.between(1, 31), () => stream.rewind());
  },
  'a bad disk': (world) => {
    const replica = anyReplica(world);
    if (!replica.disk) return undefined;
    const heal = setting(
      replica.disk,
      'trouble',
      world.random.pick(['stalls', 'fails', 'fails after writing']),
    );
    return () => {
      // A restart is the usual cure.
      if (world.hasFault('kills of servers') && world.random.chance(0.5)) replica.kill()?.();
      heal();
    };
  },
  'a bad broker': ({ broker, random }) => broker && setting(broker, 'mishapChance', random.pick([0.2, 1])),
  'kills of servers': (world) => anyReplica(world).kill(),
  'graceful stops': (world) => anyReplica(world).stop(),
  'a bad balancer': (world) => setting(world.balancer, 'mishapChance', world.random.pick([0.1, 0.4])),
};

/** Lag takes long to build up, and little is sent while a server is down. */
const SPELL_SLOTS = {
  'a lagging node': [100, 300, 600],
  'lagging nodes': [100, 300, 600],
  'a lagging stream': [300, 600],
  'skipped slots': [15, 40, 160],
  'kills of servers': [1, 5, 5, 40, 400],
  'graceful stops': [1, 5, 5, 40, 400],
};

const ALL_FAULTS = [...Object.keys(TRAITS), ...HABITS, ...Object.keys(SPELLS)];

/** Faults that are most dangerous together. Seeds take these in turn, and add others at random. */
const THEMES = [
  ['a lagging stream', 'a lagging node', 'lagging nodes'],
  ['gaps in the stream', 'a stalled stream', 'short caches'],
  ['gaps in the stream', 'a stalled stream', 'short caches', 'pruned ledgers', 'holes in ledgers'],
  ['false jumps', 'forks', 'gaps in the stream', 'odd callers'],
  ['a bad disk', 'kills of servers', 'kills of callers'],
  [
    'two replicas',
    'kills of servers',
    'graceful stops',
    'kills of callers',
    'a bad balancer',
    'a bad broker',
  ],
  ['a bad network', 'outages', 'throttling', 'a relay', 'a second URL'],
  [],
];

export function drawFaults(seed: number, random) {
  const theme = THEMES[seed % THEMES.length];
  const share = theme.length > 0 ? random.pick([0.05, 0.15, 0.3]) : 0.5;
  return ALL_FAULTS.filter((name) => theme.includes(name) || random.chance(share));
}

/** Spell after spell of one kind, until `endMs`. */
export async function bringSpells(world, name: string, endMs: number) {
  const { clock, random, sleep, slotMs } = world;
  const pause = (slots: number) => sleep(Math.min(slots * slotMs, endMs - clock.monotonicMs()));
  for (;;) {
    await pause(random.between(0, 200));
    if (clock.monotonicMs() >= endMs) return;
    const end = SPELLS[name](world);
    await pause(random.pick(SPELL_SLOTS[name] ?? [15, 40, 80, 160, 400]));
    end?.();
  }
}
