// Everything reaches the page through these, as text nodes. Nothing is ever parsed as markup.
import { shortAddress } from './format.js';

export type Content = string | Node;

export function byId<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  content: Content | Content[] = [],
  className = '',
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...[content].flat());
  return made;
}

/** Leaves the page alone if nothing changed, and otherwise keeps the keyboard's place. */
export function fill(id: string, content: Content | Content[]): void {
  const target = byId(id);
  const next = target.cloneNode() as HTMLElement;
  next.append(...[content].flat());
  if (next.isEqualNode(target)) return;
  const focused =
    document.activeElement instanceof HTMLButtonElement && target.contains(document.activeElement)
      ? document.activeElement
      : undefined;
  target.replaceChildren(...next.childNodes);
  if (focused)
    ([...target.querySelectorAll('button')].find(({ value }) => value === focused.value) ?? target).focus({
      preventScroll: true,
    });
}

/** A narrow screen leaves out the `minor` columns, so that the rest fit whole. */
export function table(
  headings: string[],
  rows: (Content | Content[])[][],
  minor: string[] = [],
): HTMLElement {
  const row = (tag: 'th' | 'td', cells: (Content | Content[])[]): HTMLElement =>
    element(
      'tr',
      cells.map((cell, column) => element(tag, cell, minor.includes(headings[column]!) ? 'minor' : '')),
    );
  return element('table', [
    element('thead', row('th', headings)),
    element(
      'tbody',
      rows.map((cells) => row('td', cells)),
    ),
  ]);
}

/** Pressing it puts the account in the paste box. */
export function accountButton(account: string): HTMLElement {
  return Object.assign(element('button', shortAddress(account), 'account'), {
    value: account,
    title: `Quote ${account}`,
  });
}

export function term(name: string, value: Content | Content[]): HTMLElement {
  return element('div', [element('dt', name), element('dd', value)]);
}
