// The OpenRPC description. Its params come from the schemas that parse requests.
import { jsonSchemaOf } from '../../support/lenient-schema.js';
import { VERSION } from '../../support/version.js';
import type { Method } from '../method.js';
import { REPLIES } from './replies.js';

function describeMethod(name: string, { params = {}, takesNames }: Method): object {
  const [summary, reply] = REPLIES[name]!;
  return {
    name,
    summary,
    paramStructure: takesNames ? 'either' : 'by-position',
    params: Object.entries(params).map(([name, schema], position) => ({
      name,
      // A method that is given no object reads it as an empty one.
      required: ![undefined, {}].some((absent) => schema.safeParse(absent).success) && position === 0,
      schema: jsonSchemaOf(schema, 'input'),
    })),
    result: { name: 'result', schema: jsonSchemaOf(reply, 'output') },
  };
}

export function openRpcOf(methods: ReadonlyMap<string, Method>): object {
  return {
    openrpc: '1.3.2',
    info: {
      title: 'feegauge',
      version: VERSION,
      description:
        "Any other method is passed to the upstream Solana node. Over WebSocket, priorityFeeSubscribe takes getPriorityFeeEstimate's params, recommendationSubscribe those of getPriorityFeeRecommendation, and managedTransactionSubscribe a signature.",
      license: { name: 'Apache-2.0' },
    },
    methods: [...methods].map(([name, method]) => describeMethod(name, method)),
  };
}
