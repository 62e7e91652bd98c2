import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { checkBatch } from '../examples/payouts-batch.js';
import { readPayouts, writeLedger } from '../examples/payouts-csv.js';
import { addressFor } from '../src/demo/seeded-random.js';
import { temporaryFolder } from './support/test-server.js';

const A = addressFor('a');
const B = addressFor('b');
const PLAIN = `id,recipient,amount\n1,${A},0.25\nzoë,${B},1234.000000001\n`;
const read = (content) => readPayouts(join(temporaryFolder({ 'rows.csv': content }), 'rows.csv'));
const withAmounts = (...amounts) =>
  ['id;recipient;amount', ...amounts.map((amount, index) => `${index};${A};${amount}`)].join('\n');

it.each(
  Object.entries({
    'plain text': PLAIN,
    'a BOM and CRLF': `\ufeff${PLAIN.replaceAll('\n', '\r\n')}`,
    'lone CRs': PLAIN.replaceAll('\n', '\r'),
    'UTF-16 with tabs': Buffer.from(`\ufeff${PLAIN.replaceAll(',', '\t')}`, 'utf16le'),
    'big-endian UTF-16': Buffer.from(`\ufeff${PLAIN}`, 'utf16le').swap16(),
    'Windows-1252': Buffer.from(PLAIN, 'latin1'),
    'sep=, semicolons and decimal commas': `sep=;\n${PLAIN.replaceAll(',', ';').replaceAll('.', ',')}`,
    'quotes and grouped digits': `"id","recipient","amount"\n"1","${A}","0,25"\nzoë,${B},"1.234,000000001"`,
    'a title and blank rows': `Wages, "May\n\n${PLAIN.replaceAll('\n', '\n,,\n\n')}`,
    'other headers and columns': ` Amount (SOL) ,Note, RECIPIENT ,Id\n .25 ,"a,\nb", ${A} ,001\n1 234.000000001,,${B},zoë`,
  }),
)('reads a file with %s', (_, content) => {
  expect(read(content)).toEqual([
    { id: '1', recipient: A, lamports: 250_000_000n },
    { id: 'zoë', recipient: B, lamports: 1_234_000_000_001n },
  ]);
});

it.each([
  [['9007199.254740993'], 9_007_199_254_740_993n],
  [['0,125'], 125_000_000n],
  [['1,250', '0,5'], 1_250_000_000n],
  [['1.250', '0.5'], 1_250_000_000n],
  [['1,250.00'], 1_250_000_000_000n],
])('reads the first of the amounts %j exactly', (amounts, lamports) => {
  expect(read(withAmounts(...amounts))[0].lamports).toBe(lamports);
});

it.each([
  [withAmounts('1,000'), 'line 2: the amount "1,000" is ambiguous; write 1000 or 1,0000'],
  [withAmounts('1.000', '2'), 'line 2: the amount "1.000" is ambiguous'],
  [withAmounts('0.5', '1,000'), 'line 3: the amount "1,000" is ambiguous'],
  [withAmounts('0.5', '0,5', '1,000'), 'line 4: the amount "1,000" is ambiguous'],
  ...['-1', '1E-05', '$5', '1,2,3', '1.000.5', '#REF!'].map((text) => [
    withAmounts(text),
    'not a plain number',
  ]),
  [withAmounts('0.0000000001'), 'finer than a lamport'],
  [withAmounts(''), 'empty or zero'],
  [withAmounts('99999999999'), 'more than a transfer can carry'],
  [`${PLAIN}\n01.0,${B},1`, 'line 5: the id "1" is on line 2 too'],
  [`${PLAIN},${B},1`, 'line 4: the id must be'],
  [`${PLAIN}1.23E+15,${B},1`, 'line 4: spreadsheets round an id'],
  [`${PLAIN}3,${B.slice(0, -1)}0,1`, /line 4: the recipient "\w+" is not an address/],
  [`${PLAIN}3,${B},1,5`, 'line 4: it has more cells than the header'],
  [`id,recipient,amount,Amount\n1,${A},1,2`, 'exactly one column must be named amount'],
  [`1,${A},1`, 'no line names the columns'],
  ['id,recipient,amount\n', 'no rows'],
])('refuses bad file %#', (content, message) => {
  expect(() => read(content)).toThrow(message);
});

it('reads the sample file', () => {
  expect(readPayouts('examples/payouts.csv')).toHaveLength(4);
});

it('writes a ledger in which no id is a formula', () => {
  const path = join(temporaryFolder(), 'ledger.csv');
  const paid = { state: 'paid', signature: 'S', slot: 7, feeLamports: 5_000, tipLamports: 0 };
  writeLedger(path, [
    { id: '=1+1', recipient: A, lamports: 1_500_000_000n, ...paid },
    { id: 'a;=1', recipient: B, lamports: 1n, state: 'unpaid' },
  ]);
  expect(readFileSync(path, 'utf8').split('\n')).toEqual([
    '\ufeffid,recipient,amount,state,signature,slot,fee,tip',
    `'=1+1,${A},1.500000000,paid,S,7,0.000005000,0.000000000`,
    `"a;=1",${B},0.000000001,unpaid,,,,`,
    '',
  ]);
});

it('runs a batch only within a span for which its keys are kept', () => {
  const at = (time) => () => checkBatch('2027-03-10-wages', Date.parse(time));
  expect(at('2027-03-09T09:59Z')).toThrow('date of the batch');
  expect(at('2027-03-09T10:00Z')).not.toThrow();
  expect(at('2027-03-16T00:00Z')).not.toThrow();
  expect(at('2027-03-16T00:01Z')).toThrow('pay everyone again');
  expect(() => checkBatch('wages')).toThrow('date of the batch');
});
