// Which copies go where, and what the caller is told.
import {
  type Action,
  type Delivery,
  type Fact,
  type Progress,
  type Transition,
  UPSTREAM,
} from './progress.js';

type Route = Delivery['routes'][string];

const withRoute = (delivery: Delivery, name: string, change: Partial<Route>): Delivery => ({
  ...delivery,
  routes: { ...delivery.routes, [name]: { ...delivery.routes[name]!, ...change } },
});

function maySend({ caller, phase }: Delivery, route: string): boolean {
  return (caller === 'waiting' || caller === 'answered') && (route === UPSTREAM || phase !== 'checking');
}

/** One copy at a time is on its way by each route. */
function queueCopies(progress: Progress, before: Delivery, isWanted: (route: string) => boolean): Transition {
  let delivery = before;
  const actions: Action[] = [];
  for (const [route, { copy, isReached }] of Object.entries(before.routes)) {
    if (copy !== 'none' || !isWanted(route) || !maySend(before, route)) continue;
    delivery = withRoute(delivery, route, { copy: 'queued' });
    actions.push({ kind: 'queue', route, isFirst: !isReached });
  }
  return [{ ...progress, delivery }, ...actions];
}

/** The caller gets an error only if no copy is out, and only once a restart would not send one either. */
function answerIfDecided([progress, ...actions]: Transition, isDue = false): Transition {
  const delivery = progress.delivery!;
  if (delivery.caller !== 'waiting') return [progress, ...actions];
  const copies = Object.values(delivery.routes).map(({ copy }) => copy);
  if (progress.mayBeOut || (isDue && copies.includes('posted')))
    return [
      { ...progress, delivery: { ...delivery, caller: 'answered' } },
      ...actions,
      { kind: 'acknowledge' },
    ];
  if (!isDue && copies.some((copy) => copy !== 'none')) return [progress, ...actions];
  return [{ ...progress, delivery: { ...delivery, caller: 'withdrawing' } }, { kind: 'save' }];
}

function afterCopy(
  progress: Progress,
  before: Delivery,
  fact: Extract<Fact, { kind: 'copyAnswered' }>,
): Transition {
  const { route, result, failure, isFaulty } = fact;
  const wasTaken = result === 'taken' || result === 'processed';
  const delivery = withRoute(before, route, {
    copy: 'none',
    ...(result !== 'limited' && { isReached: true }),
  });
  if (route === UPSTREAM || !before.failure) delivery.failure = failure;
  if (route === UPSTREAM && before.phase !== 'resending')
    delivery.phase = wasTaken ? 'resending' : isFaulty ? 'checking' : 'unchecked';
  const next = {
    ...progress,
    mayBeOut: progress.mayBeOut || wasTaken || result === 'unclear',
    wasAccepted: progress.wasAccepted || wasTaken,
  };
  // A first copy that met a rate limit tries again, and relays that were waiting for preflight get theirs.
  return answerIfDecided(queueCopies(next, delivery, (name) => !delivery.routes[name]!.isReached));
}

export function deliver(progress: Progress, delivery: Delivery, fact: Fact): Transition {
  const { caller } = delivery;
  switch (fact.kind) {
    case 'saved':
    case 'notSaved': {
      const isUndone = caller === (fact.kind === 'saved' ? 'withdrawing' : 'saving') && !progress.mayBeOut;
      const failure = fact.kind === 'notSaved' ? fact.failure : delivery.failure;
      if (isUndone)
        return [
          { ...progress, state: 'abandoned', delivery: undefined },
          { kind: 'refuse', failure },
        ];
      if (caller !== 'saving' && caller !== 'withdrawing') return [progress];
      // One that cannot be taken off the disk may go out after a restart, so it is ours to finish.
      const next = { ...progress, mayBeOut: progress.mayBeOut || caller === 'withdrawing' };
      return answerIfDecided(queueCopies(next, { ...delivery, caller: 'waiting' }, () => true));
    }
    case 'resendDue':
      return queueCopies(progress, delivery, () => caller === 'answered');
    case 'replyDue':
      return answerIfDecided([progress], true);
    case 'turnCame': {
      const { route } = fact;
      if (delivery.routes[route]?.copy !== 'queued') return [progress];
      if (!maySend(delivery, route))
        return answerIfDecided([{ ...progress, delivery: withRoute(delivery, route, { copy: 'none' }) }]);
      const attempts = progress.attempts + Number(route === UPSTREAM || !(UPSTREAM in delivery.routes));
      const isChecked = route === UPSTREAM && delivery.phase !== 'resending';
      return [
        { ...progress, attempts, delivery: withRoute(delivery, route, { copy: 'posted' }) },
        { kind: 'post', route, isChecked, isFirst: !delivery.routes[route].isReached },
      ];
    }
    case 'copyAnswered':
      return delivery.routes[fact.route]?.copy === 'posted'
        ? afterCopy(progress, delivery, fact)
        : [progress];
    default:
      return [progress];
  }
}
