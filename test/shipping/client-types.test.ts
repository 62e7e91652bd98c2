import ts from 'typescript';
import { expect, it } from 'vitest';

const ENTRY = 'src/client/index.ts';
/** These only build other types. */
const SHORTHANDS = ['Call', 'Numbers', 'Plain', 'PlainMethod'];

it('exports every type of ours that the client names in a signature, however deep', () => {
  const program = ts.createProgram([ENTRY], { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
  const checker = program.getTypeChecker();
  const original = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const exported = checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(ENTRY)))
    .map(original);
  const reached = new Set(exported);
  const named = new Set();
  function visit(node) {
    if (ts.isBlock(node)) return;
    const name = node.typeName ?? (ts.isExpressionWithTypeArguments(node) && node.expression);
    const found = name && checker.getSymbolAtLocation(name);
    const symbol = found && original(found);
    const declaration = symbol?.declarations?.[0];
    if (
      declaration &&
      !ts.isTypeParameterDeclaration(declaration) &&
      !declaration.getSourceFile().isDeclarationFile
    ) {
      reached.add(symbol);
      if (node.typeName) named.add(symbol);
    }
    ts.forEachChild(node, visit);
  }
  for (const symbol of reached) symbol.declarations.forEach(visit);
  expect(
    [...named]
      .filter((symbol) => !exported.includes(symbol))
      .map(({ name }) => name)
      .sort(),
  ).toEqual(SHORTHANDS);
});
