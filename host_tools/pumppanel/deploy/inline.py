"""Rewrites the firmware's modules before they are compiled, to be smaller and quicker.

MicroPython folds a `const` only inside its own module. Elsewhere each use is a dictionary look-up
and each name takes heap, so the numbers are written in; `regs` is then never even loaded. Every
line keeps its number, so the compiler's complaints still match the sources.
"""

import ast
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import lru_cache

from pumppanel.errors import InputError

_MODULES_KEPT = 256
_SLOW_BUILT_INS = ("abs", "bool", "bytes", "int", "isinstance", "len", "max", "min")


def constants_of(source: str) -> dict[str, int]:
    """Every `NAME = const(...)` of a module that is an integer."""
    found: dict[str, int] = {}
    for statement in ast.parse(source).body:
        match statement:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [expression])):
                with suppress(NameError):
                    value = eval(ast.unparse(expression), {"__builtins__": {}}, found)
                    if type(value) is int:
                        found[name] = value
    return found


def inline(source: str, constants: Mapping[str, Mapping[str, int]]) -> str:
    """`source` with numbers for the `constants` that it imports, which are given by module.

    Imports that only mypy needs are left out.
    """
    tree = ast.parse(source)
    nodes = list(ast.walk(tree))
    names = [node for node in nodes if isinstance(node, ast.Name)]
    rebound = {node.id for node in names if not isinstance(node.ctx, ast.Load)}
    rebound |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    imports = [s for s in tree.body if isinstance(s, ast.ImportFrom) and s.module]

    numbers: dict[str, int] = {}  # by the text that stands for them: NAME or module.NAME
    for statement in imports:
        own = constants.get(str(statement.module), {})
        for alias in statement.names:
            if (name := alias.asname or alias.name) not in rebound:
                members = constants.get(f"{statement.module}.{alias.name}", {})
                numbers |= {f"{name}.{member}": value for member, value in members.items()}
                numbers |= {name: own[alias.name]} if alias.name in own else {}

    # Viper needs `int()` around a name, but around a number that only keeps it from being folded.
    casts = {n.args[0]: n for n in nodes if isinstance(n, ast.Call) and _is_cast(n)}
    edits: list[tuple[ast.stmt | ast.expr, str]] = []
    replaced: Counter[str] = Counter()
    for node in nodes:
        match node:
            case ast.Name(name, ast.Load()):
                text = name
            case ast.Attribute(ast.Name(name), member, ast.Load()):
                text = f"{name}.{member}"
            case _:
                continue
        if text in numbers:
            edits.append((casts.get(node, node), f"({numbers[text]})"))
            replaced[name] += 1

    uses = Counter(node.id for node in names)
    gone = {name for name, count in replaced.items() if count == uses[name]}
    for statement in imports:
        kept = [alias for alias in statement.names if (alias.asname or alias.name) not in gone]
        if len(kept) < len(statement.names):
            statement.names = kept
            edits.append((statement, ast.unparse(statement) if kept else "pass"))
    return _edited(source, edits + [(statement, "pass") for statement in _for_mypy(tree, uses)])


def _is_cast(call: ast.Call) -> bool:
    is_int = isinstance(call.func, ast.Name) and call.func.id == "int"
    return is_int and len(call.args) == 1 and not call.keywords and call.lineno == call.end_lineno


def tighten(source: str, exported: Collection[str]) -> str:
    """Inlined `source` with quicker built-ins, and no constant left but those `exported`.

    A constant with a public name keeps that name and a place in its module, about 30 bytes. A
    built-in is found by a search of 10 µs, unless the module has a global of that name.
    """
    tree = ast.parse(source)
    numbers = {k: v for k, v in constants_of(source).items() if k[0] != "_" and k not in exported}
    edits: list[tuple[ast.stmt | ast.expr, str]] = []
    called: set[str] = set()
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name(name)]) if name in numbers:
                edits.append((statement, "pass"))
                continue
        for node in ast.walk(statement):
            if isinstance(node, ast.Name) and node.id in numbers:
                edits.append((node, f"({numbers[node.id]})"))
            elif isinstance(node, ast.Name) and node.id in _SLOW_BUILT_INS:
                called.add(node.id)
    return _edited(source, edits) + "".join(f"\n{name} = {name}" for name in sorted(called))


@lru_cache(maxsize=_MODULES_KEPT)
def _foreign_names(source: str) -> frozenset[str]:
    nodes = ast.walk(ast.parse(source))
    named = (node for node in nodes if isinstance(node, ast.alias | ast.Attribute))
    return frozenset(node.name if isinstance(node, ast.alias) else node.attr for node in named)


def module_of(path: str) -> str:
    return path.removesuffix("/__init__").replace("/", ".")


def rewrite(sources: Mapping[str, str]) -> dict[str, str]:
    """A package's sources as they are compiled, by their paths with no suffix."""
    constants = {}
    for path, source in sources.items():
        try:
            constants[module_of(path)] = constants_of(source)
        except SyntaxError as error:
            raise InputError(f"{path}.py, line {error.lineno}: {error.msg}") from None
    inlined = {path: inline(source, constants) for path, source in sources.items()}
    # Names that some module may still look up in another.
    wanted = {name for source in inlined.values() for name in _foreign_names(source)}
    return {
        path: source if path.endswith("/regs") else tighten(source, wanted)
        for path, source in inlined.items()
    }


def _for_mypy(tree: ast.Module, uses: Counter[str]) -> list[ast.stmt]:
    """`TYPE_CHECKING = False` and its one block, whose names take heap though it never runs."""
    found: list[ast.stmt] = []
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name("TYPE_CHECKING")], ast.Constant(False)):
                found.append(statement)
            case ast.If(ast.Name("TYPE_CHECKING"), _, []):
                found.append(statement)
    return found if len(found) == uses["TYPE_CHECKING"] == 2 else []


def _edited(source: str, edits: list[tuple[ast.stmt | ast.expr, str]]) -> str:
    lines = source.encode().splitlines(keepends=True)  # the parser counts columns in bytes
    for node, text in sorted(edits, key=lambda e: (e[0].lineno, e[0].col_offset), reverse=True):
        first, last = node.lineno - 1, (node.end_lineno or node.lineno) - 1
        head, tail = lines[first][: node.col_offset], lines[last][node.end_col_offset :]
        lines[first : last + 1] = [head + text.encode() + tail, *[b"\n"] * (last - first)]
    return b"".join(lines).decode()
