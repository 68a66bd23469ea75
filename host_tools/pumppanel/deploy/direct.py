"""Writes `Servo.step(servo)` for `servo.step()`, wherever the object's class is certain.

MicroPython looks for a method among all of the object's attributes first, which takes longer than
the call itself. A class is certain if every value given to the name is of that class, by a
constructor, by an annotation, or by another such name.
"""

import ast
from collections import defaultdict
from collections.abc import Collection, Iterator

_Place = tuple[ast.AST | str, str]  # a function and its variable, or a class and its attribute


def _assignments(function: ast.FunctionDef) -> Iterator[tuple[ast.expr, ast.expr | None]]:
    """Every target, with its value where that is plain to see."""
    values: dict[ast.AST, ast.expr | None] = {}
    for node in ast.walk(function):  # which gives parents first
        match node:
            case ast.Assign(targets, value):
                values |= dict.fromkeys(targets, value)
            case ast.Tuple(parts) if isinstance(whole := values.get(node), ast.Tuple):
                values |= zip(parts, whole.elts, strict=False)
            case ast.Name(ctx=ast.Store()) | ast.Attribute(ctx=ast.Store()):
                yield node, values.get(node)


class _Types:
    def __init__(self, classes: list[ast.ClassDef], certain: Collection[str]) -> None:
        self._certain = certain
        self._given: defaultdict[_Place, list[tuple[ast.AST, ast.expr | None]]] = defaultdict(list)
        self._found: dict[_Place, str | None] = {}
        self.loose: set[str] = set()  # attributes that are set from outside their object
        for each in classes:
            for function in methods_of(each):
                self._note(each.name, function)

    def _note(self, owner: str, function: ast.FunctionDef) -> None:
        for arg in (node for node in ast.walk(function) if isinstance(node, ast.arg)):
            note = ast.unparse(arg.annotation).strip("'") if arg.annotation else ""
            made = ast.Call(ast.Name(owner if arg.arg == "self" else note), [], [])
            self._given[function, arg.arg].append((function, made))
        for target, value in _assignments(function):
            match target:
                case ast.Name(name):
                    self._given[function, name].append((function, value))
                case ast.Attribute(ast.Name("self"), name):
                    self._given[owner, name].append((function, value))
                case ast.Attribute(_, name):
                    self.loose.add(name)

    def is_attribute(self, owner: str, name: str) -> bool:
        return name in self.loose or bool(self._given[owner, name])

    def of(self, function: ast.AST, value: ast.expr | None) -> str | None:
        match value:
            case ast.Call(ast.Name(name)) if name in self._certain:
                return name
            case ast.Name(name):
                return self._held((function, name))
            case ast.Attribute(part, name) if name not in self.loose:
                return self._held((self.of(function, part) or "", name))
        return None

    def _held(self, place: _Place) -> str | None:
        if place not in self._found:
            self._found[place] = None  # for a value that depends on itself
            kinds = {self.of(*each) for each in self._given[place]}
            self._found[place] = kinds.pop() if len(kinds) == 1 else None
        return self._found[place]


def methods_of(owner: ast.ClassDef) -> list[ast.FunctionDef]:
    return [node for node in owner.body if isinstance(node, ast.FunctionDef)]


def call_directly(tree: ast.Module, certain: Collection[str], kept: Collection[str]) -> None:
    """For the classes in `certain`. A method in `kept` may be replaced on its object."""
    classes = [node for node in tree.body if isinstance(node, ast.ClassDef)]
    if any(each.bases for each in classes):
        return
    types = _Types(classes, certain)
    plain = {
        (each.name, method.name)
        for each in classes
        for method in methods_of(each)
        if all("micropython." in ast.unparse(wrapper) for wrapper in method.decorator_list)
        and not (method.name in kept or types.is_attribute(each.name, method.name))
    }
    for function in (method for each in classes for method in methods_of(each)):
        for node in ast.walk(function) if function.name != "__init__" else ():
            match node:
                case ast.Call(ast.Attribute(part, name)):
                    if (owner := types.of(function, part)) and (owner, name) in plain:
                        node.func = ast.Attribute(ast.Name(owner, ast.Load()), name, ast.Load())
                        node.args.insert(0, part)
