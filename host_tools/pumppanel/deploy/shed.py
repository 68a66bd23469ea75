"""Finds the functions and globals that only the start needs, for the firmware to let go of.

Types are unknown, so `part.load` counts as a use of every `load`. A doubt keeps a function.
"""

import ast
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from pumppanel.deploy.inline import module_of

MODULE = "pumpfw/start_up"
_LATE = ("pumpfw/panel/", "pumpfw/drivers/lcd", "pumpfw/drivers/hmi")  # loaded after a first shed
_GENERATED = "pumpfw/registers/generated/"  # the layout is unloaded whole, and must not be held
_ANYWHERE = ""
_Name = tuple[str, str]  # the path of the module in which it is to be found, and the name

_RELEASE = """
from pumpfw.start_up import RELEASES
@RELEASES.append
def _():
    global {declared}
    {steps}
    return globals()
"""


@dataclass(frozen=True)
class _Function:
    path: str
    owner: str
    node: ast.FunctionDef

    @property
    def name(self) -> str:
        """By which it is called."""
        return self.owner if self.node.name == "__init__" else self.node.name

    @property
    def called_unseen(self) -> bool:
        """By the interpreter, by a decorator, or from outside the package."""
        entry = self.path in ("pumpfw/app", "pumpfw/hardware") and not self.owner
        wrapped = any("micropython" not in ast.unparse(d) for d in self.node.decorator_list)
        return wrapped or self.name.startswith("__") or (entry and self.name[0] != "_")


def _functions(path: str, body: list[ast.stmt], owner: str = "") -> Iterator[_Function]:
    for node in body:
        if isinstance(node, ast.FunctionDef):
            yield _Function(path, owner, node)
        elif isinstance(node, ast.ClassDef) and not owner:
            yield from _functions(path, node.body, node.name)


def _uses(path: str, code: ast.AST, imported: Mapping[str, str]) -> Iterator[tuple[_Name, bool]]:
    """Each name in `code`, and whether what it stands for may be stored, to be called later."""
    called: set[ast.AST] = set()
    idle: set[ast.AST | None] = set()
    for node in ast.walk(code):  # which gives parents first
        match node:
            case ast.Attribute(owner, name):
                idle.add(owner if isinstance(owner, ast.Name) else None)
                if isinstance(node.ctx, ast.Load):
                    own = isinstance(owner, ast.Name) and owner.id == "self"
                    yield (path if own else _ANYWHERE, name), node not in called
            case ast.Name(name, ast.Load()) if node not in idle:
                found = (_ANYWHERE, imported[name]) if name in imported else (path, name)
                yield found, node not in called
            case ast.Constant(str(name)) if node not in idle:  # as for `getattr`
                yield (_ANYWHERE, name), True
            case ast.Call(function):
                called.add(function)
            case (
                ast.arg(annotation=note)
                | ast.AnnAssign(annotation=note)
                | ast.FunctionDef(returns=note)
            ) if note:
                idle.update(ast.walk(note))


def _spent(trees: Mapping[str, ast.Module]) -> list[_Function]:
    imports = {
        path: {n.asname or n.name: n.name for n in ast.walk(tree) if isinstance(n, ast.alias)}
        for path, tree in trees.items()
    }
    functions = [each for path, tree in trees.items() for each in _functions(path, tree.body)]
    named: defaultdict[_Name, list[_Function]] = defaultdict(list)
    for each in functions:
        named[each.path, each.name].append(each)
        named[_ANYWHERE, each.name].append(each)
    named["pumpfw/app", "Controller"] = []  # it is built only once

    due = [each for each in functions if each.called_unseen]
    for path, tree in trees.items():
        for name, stored in _uses(path, tree, imports[path]):
            if stored:
                due += named[name]
            elif path.startswith(_LATE):
                due += [each for each in named[name] if not each.path.startswith(_LATE)]
    needed = set()
    while due:
        if (each := due.pop()) not in needed:
            needed.add(each)
            for name, _ in _uses(each.path, each.node, imports[each.path]):
                due += named[name]
    return [each for each in functions if each not in needed]


def _globals(tree: ast.Module) -> Iterator[str]:
    """The names that a module surely binds by an import or an assignment. A `const` may not be."""
    for statement in tree.body:
        match statement:
            case ast.Assign(_, ast.Call(ast.Name("const"))):
                pass
            case ast.Assign([ast.Name(name)]) | ast.AnnAssign(ast.Name(name), _, ast.expr()):
                yield name
            case ast.Import(names) | ast.ImportFrom(_, names):
                yield from ((each.asname or each.name).partition(".")[0] for each in names)


def _wanted(trees: Mapping[str, ast.Module], spent: Collection[_Function]) -> set[_Name]:
    """The globals that code may yet look up, by module."""
    over = {f.node for f in spent if not f.path.startswith(_LATE) and f.path != "pumpfw/app"}
    own = {f.node for f in spent if f.path != "pumpfw/app"}  # its constructor calls `shed`
    found: set[_Name] = set()

    def visit(node: ast.AST, module: str, runs_later: bool) -> None:
        match node:
            case ast.Name(name, context) if runs_later or isinstance(context, ast.Del):
                found.add((module, name))
            case ast.Attribute(_, name) | ast.Constant(str(name)):
                found.add((_ANYWHERE, name))
            case ast.ImportFrom(source, names, level):
                found.update((_ANYWHERE if level else str(source), each.name) for each in names)
            case ast.FunctionDef(body=body):  # the rest of it is used only as it is defined
                for statement in () if node in over else body:
                    visit(statement, module, node not in own)
                for each in (*node.decorator_list, node.args):
                    visit(each, module, runs_later)
                return
        later = runs_later or isinstance(node, ast.Lambda | ast.GeneratorExp | ast.AsyncFunctionDef)
        for child in ast.iter_child_nodes(node):
            visit(child, module, later)

    for path, tree in trees.items():
        visit(tree, module_of(path), False)
    return found


def with_releases(sources: Mapping[str, str], kept: Collection[str] = ()) -> dict[str, str]:
    """A package's sources by path, each ending in a function for `start_up.shed` to call.

    The globals in `kept` stay.
    """
    trees = {path: ast.parse(source) for path, source in sources.items()}
    spent = _spent(trees)
    wanted = _wanted(trees, spent) | {(_ANYWHERE, name) for name in kept}
    result = dict(sources)
    for path, tree in trees.items():
        if not path.startswith("pumpfw/") or path.startswith((MODULE, _GENERATED)):
            continue
        methods = [f"{f.owner}.{f.node.name}" for f in spent if f.path == path and f.owner]
        functions = {f.node.name for f in spent if f.path == path and not f.owner}
        unused = {
            name
            for name in functions.union(_globals(tree))
            if not wanted & {(module_of(path), name), (_ANYWHERE, name)}
            and not name.startswith(("__", "*"))
        }
        if methods or functions or unused - {"const"}:
            emptied = " = ".join([*methods, *sorted(functions - unused), "None"])
            gone = ", ".join(sorted(unused | {"_", "RELEASES"}))
            declared = ", ".join(sorted(functions | unused | {"_", "RELEASES"}))
            result[path] += _RELEASE.format(declared=declared, steps=f"{emptied}; del {gone}")
    return result
