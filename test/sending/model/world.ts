// A small chain, its nodes, a disk and one server, around the real `step`. Every event is a function on plain data.
const [SENT_SLOT, LIFETIME, CACHE] = [1000, 151, 300];
const [UPSTREAM, RELAY] = ['', 'relay'];
const FAILURE = 'refused';

/** A slot holds a block here, so a height is a slot. */
const pointAt = (slot) => ({ slot, blockHeight: slot });
const isLiveAt = ({ birth }, slot) => slot >= birth && slot < birth + LIFETIME;
const hasLandedBy = ({ landedSlot }, slot) => landedSlot !== null && landedSlot <= slot;
export const canStillLand = ({ birth, tip, landedSlot }) =>
  landedSlot === null && (birth === 'nonce' || tip < birth + LIFETIME);

export function worldOf(lifecycle) {
  const { step, newLife, slotsInDoubt } = lifecycle;

  /** Does what the server does with each action. */
  function tell(world, fact) {
    if (!world.life) return;
    const [life, ...actions] = step(world.life, fact);
    world.life = life;
    for (const action of actions) {
      if (action.kind === 'save') world.isSaving = true;
      if (action.kind === 'queue') world.queued = [...world.queued, action.route].sort();
      if (action.kind === 'post') world.posted = [...world.posted, [action.route, action.isChecked]].sort();
      if (action.kind === 'searchHistory') world.isSearching = true;
      if (action.kind === 'acknowledge' && life.state !== 'broadcast') world.disk = life;
      if (action.kind === 'acknowledge') world.reply ??= 'signature';
      if (action.kind === 'refuse') [world.reply, world.life] = [world.reply ?? 'error', null];
    }
  }

  /** `birth` is the slot of its blockhash. Our view may trail the chain, or be of another chain altogether. */
  function start({
    birth,
    landedSlot = null,
    phase,
    routes,
    lastValidBlockHeight,
    ourSlot = SENT_SLOT,
    mayBeDurable = birth === 'nonce',
  }) {
    const tip = Math.max(SENT_SLOT, Number(birth) || 0);
    const world = {
      birth,
      tip,
      landedSlot,
      believedSlot: null,
      reply: null,
      hasLeft: false,
      disk: null,
      queued: [],
      posted: [],
    };
    Object.assign(world, { life: newLife(ourSlot, mayBeDurable), isAstray: ourSlot > tip, routes });
    tell(world, { kind: 'sawTip', point: pointAt(ourSlot) });
    tell(world, { kind: 'handedOver', routes, phase, lastValidBlockHeight });
    return world;
  }

  function finishSave(world, isDone) {
    world.isSaving = false;
    if (isDone) world.disk = world.life?.delivery?.caller === 'withdrawing' ? null : world.life;
    tell(world, isDone ? { kind: 'saved' } : { kind: 'notSaved', failure: FAILURE });
  }

  function restart(world) {
    const { disk, routes } = world;
    Object.assign(world, {
      queued: [],
      isSaving: false,
      isSearching: false,
      hasLeft: world.hasLeft || world.posted.length > 0,
      posted: [],
    });
    // A caller whose connection broke has no reply, and knows that.
    world.reply ??= 'broken';
    world.life = disk && { ...disk, delivery: undefined, mayBeOut: true, nextLookSlot: 0 };
    world.believedSlot = disk?.landedSlot ?? null;
    if (disk?.delivery) tell(world, { kind: 'handedOver', routes, phase: disk.delivery.phase });
  }

  function takeTurn(world, at) {
    const route = world.queued[at];
    world.queued = world.queued.toSpliced(at, 1);
    tell(world, { kind: 'turnCame', route });
  }

  /** `outcome` is `lost` or `slow` for a timeout, as the copy did not get through or did. */
  function answerCopy(world, at, outcome, lag = 0) {
    const [route, wasChecked] = world.posted[at];
    world.posted = world.posted.toSpliced(at, 1);
    const nodeSlot = world.tip - lag;
    let result = { lost: 'unclear', slow: 'unclear' }[outcome] ?? outcome;
    if (result === 'taken' && wasChecked && hasLandedBy(world, nodeSlot)) result = 'processed';
    else if (result === 'taken' && wasChecked && world.birth !== 'nonce' && !isLiveAt(world, nodeSlot))
      result = 'refused';
    world.hasLeft ||= result === 'taken' || outcome === 'slow';
    const failure = result === 'taken' ? undefined : FAILURE;
    tell(world, {
      kind: 'copyAnswered',
      route,
      wasChecked,
      result,
      failure,
      isFaulty: result === 'refused' && outcome === 'taken',
    });
  }

  function seeLanding(world, slot) {
    world.believedSlot ??= slot;
    tell(world, { kind: 'landed', slot, err: null });
  }

  /** Behind a balancer, each call may reach another node. A `checkLag` of null is a node without `isBlockhashValid`. */
  function look(world, checkLag, statusLag) {
    const [point, checkSlot, nodeSlot] = [pointAt(world.tip), world.tip - checkLag, world.tip - statusLag];
    tell(world, { kind: 'sawTip', point });
    if (hasLandedBy(world, nodeSlot) && world.landedSlot > nodeSlot - CACHE)
      return seeLanding(world, world.landedSlot);
    const blockhash =
      checkLag === null ? undefined : { isValid: isLiveAt(world, checkSlot), slot: checkSlot };
    tell(world, {
      kind: 'notInCache',
      point,
      blockhash,
      nodeSlot,
      isPastNonceTime: world.tip > SENT_SLOT + 300,
    });
  }

  /** A node that is pruned, or whose archive fails, holds only the slots from `firstSlot` on. */
  function search(world, lag, firstSlot) {
    const [nodeSlot, doubt] = [world.tip - lag, world.life && slotsInDoubt(world.life)];
    world.isSearching = false;
    if (hasLandedBy(world, nodeSlot) && world.landedSlot >= firstSlot)
      return seeLanding(world, world.landedSlot);
    tell(world, { kind: 'notInHistory', nodeSlot, holdsItsSlots: Boolean(doubt) && firstSlot <= doubt[0] });
  }

  function dropBlocks(world, firstSlot, lastSlot) {
    [world.believedSlot, world.isAstray] = [null, false];
    tell(world, { kind: 'blocksDropped', firstSlot, lastSlot });
    if (world.disk) world.disk = world.life;
  }

  function* deliveryEvents(world) {
    if (world.isSaving)
      for (const isDone of [true, false]) yield [`save: ${isDone}`, (next) => finishSave(next, isDone)];
    for (const at of world.queued.keys())
      yield [`turn of "${world.queued[at]}"`, (next) => takeTurn(next, at)];
    for (const at of world.posted.keys())
      for (const [outcome, lag] of [
        ['taken', 0],
        ['taken', 60],
        ['lost'],
        ['slow'],
        ['limited'],
        ['refused'],
      ])
        yield [
          `copy to "${world.posted[at][0]}": ${outcome} ${lag ?? ''}`,
          (next) => answerCopy(next, at, outcome, lag),
        ];
    for (const kind of ['resendDue', 'replyDue']) yield [kind, (next) => tell(next, { kind })];
    yield ['restart', restart];
  }

  function* chainEvents(world) {
    const { tip, life, landedSlot, believedSlot } = world;
    for (const slots of tip < SENT_SLOT + 600 ? [70, 400] : [])
      yield [`${slots} slots pass`, (next) => (next.tip += slots)];
    if (world.hasLeft && canStillLand(world)) yield ['it lands', (next) => (next.landedSlot = ++next.tip)];
    if (!life) return;
    if (world.isAstray)
      return yield ['we find the true chain', (next) => dropBlocks(next, SENT_SLOT, Infinity)];
    if (believedSlot === null && landedSlot !== null)
      yield ['we see its block', (next) => seeLanding(next, landedSlot)];
    if (believedSlot === null && world.hasLeft && canStillLand(world))
      yield ['we see it on a fork', (next) => seeLanding(next, tip)];
    if (believedSlot !== null && believedSlot !== landedSlot)
      for (const lastSlot of [believedSlot, Infinity])
        yield [`the fork is dropped to ${lastSlot}`, (next) => dropBlocks(next, believedSlot, lastSlot)];
    if (life.state !== 'broadcast') return;
    if (isLiveAt(world, tip))
      yield ['its blockhash is seen alive', (next) => tell(next, { kind: 'blockhashLived', slot: tip })];
    for (const checkLag of [0, 100, null])
      for (const statusLag of [0, 100])
        yield [`look: ${checkLag}, ${statusLag} behind`, (next) => look(next, checkLag, statusLag)];
    if (world.isSearching)
      for (const lag of [0, 500])
        for (const firstSlot of [0, SENT_SLOT - 100, SENT_SLOT, tip - CACHE])
          yield [`search: ${lag} behind, from ${firstSlot}`, (next) => search(next, lag, firstSlot)];
  }

  /** The disk works, every route answers, the chain moves on, and the nodes are sound. */
  function settle(world) {
    for (let round = 0; round < 4; round++) {
      if (world.isSaving) finishSave(world, true);
      while (world.queued.length > 0) takeTurn(world, 0);
      while (world.posted.length > 0) answerCopy(world, 0, 'refused');
    }
    if (world.isAstray) dropBlocks(world, SENT_SLOT, Infinity);
    for (let round = 0; round < 3 && world.life?.state === 'broadcast'; round++) {
      world.tip += 400;
      look(world, 0, 0);
      if (world.isSearching) search(world, 0, 0);
    }
    return world;
  }

  function brokenPromiseIn(world) {
    const { life, reply } = world;
    if (life?.state === 'expired' && (world.landedSlot !== null || canStillLand(world))) return 'expired';
    if (reply === 'error' && (world.hasLeft || world.posted.length > 0)) return 'error';
    if (life?.state === 'confirmed' && life.landedSlot !== world.believedSlot) return 'confirmed';
    const last = settle({ ...world });
    if (last.reply === null || last.life?.state === 'broadcast' || (reply === 'signature' && !last.life))
      return 'end';
  }

  /** An acknowledged send whose copies have all been answered. */
  function delivered(given, outcome, lag) {
    const world = start({ ...given, routes: [UPSTREAM] });
    finishSave(world, true);
    takeTurn(world, 0);
    answerCopy(world, 0, outcome, lag);
    return world;
  }

  return { start, delivered, deliveryEvents, chainEvents, brokenPromiseIn, look, search };
}

export const ROUTE_SETS = [[UPSTREAM], [UPSTREAM, RELAY], [RELAY]];

/** Long dead, old, new, and newer than our newest block. Those that are old enough may have landed already. */
export const TRANSACTIONS = [
  ...[500, 870, 1000, 1040, 'nonce'].map((birth) => ({ birth })),
  ...[500, 870].map((birth) => ({ birth, landedSlot: birth + 1 })),
  { birth: 870, landedSlot: 990 },
  { birth: 1000, mayBeDurable: true },
  { birth: 1000, ourSlot: 5000 },
  ...[5, 5000].map((lastValidBlockHeight) => ({ birth: 1040, lastValidBlockHeight })),
];

/** Every order of events up to `depth`. Gives how many distinct states there are, and the first broken promise. */
export function explore(starts, eventsOf, brokenPromiseIn, depth) {
  // These only count, or say when to look, and the model looks at every moment.
  const keyOf = (world) =>
    JSON.stringify(world, (name, value) => (/^(attempts|nextLookSlot)$/.test(name) ? undefined : value));
  const seen = new Set();
  let [frontier, stepCount] = [starts.map((world) => ({ world, path: [keyOf(world)] })), 0];
  for (let left = depth; left > 0 && frontier.length > 0; left--) {
    const next = [];
    for (const { world: before, path } of frontier)
      for (const [name, happen] of eventsOf(before)) {
        const world = { ...before };
        happen(world);
        stepCount++;
        if (seen.size === seen.add(keyOf(world)).size) continue;
        const broken = brokenPromiseIn(world);
        if (broken) return { broken, path: [...path, name] };
        next.push({ world, path: [...path, name] });
      }
    frontier = next;
  }
  return { stateCount: seen.size, stepCount };
}
