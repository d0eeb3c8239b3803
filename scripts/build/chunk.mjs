// Reads one ES module that esbuild has split off, and rewrites it as the body of a function.
import { parse } from 'acorn';
import { full, simple } from 'acorn-walk';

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
    const assigned = assignedNames(this.tree);
    for (const node of this.tree.body) {
      if (node.type === 'ExportNamedDeclaration') {
        const names = node.specifiers.map(({ exported, local }) => [exported.name, local.name]);
        edits.push([node, `return { ${names.filter(([name]) => name !== REQUIRE).map(asProperty)} };`]);
      } else if (node.type === 'VariableDeclaration' && isRequire(node.declarations[0].id)) {
        edits.push([node, '']);
      } else if (isConstant(node, assigned)) {
        // esbuild has made a `var` of each. V8 folds only a `const` into the code that it compiles.
        edits.push([{ start: node.start, end: node.start + 'var'.length }, 'const']);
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

/** In any scope, so a few constants stay variables. */
function assignedNames(tree) {
  const names = new Set();
  full(tree, ({ type, left, argument, id, init }) => {
    if (type === 'UpdateExpression') names.add(argument.name);
    // An enum is read in its own declaration, which a `const` does not allow.
    else if (init?.type === 'CallExpression') full(init, ({ name }) => name === id?.name && names.add(name));
    else if (['AssignmentExpression', 'ForInStatement', 'ForOfStatement'].includes(type))
      full(left, ({ name }) => left.type === 'MemberExpression' || names.add(name), undefined, undefined, 'Pattern');
  });
  return names;
}

function isConstant({ kind, declarations }, assigned) {
  return kind === 'var' && declarations.every(({ id, init }) => init && id.name && !assigned.has(id.name));
}

function namesOf({ type, imported, local }) {
  if (type !== 'ImportSpecifier') throw new Error(`The tracer may use only named imports, and ${local.name} is none.`);
  return [imported.name, local.name];
}

function asProperty([key, value]) {
  return `${key}: ${value}`;
}
