import { clearingPriceMethods } from './clearing-prices.js';
import { openRpcOf } from './description/open-rpc.js';
import { healthMethods } from './health.js';
import { heliusMethods } from './helius.js';
import type { Method, MethodContext } from './method.js';
import { prepareMethods } from './prepare.js';
import { quickNodeMethods } from './quicknode.js';
import { recentFeeMethods } from './recent-fees.js';
import { scoreboardMethods } from './scoreboard.js';
import { sendMethods } from './send.js';
import { sendStatusMethods } from './send-status.js';
import { simulateMethods } from './simulate.js';
import { tipMethods } from './tips.js';
import { viewMethods } from './views.js';
import { allWaking, waking } from './waking.js';

/** A send needs blocks only to be dated and judged, so it goes without them rather than late. */
const SEND_WAITS_MS = 3_000;

/** Every method that is answered here. Any other goes upstream. */
export function allMethods(context: MethodContext): Map<string, Method> {
  const onBlocks = [
    heliusMethods,
    clearingPriceMethods,
    scoreboardMethods,
    viewMethods,
    recentFeeMethods,
    quickNodeMethods,
    tipMethods,
    prepareMethods,
    simulateMethods,
  ];
  const tables = [
    healthMethods(context),
    ...onBlocks.map((dialect) => allWaking(context.idler, dialect(context))),
    sendMethods(context),
    sendStatusMethods(context),
  ];
  const methods = new Map(tables.flatMap((table) => Object.entries(table)));
  methods.set(
    'sendManagedTransaction',
    waking(context.idler, methods.get('sendManagedTransaction')!, SEND_WAITS_MS),
  );
  const description = Object.freeze(openRpcOf(methods));
  return methods.set('rpc.discover', () => description);
}
