"""Shortens the names that nobody can see, so that the firmware has fewer different ones.

MicroPython keeps each distinct name in the heap, and the 1,261st takes 7.7 kB more at once. Only
two kinds are renamed, both provably the package's own, and neither can reach a traceback or an
error's message:

- a parameter that has no default, and that no call names;
- an attribute `self._x` that is reached only through `self`, and that the constructor, or a
  method that it calls, sets before anything could look for it.

Every line keeps its number.
"""

import ast
import string
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from itertools import product, zip_longest

_Edit = tuple[int, int, str, str]  # line, column in bytes, old name, new name
_SCOPES = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda | ast.ClassDef
_UNSURE = _SCOPES | ast.JoinedStr  # its names may be another's, or have no sure places


def hash_of(name: str) -> int:
    """As MicroPython hashes a name. Its place in a table is this, modulo the table's size."""
    hashed = 5381
    for code in name.encode():
        hashed = hashed * 33 ^ code
    return hashed & 0xFF or 1


@cache
def short_names() -> list[str]:
    """Names whose hashes are 1, 2, 3 and so on, so that few collide in a table."""
    by_hash = defaultdict(list)
    for name in map("".join, product(string.ascii_uppercase, string.digits + string.ascii_letters)):
        by_hash[hash_of(name)].append(name)
    rounds = zip_longest(*(by_hash[hashed] for hashed in sorted(by_hash)))
    return [name for names in rounds for name in names if name]


def is_viper(function: ast.FunctionDef) -> bool:
    return any(ast.unparse(each) == "micropython.viper" for each in function.decorator_list)


def words_of(scripts: Iterable[str]) -> frozenset[str]:
    """Every name by which code outside the package may reach into it."""
    found = set()
    nodes: list[ast.AST] = []
    for script in scripts:
        with suppress(SyntaxError):  # the compiler will say where
            nodes += ast.walk(ast.parse(script))
    for node in nodes:
        match node:
            case (
                ast.Attribute(_, name)
                | ast.alias(name)
                | ast.keyword(str(name))
                | ast.Constant(str(name))
                | ast.FunctionDef(name)
            ):
                found.add(name)
    return frozenset(found)


def _own(node: ast.AST) -> str:
    """The `x` of `self.x`, or else nothing."""
    match node:
        case ast.Attribute(ast.Name("self"), name):
            return name
    return ""


def _set_first(owner: ast.ClassDef) -> list[str]:
    """The attributes that its constructor sets, itself or by its methods, before any is missed."""
    methods = {each.name: each for each in owner.body if isinstance(each, ast.FunctionDef)}
    found: list[str] = []

    def follow(method: str, callers: tuple[str, ...]) -> bool:
        """Says whether all of it was plain."""
        for statement in methods[method].body:
            nodes = list(ast.walk(statement))
            own = [node for node in nodes if isinstance(node, ast.Attribute) and _own(node)]
            selves = sum(isinstance(node, ast.Name) and node.id == "self" for node in nodes)
            match statement:
                case ast.Expr(ast.Call(called)) if selves == 1 and _own(called) in methods:
                    name = _own(called)
                    plain = not (name in callers or name in found or methods[name].decorator_list)
                    if plain and follow(name, (*callers, name)):
                        continue
                    return False
            unset = any(type(node.ctx) is not ast.Store and node.attr not in found for node in own)
            leaves = any(isinstance(node, ast.Return | ast.Yield | ast.YieldFrom) for node in nodes)
            if unset or selves > len(own) or leaves:
                return False
            if isinstance(statement, ast.Assign | ast.AnnAssign):
                found.extend(node.attr for node in own if node.attr not in found)
        return True

    if "__init__" in methods:
        follow("__init__", ())
    return [name for name in found if name not in methods]


def _attributes(owner: ast.ClassDef, fixed: Collection[str]) -> Iterator[_Edit]:
    inside = [node for each in owner.body for node in ast.walk(each) if node is not each]
    if owner.bases or any(isinstance(node, _UNSURE) for node in inside):
        return
    places = [node for node in inside if isinstance(node, ast.Attribute) and _own(node)]
    taken = {node.attr for node in places}
    names = (name for name in _set_first(owner) if name[0] == "_" and name not in fixed)
    free = (name for name in short_names() if name not in taken and name not in fixed)
    short = dict(zip(names, free, strict=False))
    for node in (node for node in places if node.attr in short):
        column = (node.end_col_offset or 0) - len(node.attr.encode())
        yield node.end_lineno or 0, column, node.attr, short[node.attr]


def _parameters(function: ast.FunctionDef, named: Collection[str]) -> Iterator[_Edit]:
    inside = [node for statement in function.body for node in ast.walk(statement)]
    if any(isinstance(node, _UNSURE) for node in inside):
        return
    every = function.args.args
    places = [(each, each.arg) for each in every]
    places += [(node, node.id) for node in inside if isinstance(node, ast.Name)]  # type: ignore[misc]
    # As `except ... as name` and `import name` bind it, and other kinds of parameter.
    others = {getattr(node, key, "") for node in inside for key in ("name", "asname")}
    others |= {n.arg for n in ast.walk(function.args) if isinstance(n, ast.arg) and n not in every}
    plain = (each.arg for each in every[: len(every) - len(function.args.defaults)])
    names = (name for name in plain if name != "self" and name not in named and name not in others)
    taken = others | {name for _, name in places}
    short = dict(zip(names, (c for c in string.ascii_letters if c not in taken), strict=False))
    for node, name in places:
        if name in short:
            yield node.lineno, node.col_offset, name, short[name]


def _used_elsewhere(trees: Iterable[ast.Module]) -> tuple[set[str], set[str]]:
    """Names that calls give to arguments, and those of attributes that must stay."""
    named, fixed = set[str](), set[str]()
    for tree in trees:
        classes = (each for each in ast.walk(tree) if isinstance(each, ast.ClassDef))
        within = {node for each in classes for node in ast.walk(each)}
        for node in ast.walk(tree):
            match node:
                case ast.keyword(str(name)):
                    named.add(name)
                case ast.Constant(str(name)):  # as for `getattr` or `**`
                    named.add(name)
                    fixed.add(name)
                case ast.Attribute(_, name, context):
                    if not (_own(node) and node in within) or type(context) is ast.Del:
                        fixed.add(name)
                case ast.ClassDef(bases=[_, *_]):  # an heir shares its parent's attributes
                    fixed.update(_own(each) for each in ast.walk(node))
    return named, fixed


def shorten(sources: Mapping[str, str], kept: Collection[str] = ()) -> dict[str, str]:
    """A package's sources, by path. The names in `kept` stay."""
    trees = {path: ast.parse(source) for path, source in sources.items()}
    named, fixed = (names.union(kept) for names in _used_elsewhere(trees.values()))
    result = {}
    for path, tree in trees.items():
        edits: list[_Edit] = []
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                edits += _attributes(node, fixed)
            elif isinstance(node, ast.FunctionDef):
                edits += _parameters(node, named)
        lines = sources[path].encode().splitlines(keepends=True)
        for line, column, old, new in sorted(edits, reverse=True):
            text = lines[line - 1]
            lines[line - 1] = text[:column] + new.encode() + text[column + len(old.encode()) :]
        result[path] = b"".join(lines).decode()
    return result
