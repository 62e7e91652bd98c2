// The form that prices what is pasted into it.
import type { Estimate } from '../methods/estimate.js';
import { byId, type Content, element, fill, table } from './dom.js';
import { LEVEL_LABELS, number, typicalCost } from './format.js';

interface Reply {
  result?: Estimate & { warnings?: string[] };
  error?: { message: string };
}

const LONGEST_ADDRESS = 44;
const TIMEOUT_MS = 10_000;
const OPTIONS = { recommended: true, includeAllPriorityFeeLevels: true, includeDetails: true };
let latestQuestion = 0;

function requestFor(pasted: string): string {
  const words = pasted.split(/[\s,"'[\]]+/).filter(Boolean);
  const subject = words.every(({ length }) => length <= LONGEST_ADDRESS)
    ? { accountKeys: words }
    : { transaction: words.join('') };
  return JSON.stringify({
    jsonrpc: '2.0',
    id: 1,
    method: 'getPriorityFeeEstimate',
    params: [{ ...subject, options: OPTIONS }],
  });
}

function driverOf({ priorityFeeEstimateDetails: details = [], priorityFeeEstimate }: Estimate): Content[] {
  const medianOf = (name: string): number => details.find(([each]) => each === name)![1].estimates.medium;
  const dearest = details.reduce((best, [name]) => (medianOf(name) > medianOf(best) ? name : best), 'Global');
  const driver =
    dearest === 'Global' ? ['Driven by the chain as a whole'] : ['Driven by ', element('code', dearest)];
  return [
    ...driver,
    priorityFeeEstimate! > medianOf(dearest) ? ', and raised to the recommended minimum.' : '.',
  ];
}

function describe({ result, error }: Reply, body: string): Content[] {
  if (!result) return [element('p', error?.message ?? 'The server did not answer.', 'problem')];
  const price = result.priorityFeeEstimate!;
  // The key stays off the screen. Quotes were split out of the pasted text, so the body is safe between them.
  const url = location.search ? `"${location.origin}/?api-key=$API_KEY"` : location.origin;
  const command = Object.assign(element('pre', `curl ${url} -d '${body}'`), { tabIndex: 0 });
  return [
    element('p', [
      element('strong', `${number(price)} µlamports / CU`),
      ` (${typicalCost(price)}) at ${new Date().toLocaleTimeString('en-GB')}. `,
      ...driverOf(result),
    ]),
    ...(result.warnings ?? []).map((warning) => element('p', warning, 'problem')),
    element(
      'div',
      table(
        LEVEL_LABELS.map(([, label]) => label),
        [LEVEL_LABELS.map(([name]) => number(result.priorityFeeLevels?.[name]))],
      ),
      'table',
    ),
    command,
  ];
}

async function ask(): Promise<void> {
  const question = ++latestQuestion;
  const body = requestFor(byId<HTMLInputElement>('subject').value);
  const reply = await fetch(location.href, { method: 'POST', body, signal: AbortSignal.timeout(TIMEOUT_MS) })
    .then((response) => response.json() as Promise<Reply>)
    .catch(() => ({}));
  if (question === latestQuestion) fill('answer', describe(reply, body));
}

export function startProbe(): void {
  byId('probe').addEventListener('submit', (event) => {
    event.preventDefault();
    void ask();
  });
  byId('hot').addEventListener('click', ({ target }) => {
    if (!(target instanceof HTMLButtonElement)) return;
    Object.assign(byId<HTMLInputElement>('subject'), { value: target.value }).focus();
    void ask();
  });
}
