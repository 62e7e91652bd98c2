// A browser drops a click whose element was replaced, or has moved, between press and release.
const LONGEST_HOLD_MS = 3_000;
/** On a touch screen the click comes a little after the release. */
const AFTER_RELEASE_MS = 100;

let hold: ReturnType<typeof setTimeout> | undefined;
/** The newest drawing of each kind. */
const waiting = new Map<string, () => void>();

function release(): void {
  hold = undefined;
  for (const draw of waiting.values()) draw();
  waiting.clear();
}

function holdFor(durationMs: number): void {
  clearTimeout(hold);
  hold = setTimeout(release, durationMs);
}

document.addEventListener('pointerdown', () => holdFor(LONGEST_HOLD_MS));
for (const name of ['pointerup', 'pointercancel'])
  document.addEventListener(name, () => holdFor(AFTER_RELEASE_MS));

/** Draws now, or once the pointer has been released. */
export function drawUnlessPressed(kind: string, draw: () => void): void {
  if (hold === undefined) draw();
  else waiting.set(kind, draw);
}
