"""What the package exports is documented, and so is everything that it hands back."""

import ast
import dataclasses
import inspect
import typing
from functools import cached_property
from pathlib import Path

import pytest
from docstring_parser import DocstringStyle, parse

import napari_adaptive_snake as nas

EXPORTED = {name: getattr(nas, name) for name in nas.__all__}
CLASSES = {name: thing for name, thing in EXPORTED.items() if inspect.isclass(thing)}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith(nas.__name__)


def members(cls):
    """The functions behind a class's public methods and properties."""
    for name, member in inspect.getmembers_static(cls):
        if isinstance(member, property):
            member = member.fget
        elif isinstance(member, cached_property):
            member = member.func
        elif isinstance(member, classmethod | staticmethod):
            member = member.__func__
        if not name.startswith("_") and inspect.isfunction(member) and is_ours(member):
            yield f"{cls.__name__}.{name}", member


PUBLIC = EXPORTED | dict(member for cls in CLASSES.values() for member in members(cls))


def numpydoc(thing):
    return parse(thing.__doc__ or "", DocstringStyle.NUMPYDOC)


def described(thing):
    entries = [entry for entry in numpydoc(thing).params if entry.description]
    return {name.strip(" *") for entry in entries for name in entry.arg_name.split(",")}


def parameters(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return set()
    return {name for name in inspect.signature(thing).parameters if name[0] != "_"} - {"self"}


def classes_in(hint):
    for part in hint if isinstance(hint, list) else typing.get_args(hint):
        yield from classes_in(part)
    if inspect.isclass(hint):
        yield hint


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_describes_each_parameter_and_no_other(name):
    thing = PUBLIC[name]
    assert numpydoc(thing).short_description
    bases = filter(dataclasses.is_dataclass, getattr(thing, "__mro__", ()))
    assert described(thing).union(*map(described, bases)) == parameters(thing)


@pytest.mark.parametrize("name", [name for name in EXPORTED if name not in CLASSES])
def test_a_function_says_what_it_returns(name):
    function = EXPORTED[name]
    gives_something = inspect.signature(function).return_annotation is not None
    assert bool(numpydoc(function).many_returns) == gives_something


@pytest.mark.parametrize("name", PUBLIC)
def test_the_types_that_are_handed_back_can_be_imported(name):
    hints = typing.get_type_hints(PUBLIC[name], localns=CLASSES)
    if name in CLASSES:
        handed_back = [hint for field, hint in hints.items() if not field.startswith("_")]
    else:
        handed_back = [hints["return"]]
    assert {cls for cls in classes_in(handed_back) if is_ours(cls)} <= set(CLASSES.values())


def test_type_checkers_see_the_same_names():
    tree = ast.parse(Path(nas.__file__).read_text("utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.level]
    assert sorted(name.name for node in imports for name in node.names) == sorted(nas.__all__)
