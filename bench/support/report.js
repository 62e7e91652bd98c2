export const missedTargets = [];

export const show = (value) =>
  Number(value.toPrecision(3)).toLocaleString('en-US', { maximumFractionDigits: 6 });

export function median(values) {
  return [...values].sort((a, b) => a - b)[values.length >> 1];
}

export function timeMs(task) {
  const startMs = performance.now();
  task();
  return performance.now() - startMs;
}

/** Bytes that are still reachable, on the heap and off it. */
export async function liveBytes() {
  // Buffers are freed a moment after the collection that finds them dead.
  for (let round = 0; round < 3; round++)
    await new Promise((resolve) => setTimeout(resolve, 50, globalThis.gc()));
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

export function report(name, value, unit, { atLeast, atMost }, detail = '') {
  const hasTarget = atLeast !== undefined || atMost !== undefined;
  const holds = value >= (atLeast ?? -Infinity) && value <= (atMost ?? Infinity);
  if (!holds) missedTargets.push(name);
  const target = !hasTarget ? '' : atLeast === undefined ? `<= ${atMost}${unit}` : `>= ${atLeast}${unit}`;
  const verdict = !hasTarget ? '' : holds ? 'ok' : 'MISS';
  console.log(
    `  ${verdict.padEnd(5)}${name.padEnd(54)}${(show(value) + unit).padStart(10)}  ${target.padEnd(11)}${detail}`,
  );
}

/** As Markdown, for the docs. */
export function printTable([head, ...rows]) {
  const table = [head, head.map(() => '---'), ...rows];
  const widths = head.map((_, i) => Math.max(...table.map((row) => row[i].length)));
  for (const row of table) console.log(`  | ${row.map((cell, i) => cell.padEnd(widths[i])).join(' | ')} |`);
}
