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

/** Every method that is answered here. Any other goes upstream. */
export function allMethods(context: MethodContext): Map<string, Method> {
  const dialects = [
    healthMethods,
    heliusMethods,
    clearingPriceMethods,
    scoreboardMethods,
    viewMethods,
    recentFeeMethods,
    quickNodeMethods,
    tipMethods,
    prepareMethods,
    simulateMethods,
    sendMethods,
    sendStatusMethods,
  ];
  const methods = new Map(dialects.flatMap((dialect) => Object.entries(dialect(context))));
  const description = Object.freeze(openRpcOf(methods));
  return methods.set('rpc.discover', () => description);
}
