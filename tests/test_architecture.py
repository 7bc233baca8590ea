"""Imports run one way: down the table of layers in docs/architecture.md, and never in a circle."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = "napari_adaptive_snake"


def module_name(path):
    return ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__")


FILES = {module_name(path): path for path in (ROOT / "src").rglob("*.py")}


def running(node):
    """All code that can run, imports within functions included."""
    for child in ast.iter_child_nodes(node):
        if not (isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"):
            yield child
            yield from running(child)


def imported_by(module):
    path = FILES[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in running(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield name if (name := f"{source}.{alias.name}") in FILES else source


IMPORTS = {module: set(imported_by(module)) for module in FILES}
PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
ROWS = re.findall(r"^\| (`(?:core/|plugin|cli).*?) \| (.*) \|$", PAGE, re.M)
LAYERS = [
    f"{PACKAGE}.{name.replace('/', '.')}"
    for names, _ in ROWS
    for name in re.findall("`(.*?)`", names)
]
EXCEPTIONS = {
    # A learned model takes the shipped guide's place. It is imported only once one is given.
    ("core.forces.objects", "core.learning.model"),
    # Files hold the plain Surface, which lives beside the kernel that turns it into voxels.
    ("core.formats.surface_files", "core.surface.surfaces"),
}


def layer_of(module):
    (index,) = (k for k, layer in enumerate(LAYERS) if f"{module}.".startswith(f"{layer}."))
    return index


def test_no_modules_import_each_other_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= set(FILES)  # or it raises CycleError


def test_each_layer_imports_only_from_those_before_it():
    layered = FILES.keys() - {PACKAGE, f"{PACKAGE}.core"}
    against = {
        (module.removeprefix(f"{PACKAGE}."), other.removeprefix(f"{PACKAGE}."))
        for module in layered
        for other in IMPORTS[module] & layered
        if layer_of(other) > layer_of(module)
    }
    assert against == EXCEPTIONS


def test_the_core_needs_no_viewer():
    core = [module for module in FILES if module.startswith(f"{PACKAGE}.core")]
    libraries = {name.partition(".")[0] for module in core for name in IMPORTS[module]}
    assert not libraries & {"magicgui", "napari", "qtpy", "superqt", "vispy"}


def test_the_modules_that_the_table_names_exist():
    for names, job in ROWS:
        layer = f"{PACKAGE}.{names.split('`')[1].replace('/', '.')}"
        assert {f"{layer}.{name}" for name in re.findall("`(.*?)`", job)} <= FILES.keys()
