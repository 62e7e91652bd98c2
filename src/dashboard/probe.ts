// The form that prices what is pasted into it. Quote, Copy and picking an account all read it afresh, in one way.
import { describeAnswer, problem, type Reply } from './answer.js';
import { BASE_URL, OWN_PAGE } from './connection.js';
import { byId, type Content, element, fill } from './dom.js';
import { type FIELDS, InputError, readField, readSubject, type Subject } from './typed-input.js';
import { drawUnlessPressed } from './while-pressed.js';

const TIMEOUT_MS = 10_000;
const TYPING_PAUSE_MS = 600;
const COPY_LABEL = 'Copy this request';
const OF_SIGNATURE = 'That is a signature. This is what its transaction would have to pay now.';

const form = byId<HTMLFormElement>('probe');
const subjectInput = byId<HTMLInputElement>('subject');
let latestQuestion = 0;
let typingPause: ReturnType<typeof setTimeout> | undefined;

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

/** Marks the input if `read` refuses it. */
function checked<Value>(input: HTMLInputElement, read: (typed: string) => Value): Value {
  input.ariaInvalid = 'true';
  const value = read(input.value);
  input.ariaInvalid = null;
  return value;
}

function readGoal(): object {
  const given = [...form.querySelectorAll<HTMLInputElement>('.goal input')].map((input) => {
    const name = input.name as keyof typeof FIELDS;
    return [name, checked(input, (typed) => readField(name, typed))] as const;
  });
  const goal = Object.fromEntries(given);
  // With neither a deadline nor a confidence, the server would give a level.
  return { ...goal, withinSlots: goal.withinSlots ?? 10 };
}

async function withoutSignature(subject: Subject): Promise<Subject> {
  if (!('signature' in subject)) return subject;
  const config = { encoding: 'base64', commitment: 'confirmed', maxSupportedTransactionVersion: 1 };
  const { result } = await post<{ transaction: string[] }>(
    bodyOf('getTransaction', subject.signature, config),
  );
  if (result) return readSubject(result.transaction[0]!);
  throw new InputError(
    'That is a signature, and the upstream did not give its transaction. Paste the transaction itself, or the accounts that it writes.',
  );
}

/** The key stays off the screen. A subject holds only base58 or base64, so the body is safe between quotes. */
function commandFor(body: string): HTMLElement {
  const url = location.search ? `"${BASE_URL}?api-key=$API_KEY"` : BASE_URL;
  return Object.assign(element('pre', `curl ${url} -d '${body}'`), { tabIndex: 0 });
}

/** A page that is not on HTTPS or loopback has no clipboard object, but may copy what is selected. */
function copy(command: HTMLElement): void {
  fill('answer', command);
  getSelection()?.selectAllChildren(command);
  fill('copy', document.execCommand('copy') ? 'Copied' : 'Select it below to copy');
}

/** An answer must never stand under another question. Gives the new question's number. */
function forgetAnswer(): number {
  clearTimeout(typingPause);
  fill('answer', []);
  fill('copy', COPY_LABEL);
  return ++latestQuestion;
}

async function ask({ copies = false } = {}): Promise<void> {
  const question = forgetAnswer();
  const show = (answer: Content[]): void =>
    drawUnlessPressed('answer', () => question === latestQuestion && fill('answer', answer));
  try {
    const subject = checked(subjectInput, readSubject);
    const options = { ...readGoal(), includeAllPriorityFeeLevels: true };
    const body = bodyOf('getPriorityFeeEstimate', { ...(await withoutSignature(subject)), options });
    if (question !== latestQuestion) return;
    if (copies) copy(commandFor(body));
    const note = 'signature' in subject ? [element('p', OF_SIGNATURE, 'quiet')] : [];
    show([...note, ...describeAnswer(await post(body)), commandFor(body)]);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    show([problem(copies ? `Nothing was copied. ${error.message}` : error.message)]);
  }
}

export function startProbe(): void {
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    void ask();
  });
  form.addEventListener('input', () => {
    forgetAnswer();
    typingPause = setTimeout(() => void ask(), TYPING_PAUSE_MS);
  });
  byId('copy').addEventListener('click', () => void ask({ copies: true }));
  document.addEventListener('click', ({ target }) => {
    if (!(target instanceof HTMLButtonElement && target.matches('.account'))) return;
    subjectInput.value = target.value;
    subjectInput.focus();
    void ask();
  });
}
