// Bundles each of the dashboard's pages into one HTML file.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { buildSync } from 'esbuild';

function bundle(name) {
  const options = {
    entryPoints: [`src/dashboard/${name}`],
    bundle: true,
    minify: true,
    write: false,
    charset: 'utf8',
  };
  return buildSync(options).outputFiles[0].text;
}

const licence = readFileSync('node_modules/uplot/LICENSE', 'utf8');
const style = `<style>${bundle('style.css')}</style>`;
const script = `<!-- Includes uPlot.\n${licence}--><script>${bundle('main.ts')}</script>`;
mkdirSync('dist/dashboard', { recursive: true });
for (const name of ['index.html', 'key.html']) {
  const page = readFileSync(`src/dashboard/${name}`, 'utf8')
    .replace('<!-- style -->', () => style)
    .replace('<!-- script -->', () => script);
  writeFileSync(`dist/dashboard/${name}`, page);
}
