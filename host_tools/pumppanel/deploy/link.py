"""Joins the modules that are always loaded into one, `pumpfw.app`, to save heap and time.

A module costs its name, its file's name, and tables of all the names that it uses or imports. A
call from one module to another has to change tables, too. Modules that `boot.py` needs, and those
that are imported inside a function, stay apart.
"""

import ast
import builtins
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager

from pumppanel.deploy.inline import module_of
from pumppanel.deploy.shorten import hash_of, is_viper, short_names

_APP = "pumpfw.app"
_FOR_BOOT = "pumpfw", "pumpfw.hardware"
_Global = tuple[str, str]  # its module, and its name there
_Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
_NEAR_NAMES = 28  # viper reaches a module's first 32 names in one instruction
# The sizes that a dict goes through as it grows.
_TABLE_SIZES = 12, 17, 23, 29, 37, 47, 59, 73, 97, 127, 167, 223, 293, 389, 521, 691, 919
_SHORT_NAMES = 120  # and bytecode its first 128 in one byte


def _bound(nodes: Iterable[ast.AST]) -> Iterator[str]:
    """The names that this code binds in its own scope."""
    for node in nodes:
        match node:
            case ast.FunctionDef(name) | ast.ClassDef(name):
                yield name
                continue
            case ast.Name(name, ast.Store()) | ast.arg(name) | ast.ExceptHandler(name=str(name)):
                yield name
            case ast.alias(name, asname):
                yield asname or name.partition(".")[0]
        if not isinstance(node, _Comprehension | ast.Lambda):
            yield from _bound(ast.iter_child_nodes(node))


def _clear_of(names: Collection[str], more: int) -> list[str]:
    """Short names, first those with a place to themselves in a table of `names` and `more`."""
    size = next(size for size in _TABLE_SIZES if size >= len(names) + more)
    used: set[int] = set()
    for place in map(hash_of, names):
        while place % size in used:
            place += 1
        used.add(place % size)
    free = {hash_of(name) % size: name for name in reversed(short_names())}
    clear = [name for place, name in sorted(free.items()) if place not in used]
    return clear + [name for name in short_names() if name not in clear]


class _Program:
    """Says which modules are joined, and what each of their globals is then called."""

    def __init__(self, sources: Mapping[str, str], roots: list[str], kept: Collection[str]) -> None:
        self.trees = {module_of(path): ast.parse(source) for path, source in sources.items()}
        self.imports = {name: dict(self._imports(tree)) for name, tree in self.trees.items()}
        apart = self._loaded(_FOR_BOOT, {})
        needed = self._loaded(roots or [_APP], {})
        self.joined = [m for m in needed if m not in apart and m.startswith("pumpfw.")]
        self.names: dict[_Global, str] = {}
        self._name_globals(kept)

    def _imports(self, tree: ast.Module) -> Iterator[tuple[str, _Global]]:
        """A whole module is a global with no name."""
        for node in tree.body:
            if isinstance(node, ast.Import):
                for each in node.names:
                    yield each.asname or each.name, (each.name, "")
            elif isinstance(node, ast.ImportFrom):
                for each in node.names:
                    yield each.asname or each.name, self.member(str(node.module), each.name)

    def member(self, module: str, name: str) -> _Global:
        return (f"{module}.{name}", "") if f"{module}.{name}" in self.trees else (module, name)

    def _loaded(self, modules: Iterable[str], seen: dict[str, bool]) -> list[str]:
        """Those that importing `modules` loads, each after all that it needs."""
        order = []
        for module in modules:
            if module in self.trees and module not in seen:
                seen[module] = True
                order += self._loaded([each for each, _ in self.imports[module].values()], seen)
                order.append(module)
        return order

    def origin(self, module: str, name: str) -> _Global:
        imported = self.imports[module].get(name)
        if imported and imported[0] in self.joined and imported[1]:
            return self.origin(*imported)
        return imported or (module, name)

    def _name_globals(self, kept: Collection[str]) -> None:
        nodes = [node for module in self.joined for node in ast.walk(self.trees[module])]
        variables = {n.id for n in nodes if isinstance(n, ast.Name) and type(n.ctx) is ast.Store}
        variables |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        # Written for `module.name` or for an alias, these might be hidden by a local variable.
        respelt = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        respelt |= {node.name for node in nodes if isinstance(node, ast.alias) and node.asname}
        taken = variables & respelt | set(dir(builtins))
        spelt = variables | {node.id for node in nodes if isinstance(node, ast.Name)}
        unnamed: list[_Global] = []
        for module in reversed(self.joined):  # so that `app` has the first choice
            body = self.trees[module].body
            plain, constants = {*kept, *self.imports[module]}, set()
            for node in body:
                match node:
                    case ast.FunctionDef(name) if name[0] == "_" or is_viper(node):
                        pass
                    case ast.FunctionDef(name) | ast.ClassDef(name):
                        plain.add(name)  # for tracebacks
                    case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"))):
                        constants.add(name)
                    case ast.Assign([ast.Name(name)], ast.Name(same)) if name == same:
                        self.names[module, name] = name  # a built-in
            for name in _bound(body):
                owner, own = origin = self.origin(module, name)
                if origin in self.names or (owner != module and owner in self.joined):
                    continue
                if name == "_":
                    self.names[origin] = name
                elif name in constants:  # the compiler replaces such a name wherever it stands
                    self.names[origin] = f"{name}_{len(self.names)}"
                elif name in plain and name not in taken and own in (name, ""):
                    self.names[origin] = name
                    taken.add(name)
                elif origin not in unnamed:
                    unnamed.append(origin)
        present = {name for name in self.names.values() if name[0] != "_"}
        present |= {"_", "__name__", "__file__"}
        fresh = (name for name in _clear_of(present, len(unnamed)) if name not in spelt)
        self.names |= {origin: next(fresh) for origin in unnamed}


class _Linker(ast.NodeTransformer):
    """Rewrites one module, to be a part of the joined one or to use it."""

    def __init__(self, program: _Program, module: str) -> None:
        self._program, self._module = program, module
        self._joined = module in program.joined
        self._scopes: list[set[str]] = []
        self.uses_joined = False

    @contextmanager
    def _scope(self, names: Iterable[str]) -> Iterator[None]:
        self._scopes.append(set(names))
        yield
        self._scopes.pop()

    def _origin(self, name: str) -> _Global | None:
        local = any(name in scope for scope in self._scopes)
        return None if local else self._program.origin(self._module, name)

    def _renamed(self, name: str) -> str:
        origin = self._origin(name)
        return self._program.names.get(origin, name) if origin and self._joined else name

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self._renamed(node.id), node.ctx)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name("int"), [ast.Constant(int(number))]) if number < 1 << 30:
                return node.args[0]  # so that the compiler can fold it
        return self.generic_visit(node)

    def visit_Global(self, node: ast.Global) -> ast.AST:
        return ast.Global([self._renamed(name) for name in node.names])

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        program = self._program
        origin = self._origin(node.value.id) if isinstance(node.value, ast.Name) else None
        if origin and origin[0] in program.joined and not origin[1]:
            node.attr = program.names[program.origin(origin[0], node.attr)]
            return ast.Name(node.attr, node.ctx) if self._joined else node
        return self.generic_visit(node)

    def visit_Import(self, node: ast.Import) -> ast.AST:
        for each in node.names:
            if (name := self._renamed(each.asname or each.name)) != each.name:
                each.asname = name
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        program, lines = self._program, []
        for each in node.names:
            here = each.asname or each.name
            module, name = program.member(str(node.module), each.name)
            self.uses_joined |= module in program.joined
            if module not in program.joined:
                alias = "" if here == "*" else f" as {self._renamed(here)}"
                lines.append(f"from {node.module} import {each.name}{alias}")
            elif self._joined and not self._scopes:
                lines.append("pass")
            elif name:
                name = program.names[program.origin(module, name)]
                lines.append(f"from {_APP} import {name} as {here}")
            else:
                lines.append(f"import {_APP} as {here}")
        return ast.parse("\n".join(lines)).body

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.name = self._renamed(node.name)
        return self._function(node)

    def _function(self, node: ast.FunctionDef) -> ast.FunctionDef:
        node.args, node.returns = self.visit(node.args), node.returns and self.visit(node.returns)
        shared = {name for n in ast.walk(node) if isinstance(n, ast.Global) for name in n.names}
        with self._scope({*_bound([node.args, *node.body])} - shared):
            node.body = self.visit(ast.Module(node.body, [])).body
        node.decorator_list = [self.visit(each) for each in node.decorator_list]
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        with self._scope(_bound([node.args])):
            return self.generic_visit(node)

    def visit_ListComp(self, node: _Comprehension) -> ast.AST:
        with self._scope(_bound(each.target for each in node.generators)):
            return self.generic_visit(node)

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.name, node.bases = self._renamed(node.name), [self.visit(b) for b in node.bases]
        members = list(_bound(node.body))
        for index, member in enumerate(node.body):
            if isinstance(member, ast.FunctionDef):
                self._function(member)
            else:
                with self._scope(members):
                    node.body[index] = self.visit(member)
        return node


def _name_methods_by_class(tree: ast.Module) -> None:
    """Where a method's name would not tell a traceback's reader which class it is in."""
    classes = [node for node in tree.body if isinstance(node, ast.ClassDef)]
    known = Counter([*short_names(), *(name for each in classes for name in _bound(each.body))])
    for each in classes:
        each.body[:0] = ast.parse("del __module__, __qualname__").body  # 16 bytes, never read
        for member in [node for node in each.body if isinstance(node, ast.FunctionDef)]:
            if known[member.name] > 1 and not is_viper(member):
                moved = f"{member.name} = {each.name}; {each.name} = None; del {each.name}"
                after = each.body.index(member) + 1
                each.body[after:after] = ast.parse(moved).body
                member.name = each.name


def _commonest_first(tree: ast.Module) -> str:
    """A statement that does nothing but give the commonest names the first numbers."""

    def ranked(code: Iterable[ast.AST], most: int) -> list[str]:
        nodes = [node for each in code for node in ast.walk(each)]
        names = [node.attr for node in nodes if isinstance(node, ast.Attribute)]
        names += [n.id for n in nodes if isinstance(n, ast.Name) and n.id in loaded]
        return [name for name, _ in Counter(names).most_common(most)]

    loaded = {name for name in _bound(tree.body) if name[0] != "_"}
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    names = ranked((line for f in functions if is_viper(f) for line in f.body), _NEAR_NAMES)
    names += ranked((line for f in functions for line in f.body), _SHORT_NAMES)
    return f"if not __name__:\n    {'; '.join(f'__name__.{name}' for name in names) or 'pass'}\n"


def _text(tree: ast.Module) -> str:
    """MicroPython builds a tuple for `a, b = (c, d)`, and none without the brackets."""
    for node in ast.walk(tree):
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if len(targets) > 1:
                sides = (", ".join(map(ast.unparse, side)) for side in (targets, values))
                node.targets[0], node.value = map(ast.Name, sides)
    return ast.unparse(tree)


def link(sources: Mapping[str, str], kept: Collection[str], roots: list[str]) -> dict[str, str]:
    """A package's sources by path, joined for `roots` or else for `app`. Names in `kept` stay."""
    program = _Program(sources, roots, kept)
    parts = (_Linker(program, name).visit(program.trees[name]) for name in program.joined)
    whole = ast.Module([line for part in parts for line in part.body], [])
    _name_methods_by_class(whole)
    linked = {}
    for path, source in sources.items():
        if (name := module_of(path)) not in program.joined:
            linker = _Linker(program, name)
            tree = linker.visit(program.trees[name])
            linked[path] = _text(tree) if linker.uses_joined else source
    return linked | {"pumpfw/app": _commonest_first(whole) + _text(whole)}
