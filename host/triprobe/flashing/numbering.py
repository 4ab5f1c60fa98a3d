"""Chooses the firmware's names that become numbers, and gives each its number.

Those are the private names, and the public ones of data and of classes. Public functions keep
theirs, for tracebacks. So does any name that is spelt out as text, or that MicroPython uses too.
"""

import ast
import builtins
import io
import itertools
import re
from collections.abc import Iterator, Mapping

_PRIVATE = re.compile(r"_[A-Za-z]\w*")
_BUILT_IN = {
    name for kind in (builtins, str, list, dict, set, OSError, io.BytesIO) for name in dir(kind)
}
# Attributes of MicroPython's own modules. A test on the rp2040 engine holds this list complete.
_MICROPYTHONS = {"active", "buffer", "feed", "path", "state", "status", "stdin", "stdout", "ticks"}


def _data_names(tree: ast.Module) -> Iterator[str]:
    classes = [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    for node in classes:
        if not any(re.search("Error|Exception", ast.unparse(base)) for base in node.bases):
            yield node.name
    for statement in itertools.chain(tree.body, *(node.body for node in classes)):
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
                yield name
    for inner in ast.walk(tree):
        match inner:
            case ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store()):
                yield name


def _spelt_out(node: ast.AST) -> Iterator[object]:
    """Yield the names that must stay as they are because of a node, and of what is below it."""
    match node:
        case ast.Constant(value=name) | ast.keyword(arg=name) | ast.ExceptHandler(name=name):
            yield name
        case ast.FunctionDef(name=name):
            yield name
        case ast.arguments(vararg=many, kwarg=named, kwonlyargs=only):
            yield from (one.arg for one in (many, named, *only) if one)
        case ast.Import(names=aliases):
            yield from (alias.name for alias in aliases)
        case ast.Nonlocal(names=names):
            yield from names
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in ("annotation", "returns"):
                yield from _spelt_out(child)


def _public_data(trees: Mapping[str, ast.Module]) -> set[str]:
    staying = {name for tree in trees.values() for name in _spelt_out(tree)}
    staying |= {part for module in trees for part in module.split(".")} | _BUILT_IN | _MICROPYTHONS
    for node in (node for tree in trees.values() for node in ast.walk(tree)):
        if isinstance(node, ast.ImportFrom):
            ours = node.module in trees
            staying |= {name for one in node.names for name in (one.asname, not ours and one.name)}
    found = {name for tree in trees.values() for name in _data_names(tree)}
    return {name for name in found if name not in staying and not name.startswith("__")}


def numbered_names(trees: Mapping[str, ast.Module]) -> dict[str, str]:
    """Number them, so that no two of one module, or of a class and its bases, are alike."""
    public = _public_data(trees)
    names: dict[str, set[str]] = {module: set() for module in trees}
    bases: dict[str, set[str]] = {module: set() for module in trees}
    homes: dict[str, list[str]] = {}
    for module, tree in trees.items():
        for node in ast.walk(tree):
            match node:
                case ast.ClassDef(name=name):
                    homes.setdefault(name, []).append(module)
                    bases[module] |= {ast.unparse(one).rpartition(".")[2] for one in node.bases}
                case ast.Name(id=name) | ast.Attribute(attr=name) | ast.FunctionDef(name=name):
                    pass
                case ast.alias(name=name):
                    pass
                case _:
                    continue
            if name in public or _PRIVATE.fullmatch(name):
                names[module].add(name)
    rivals: dict[str, set[str]] = {}
    for module in trees:
        family = [module]
        for member in family:
            family += {home for base in bases[member] for home in homes.get(base, ())} - {*family}
        together = set().union(*(names[member] for member in family))
        for name in together:
            rivals.setdefault(name, set()).update(together)
    numbers: dict[str, int] = {}
    for name in sorted(rivals, key=lambda name: (-len(rivals[name]), name)):
        taken = {numbers.get(rival) for rival in rivals[name]}
        numbers[name] = next(number for number in itertools.count() if number not in taken)
    return {name: f"n{number}_" for name, number in numbers.items()}
