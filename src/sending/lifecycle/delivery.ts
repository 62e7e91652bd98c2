// Which copies go where, and what the caller is told.
import { type Action, type Delivery, type Fact, type Life, type Step, UPSTREAM } from './life.js';

type Route = Delivery['routes'][string];

const withRoute = (delivery: Delivery, name: string, change: Partial<Route>): Delivery => ({
  ...delivery,
  routes: { ...delivery.routes, [name]: { ...delivery.routes[name]!, ...change } },
});

function maySend({ caller, phase }: Delivery, route: string): boolean {
  return (caller === 'waiting' || caller === 'answered') && (route === UPSTREAM || phase !== 'checking');
}

/** One copy at a time is on its way by each route. */
function queueCopies(life: Life, before: Delivery, isWanted: (route: string) => boolean): Step {
  let delivery = before;
  const actions: Action[] = [];
  for (const [route, { copy, isReached }] of Object.entries(before.routes)) {
    if (copy !== 'none' || !isWanted(route) || !maySend(before, route)) continue;
    delivery = withRoute(delivery, route, { copy: 'queued' });
    actions.push({ kind: 'queue', route, isFirst: !isReached });
  }
  return [{ ...life, delivery }, ...actions];
}

/** The caller gets an error only if no copy is out, and only once a restart would not send one either. */
function answerIfDecided([life, ...actions]: Step, isDue = false): Step {
  const delivery = life.delivery!;
  if (delivery.caller !== 'waiting') return [life, ...actions];
  const copies = Object.values(delivery.routes).map(({ copy }) => copy);
  if (life.mayBeOut || (isDue && copies.includes('posted')))
    return [{ ...life, delivery: { ...delivery, caller: 'answered' } }, ...actions, { kind: 'acknowledge' }];
  if (!isDue && copies.some((copy) => copy !== 'none')) return [life, ...actions];
  return [{ ...life, delivery: { ...delivery, caller: 'withdrawing' } }, { kind: 'save' }];
}

function afterCopy(life: Life, before: Delivery, fact: Extract<Fact, { kind: 'copyAnswered' }>): Step {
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
    ...life,
    mayBeOut: life.mayBeOut || wasTaken || result === 'unclear',
    wasAccepted: life.wasAccepted || wasTaken,
  };
  // A first copy that met a rate limit tries again, and relays that were waiting for preflight get theirs.
  return answerIfDecided(queueCopies(next, delivery, (name) => !delivery.routes[name]!.isReached));
}

export function deliver(life: Life, delivery: Delivery, fact: Fact): Step {
  const { caller } = delivery;
  switch (fact.kind) {
    case 'saved':
    case 'notSaved': {
      const isUndone = caller === (fact.kind === 'saved' ? 'withdrawing' : 'saving') && !life.mayBeOut;
      const failure = fact.kind === 'notSaved' ? fact.failure : delivery.failure;
      if (isUndone)
        return [
          { ...life, state: 'abandoned', delivery: undefined },
          { kind: 'refuse', failure },
        ];
      if (caller !== 'saving' && caller !== 'withdrawing') return [life];
      // One that cannot be taken off the disk may go out after a restart, so it is ours to finish.
      const next = { ...life, mayBeOut: life.mayBeOut || caller === 'withdrawing' };
      return answerIfDecided(queueCopies(next, { ...delivery, caller: 'waiting' }, () => true));
    }
    case 'resendDue':
      return queueCopies(life, delivery, () => caller === 'answered');
    case 'replyDue':
      return answerIfDecided([life], true);
    case 'turnCame': {
      const { route } = fact;
      if (delivery.routes[route]?.copy !== 'queued') return [life];
      if (!maySend(delivery, route))
        return answerIfDecided([{ ...life, delivery: withRoute(delivery, route, { copy: 'none' }) }]);
      const attempts = life.attempts + Number(route === UPSTREAM || !(UPSTREAM in delivery.routes));
      const isChecked = route === UPSTREAM && delivery.phase !== 'resending';
      return [
        { ...life, attempts, delivery: withRoute(delivery, route, { copy: 'posted' }) },
        { kind: 'post', route, isChecked, isFirst: !delivery.routes[route].isReached },
      ];
    }
    case 'copyAnswered':
      return delivery.routes[fact.route]?.copy === 'posted' ? afterCopy(life, delivery, fact) : [life];
    default:
      return [life];
  }
}
