// Reads the payouts as spreadsheets save them, and writes the ledger.
import { isUtf8 } from 'node:buffer';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { isAddress } from '@solana/kit';
import { parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import { decimalMarkOf, lamportsOf, solOf } from './payouts-amounts.js';

const COLUMNS = ['id', 'recipient', 'amount'];
const DELIMITERS = [',', ';', '\t', '|'];
const MOST_ID_CHARACTERS = 64;

function decode(bytes) {
  if (bytes[0] === 0xff || bytes[1] === 0) return new TextDecoder('utf-16le').decode(bytes);
  if (bytes[0] === 0xfe || bytes[0] === 0) return new TextDecoder('utf-16be').decode(bytes);
  return new TextDecoder(isUtf8(bytes) ? 'utf-8' : 'windows-1252').decode(bytes);
}

const nameOf = (heading) => heading.toLowerCase().replace(/\(sol\)|["\s]/g, '');

/** The header is the first line that names every column. A title or a `sep=` line may come before it. */
function findHeader(lines) {
  for (const [index, line] of lines.entries()) {
    const delimiter = DELIMITERS.find((each) => {
      const names = line.split(each).map(nameOf);
      return COLUMNS.every((column) => names.includes(column));
    });
    if (delimiter) return { fromLine: index + 1, delimiter };
  }
  throw new Error('no line names the columns id, recipient and amount');
}

function readTable(text) {
  const lines = text.split(/\r\n|\r|\n/);
  const { fromLine, delimiter } = findHeader(lines);
  // Blank lines stand in for those above the header, so that the parser's line numbers are the file's.
  const table = lines.fill('', 0, fromLine - 1).join('\n');
  const options = { delimiter, info: true, trim: true, relax_column_count: true };
  const [header, ...records] = parse(table, { ...options, skip_records_with_empty_values: true });
  const names = header.record.map(nameOf);
  const unclear = COLUMNS.find((column) => names.filter((name) => name === column).length !== 1);
  if (unclear) throw new Error(`line ${fromLine}: exactly one column must be named ${unclear}`);
  return records.map(({ record, info }) => {
    const [id, recipient, amount] = COLUMNS.map((column) => record[names.indexOf(column)]?.trim() ?? '');
    return { line: info.lines, id, recipient, amount, hasExtraCells: record.length > names.length };
  });
}

/** An id must be the same after a spreadsheet has saved the file again, or its row would be paid twice. */
function stableId(text) {
  if (text === '' || text.length > MOST_ID_CHARACTERS || /\p{Cc}/u.test(text))
    throw new Error(`the id must be one line of 1 to ${MOST_ID_CHARACTERS} characters`);
  if (/^\d([.,]\d+)?E\+\d+$|^\d{16,}$/i.test(text))
    throw new Error(`spreadsheets round an id like "${text}"; begin it with a letter`);
  if (!/^\d+(\.\d+)?$/.test(text)) return text.normalize();
  // To a spreadsheet, 007 and 7.0 are both 7.
  return String(Number(text));
}

/** Gives `{id, recipient, lamports}` for each row, or throws an error that names every bad one. */
export function readPayouts(path) {
  const records = readTable(decode(readFileSync(path)));
  const decimalMark = decimalMarkOf(records.map(({ amount }) => amount));
  const lineOfId = new Map();
  const rows = [];
  const problems = [];
  for (const { line, recipient, amount, hasExtraCells, ...record } of records) {
    try {
      if (hasExtraCells)
        throw new Error('it has more cells than the header; put an amount with a comma in quotes');
      const id = stableId(record.id);
      if (lineOfId.has(id)) throw new Error(`the id "${id}" is on line ${lineOfId.get(id)} too`);
      lineOfId.set(id, line);
      if (!isAddress(recipient)) throw new Error(`the recipient "${recipient}" is not an address`);
      rows.push({ id, recipient, lamports: lamportsOf(amount, decimalMark) });
    } catch (error) {
      problems.push(`line ${line}: ${error.message}`);
    }
  }
  if (problems.length > 0) throw new Error([...problems, 'This run paid nothing.'].join('\n'));
  if (rows.length === 0) throw new Error('there are no rows below the header');
  return rows;
}

export function writeLedger(path, entries) {
  const sol = (lamports) => (lamports === null || lamports === undefined ? '' : solOf(lamports));
  const records = entries.map((entry) => ({
    ...entry,
    amount: sol(entry.lamports),
    fee: sol(entry.feeLamports),
    tip: sol(entry.tipLamports),
  }));
  const columns = [...COLUMNS, 'state', 'signature', 'slot', 'fee', 'tip'];
  // Where a spreadsheet splits at semicolons, the rest of an unquoted id could be read as a formula.
  const safely = { bom: true, escape_formulas: true, quoted_match: /;/ };
  // The rename means that a kill, or a second copy, never leaves half a ledger.
  const draft = `${path}.${process.pid}.tmp`;
  writeFileSync(draft, stringify(records, { columns, header: true, ...safely }));
  renameSync(draft, path);
}
