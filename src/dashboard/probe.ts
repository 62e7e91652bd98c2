// The form that prices what is pasted into it.
import type { Estimate } from '../methods/estimate.js';
import { bottleneckOf, levelTerms, promiseOf } from './advice.js';
import { BASE_URL, OWN_PAGE } from './connection.js';
import { byId, type Content, element, fill } from './dom.js';
import { number } from './format.js';

interface Reply<Result> {
  result?: Result;
  error?: { message: string };
}

const LONGEST_ADDRESS = 44;
const SIGNATURE = /^[1-9A-HJ-NP-Za-km-z]{86,88}$/;
const TIMEOUT_MS = 10_000;
let latestQuestion = 0;

const bodyOf = (method: string, ...params: unknown[]): string =>
  JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });

function post<Result>(body: string): Promise<Reply<Result>> {
  return fetch(location.href, {
    method: 'POST',
    headers: OWN_PAGE,
    body,
    signal: AbortSignal.timeout(TIMEOUT_MS),
  })
    .then((response) => response.json() as Promise<Reply<Result>>)
    .catch(() => ({}));
}

function requestFor(words: string[]): string {
  const subject = words.every(({ length }) => length <= LONGEST_ADDRESS)
    ? { accountKeys: words }
    : { transaction: words.join('') };
  const inputs = [...byId('probe').querySelectorAll<HTMLInputElement>('.goal input')];
  const goal = Object.fromEntries(
    inputs.filter(({ value }) => value).map(({ name, value }) => [name, Number(value)]),
  );
  return bodyOf('getPriorityFeeEstimate', {
    ...subject,
    options: { ...goal, includeAllPriorityFeeLevels: true },
  });
}

/** A page that is not on HTTPS or loopback has no clipboard object, but may copy what is selected. */
function copyButton(command: HTMLElement): HTMLElement {
  const button = element('button', 'Copy this request');
  button.addEventListener('click', () => {
    getSelection()?.selectAllChildren(command);
    button.textContent = document.execCommand('copy') ? 'Copied' : 'Press Ctrl-C to copy';
  });
  return button;
}

function describe({ result, error }: Reply<Estimate & { warnings?: string[] }>, body: string): Content[] {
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
    copyButton(command),
  ];
}

async function answerFor(words: string[]): Promise<Content[]> {
  if (words.length !== 1 || !SIGNATURE.test(words[0]!)) {
    const body = requestFor(words);
    return describe(await post(body), body);
  }
  const config = { encoding: 'base64', commitment: 'confirmed', maxSupportedTransactionVersion: 1 };
  const { result } = await post<{ transaction: string[] }>(bodyOf('getTransaction', words[0], config));
  const advice =
    'That is a signature, and the upstream did not give its transaction. Paste the transaction itself, or the accounts that it writes.';
  if (!result) return [element('p', advice, 'problem')];
  const note = element(
    'p',
    'That is a signature. This is what its transaction would have to pay now.',
    'quiet',
  );
  return [
    note,
    ...(await answerFor(result.transaction.slice(0, 1).map((text) => text.replace(/[^\w+/=]/g, '')))),
  ];
}

async function ask(): Promise<void> {
  const question = ++latestQuestion;
  const answer = await answerFor(
    byId<HTMLInputElement>('subject')
      .value.split(/[\s,"'[\]]+/)
      .filter(Boolean),
  );
  if (question === latestQuestion) fill('answer', answer);
}

export function startProbe(): void {
  byId('probe').addEventListener('submit', (event) => {
    event.preventDefault();
    void ask();
  });
  byId('probe').addEventListener('change', ({ target }) => {
    if ((target as HTMLElement).matches('.goal input')) byId<HTMLFormElement>('probe').requestSubmit();
  });
  document.addEventListener('click', ({ target }) => {
    if (!(target instanceof HTMLButtonElement && target.matches('.account'))) return;
    Object.assign(byId<HTMLInputElement>('subject'), { value: target.value }).focus();
    void ask();
  });
}
