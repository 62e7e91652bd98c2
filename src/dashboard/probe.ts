// The form that prices what is pasted into it.
import type { Estimate } from '../methods/estimate.js';
import { bottleneckOf, levelTerms, promiseOf } from './advice.js';
import { BASE_URL, OWN_PAGE } from './connection.js';
import { byId, type Content, element, fill } from './dom.js';
import { number } from './format.js';

interface Reply {
  result?: Estimate & { warnings?: string[] };
  error?: { message: string };
}

const LONGEST_ADDRESS = 44;
const TIMEOUT_MS = 10_000;
const OPTIONS = { withinSlots: 10, confidencePercent: 90, includeAllPriorityFeeLevels: true };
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

function describe({ result, error }: Reply, body: string): Content[] {
  if (!result) return [element('p', error?.message ?? 'The server did not answer.', 'problem')];
  const quote = { ...result.quote!, price: result.priorityFeeEstimate! };
  // The key stays off the screen. Quotes were split out of the pasted text, so the body is safe between them.
  const url = location.search ? `"${BASE_URL}?api-key=$API_KEY"` : BASE_URL;
  const command = Object.assign(element('pre', `curl ${url} -d '${body}'`), { tabIndex: 0 });
  return [
    element('p', [
      element('strong', `${number(quote.price)} µlamports / CU`),
      ` at ${new Date().toLocaleTimeString('en-GB')}. `,
      promiseOf(quote),
    ]),
    element('p', [
      ...bottleneckOf(quote),
      ` At ${number(quote.computeUnitLimit)} CU the priority fee is ${number(quote.priorityFeeLamports)} lamports.`,
    ]),
    ...(result.warnings ?? []).map((warning) => element('p', warning, 'problem')),
    element(
      'p',
      ["What others paid for these accounts, by Helius's levels over all the blocks held:"],
      'quiet',
    ),
    element('dl', levelTerms(result.priorityFeeLevels), 'tiles'),
    command,
  ];
}

async function ask(): Promise<void> {
  const question = ++latestQuestion;
  const body = requestFor(byId<HTMLInputElement>('subject').value);
  const reply = await fetch(location.href, {
    method: 'POST',
    headers: OWN_PAGE,
    body,
    signal: AbortSignal.timeout(TIMEOUT_MS),
  })
    .then((response) => response.json() as Promise<Reply>)
    .catch(() => ({}));
  if (question === latestQuestion) fill('answer', describe(reply, body));
}

export function startProbe(): void {
  byId('probe').addEventListener('submit', (event) => {
    event.preventDefault();
    void ask();
  });
  document.addEventListener('click', ({ target }) => {
    if (!(target instanceof HTMLButtonElement && target.matches('.account'))) return;
    Object.assign(byId<HTMLInputElement>('subject'), { value: target.value }).focus();
    void ask();
  });
}
