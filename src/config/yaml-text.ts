import { parseDocument, visit } from 'yaml';
import { isRecord } from '../support/lenient-schema.js';
import { ConfigError } from './config-error.js';

// Inside [ ] a brace is YAML's own, so those of `${NAME}` pass the parser as Unicode non-characters.
const hideBraces = (text: string): string => text.replace(/\$\{(\w+)\}/g, '$$\ufdd0$1\ufdd1');
const showBraces = (text: string): string => text.replace(/\$\ufdd0(\w+)\ufdd1/g, '$${$1}');

export function parseYaml(text: string, path: string): unknown {
  // Only null is given a type here: a token such as 0123 must stay the text it is.
  const document = parseDocument(hideBraces(text), { schema: 'failsafe', customTags: ['null'] });
  const [problem] = document.errors;
  // The library's own message quotes the line, which may hold a secret.
  const cause = problem?.code.toLowerCase().replaceAll('_', ' ');
  if (problem)
    throw new ConfigError(`line ${problem.linePos?.[0].line} of ${path} is not valid YAML (${cause})`);
  visit(document, {
    Scalar(_, node) {
      if (typeof node.value === 'string') node.value = showBraces(node.value);
    },
  });
  try {
    return document.toJS();
  } catch {
    throw new ConfigError(`${path} has an alias that cannot be resolved; quote values that start with *`);
  }
}

/** The list of objects that the text spells out, if it does. */
export function recordsIn(text: string): unknown[] | undefined {
  try {
    const items = parseYaml(text, 'a value');
    return Array.isArray(items) && items.some(isRecord) ? items : undefined;
  } catch {
    return undefined;
  }
}

export function tidyText(text: string): string {
  return text.replace(/\r\n?/g, '\n').replace(/[\u00a0\ufeff]/g, ' ');
}
