"""Shortens the names of a package's attributes and arguments, to save heap and time.

MicroPython keeps each distinct name in the heap, at its length plus 8 bytes. Two attributes that no
class has both of can share one. Public methods in bytecode keep theirs, for tracebacks. Every line
keeps its number, so a traceback on the virtual board still leads to its line.
"""

import ast
import io
import string
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from itertools import count, product, zip_longest

_Edit = tuple[int, int, str, str]  # line, column in bytes, old name, new name

# Types are unknown, so an attribute that is spelt like one of the interpreter's must stay.
_BUILT_IN = (array, bytearray, dict, int, io.BytesIO, list, memoryview, OSError, set, str)
_OF_MACHINE = (
    "any deinit duty_ns duty_u16 feed freq high init irq low name off on read_u16 readfrom "
    "readfrom_into readfrom_mem readfrom_mem_into scan sendbreak start stop toggle txdone value "
    "version writeto writeto_mem writevto"
)
_FOREIGN = frozenset(_OF_MACHINE.split()).union(*map(dir, _BUILT_IN))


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


def _places(nodes: Iterable[ast.AST]) -> Iterator[tuple[int, int, str]]:
    for node in nodes:
        match node:
            case ast.Name(name) | ast.arg(name):
                yield node.lineno, node.col_offset, name
            case ast.FunctionDef(name):
                yield node.lineno, node.col_offset + len("def "), name
            case ast.Attribute(_, name):
                yield node.end_lineno or 0, (node.end_col_offset or 0) - len(name), name


def _members(nodes: list[ast.AST]) -> Iterator[ast.AST]:
    """The places where a method or an attribute is named."""
    for node in nodes:
        if isinstance(node, ast.ClassDef):
            yield from (each for each in node.body if isinstance(each, ast.FunctionDef))
        elif isinstance(node, ast.Attribute):
            yield node


def _fixed(nodes: list[ast.AST], classes: Collection[str]) -> Iterator[str]:
    """The attributes that one module does not allow to be renamed."""
    modules = {n.asname or n.name for n in nodes if isinstance(n, ast.alias)} - {*classes}
    for node in nodes:
        match node:
            case ast.Constant(str(name)):
                yield name
            case ast.JoinedStr():  # its parts have no sure places
                yield from (name for *_, name in _places(ast.walk(node)))
            case ast.Attribute(ast.Name(owner), name) if owner in modules:
                yield name
            case ast.Attribute(ast.Name(owner)) if owner == "self" or owner in classes:
                pass
            case ast.Attribute(_, name, ast.Store()):  # which may be new to its object
                yield name
            case ast.ClassDef(body=body):
                for member in body:
                    if not isinstance(member, ast.FunctionDef):
                        yield from (name for *_, name in _places(ast.walk(member)))
                    elif not is_viper(member) and (member.name[0] != "_" or member.decorator_list):
                        yield member.name


def _attributes(modules: Collection[list[ast.AST]], kept: Collection[str]) -> dict[str, str]:
    """A short name for each attribute, which differs from the others of every class that has it."""
    classes = [node for nodes in modules for node in nodes if isinstance(node, ast.ClassDef)]
    if any(each.bases for each in classes):  # an heir has its parent's attributes too
        return {}
    names = {each.name for each in classes}
    fixed = _FOREIGN.union(kept, *(_fixed(nodes, names) for nodes in modules))
    owners = defaultdict(set)
    methods = set()
    for each in classes:
        for node in ast.walk(each):
            match node:
                case ast.Attribute(ast.Name("self"), name, ast.Store()):
                    owners[name].add(each)
                case ast.FunctionDef(name) if node in each.body:
                    owners[name].add(each)
                    methods.add(name)
    uses = Counter(name for nodes in modules for *_, name in _places(_members(nodes)))
    pool = [name for name in short_names() if name not in uses]
    holders: defaultdict[int, set[ast.ClassDef]] = defaultdict(set)
    short = {}
    for name in sorted(owners, key=lambda name: (name in methods, -len(owners[name]), -uses[name])):
        if name not in fixed and not name.endswith("__"):
            place = next(place for place in count() if not holders[place] & owners[name])
            holders[place] |= owners[name]
            short[name] = pool[place]
    return short


def _arguments(function: ast.FunctionDef, kept: Collection[str]) -> Iterator[_Edit]:
    """Of a function with no other function inside it, which might have the same ones."""
    inside = [node for statement in function.body for node in ast.walk(statement)]
    if any(
        isinstance(n, ast.FunctionDef | ast.Lambda | ast.ClassDef | ast.JoinedStr) for n in inside
    ):
        return
    places = list(_places([*function.args.args, *(n for n in inside if isinstance(n, ast.Name))]))
    names = [each.arg for each in function.args.args if each.arg != "self" and each.arg not in kept]
    taken = {name for *_, name in places} | {each.arg for each in function.args.kwonlyargs}
    short = dict(zip(names, (c for c in string.ascii_letters if c not in taken), strict=False))
    yield from ((line, column, name, short[name]) for line, column, name in places if name in short)


def shorten(sources: Mapping[str, str], kept: Collection[str] = ()) -> dict[str, str]:
    """A package's sources, by path. The names in `kept` stay."""
    modules = {path: list(ast.walk(ast.parse(source))) for path, source in sources.items()}
    short = _attributes(modules.values(), kept)
    keywords = {n.arg or "" for nodes in modules.values() for n in nodes if type(n) is ast.keyword}
    keywords.update(kept)
    result = {}
    for path, nodes in modules.items():
        edits = [(*at, short[at[2]]) for at in _places(_members(nodes)) if at[2] in short]
        for function in (node for node in nodes if isinstance(node, ast.FunctionDef)):
            edits += _arguments(function, keywords)
        lines = sources[path].encode().splitlines(keepends=True)
        for line, column, old, new in sorted(edits, reverse=True):
            text = lines[line - 1]
            lines[line - 1] = text[:column] + new.encode() + text[column + len(old.encode()) :]
        result[path] = b"".join(lines).decode()
    return result
