// Reads one ES module that esbuild has split off, and rewrites it as the body of a function.
import { parse } from 'acorn';
import { simple } from 'acorn-walk';

/** esbuild's stand-in for require() in an ES module. */
const REQUIRE = '__require';

const isRequire = (node) => node.type === 'Identifier' && node.name === REQUIRE;

export class Chunk {
  constructor(text) {
    this.text = text;
    this.tree = parse(text, { ecmaVersion: 'latest', sourceType: 'module' });
    /** Each has the module, and the pairs of its export and our name for that. */
    this.imports = this.tree.body
      .filter(({ type }) => type === 'ImportDeclaration')
      .map((node) => ({
        node,
        from: node.source.value,
        names: node.specifiers.map(namesOf).filter(([name]) => name !== REQUIRE),
      }));
  }

  /** `requireOf` gives the code that stands for `require(id)`, and `cache` that for `require.cache`. */
  asFunctionBody({ requireOf, cache }) {
    const edits = this.imports.map(({ node, from, names }) => [
      node,
      `const { ${names.map(asProperty)} } = load("${from}");`,
    ]);
    for (const node of this.tree.body) {
      if (node.type === 'ExportNamedDeclaration') {
        const names = node.specifiers.map(({ exported, local }) => [exported.name, local.name]);
        edits.push([node, `return { ${names.filter(([name]) => name !== REQUIRE).map(asProperty)} };`]);
      } else if (node.type === 'VariableDeclaration' && isRequire(node.declarations[0].id)) {
        edits.push([node, '']);
      }
    }
    simple(this.tree, {
      CallExpression(node) {
        if (!isRequire(node.callee)) return;
        if (node.arguments[0]?.type !== 'Literal')
          throw new Error('The tracer may require() only a name that is spelt out.');
        edits.push([node, requireOf(node.arguments[0].value)]);
      },
      MemberExpression(node) {
        if (isRequire(node.object) && node.property.name === 'cache') edits.push([node, cache]);
      },
    });
    return edits
      .sort(([one], [other]) => other.start - one.start)
      .reduce((text, [{ start, end }, code]) => text.slice(0, start) + code + text.slice(end), this.text);
  }
}

function namesOf({ type, imported, local }) {
  if (type !== 'ImportSpecifier') throw new Error(`The tracer may use only named imports, and ${local.name} is none.`);
  return [imported.name, local.name];
}

function asProperty([key, value]) {
  return `${key}: ${value}`;
}
