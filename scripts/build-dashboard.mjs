// Bundles the dashboard into one HTML file.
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
const page = readFileSync('src/dashboard/index.html', 'utf8')
  .replace('<!-- style -->', () => `<style>${bundle('style.css')}</style>`)
  .replace(
    '<!-- script -->',
    () => `<!-- Includes uPlot.\n${licence}--><script>${bundle('main.ts')}</script>`,
  );
mkdirSync('dist/dashboard', { recursive: true });
writeFileSync('dist/dashboard/index.html', page);
