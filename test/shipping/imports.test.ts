import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';

it('has no circle of imports, not even of types', () => {
  const [circles, done] = [[], new Set()];
  function visit(file, path) {
    if (path.includes(file)) return circles.push([...path.slice(path.indexOf(file)), file].join(' > '));
    if (done.has(file)) return;
    for (const [, name] of readFileSync(file, 'utf8').matchAll(/from '(\.[^']*)\.js'/g))
      visit(join(dirname(file), `${name}.ts`), [...path, file]);
    done.add(file);
  }
  for (const name of readdirSync('src', { recursive: true }))
    if (name.endsWith('.ts')) visit(join('src', name), []);
  expect([circles, done.size > 200]).toEqual([[], true]);
});
