// Everything reaches the page through these, as text nodes. Nothing is ever parsed as markup.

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

export function table(headings: string[], rows: (Content | Content[])[][]): HTMLElement {
  const head = element(
    'thead',
    element(
      'tr',
      headings.map((heading) => element('th', heading)),
    ),
  );
  return element('table', [
    head,
    element(
      'tbody',
      rows.map((cells) =>
        element(
          'tr',
          cells.map((cell) => element('td', cell)),
        ),
      ),
    ),
  ]);
}

export function term(name: string, value: Content | Content[]): HTMLElement {
  return element('div', [element('dt', name), element('dd', value)]);
}
