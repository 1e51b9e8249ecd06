"""The layers and the public docstrings, as docs/architecture.md and docs/library.md promise."""

import ast
import doctest
import inspect
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import qvinpaint
from qvinpaint import metrics, quaternion

ROOT = Path(qvinpaint.__file__).parent
LAYERS = [
    "cli", "editor", "library", "file_job", "report", "jobs", "restoration", "detection",
    "masks", "analysis", "graph", "media", "metrics", "methods", "imageops", "quaternion",
]  # fmt: skip
FILES = {".".join(p.relative_to(ROOT.parent).with_suffix("").parts): p for p in ROOT.rglob("*.py")}


def imported(name, text):
    """Yield each dotted name that a module imports, in any way and at any depth."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
            yield from (f"{base}.{alias.name}" for alias in node.names)


def module_of(name):
    """Return the module of the package that a dotted name is, or is defined in; or else None."""
    parent = name.rpartition(".")[0]
    known = (n for base in (name, parent) for n in (base, f"{base}.__init__") if n in FILES)
    return next(known, None)


IMPORTS = {
    name: set(filter(None, map(module_of, imported(name, path.read_text(encoding="utf-8")))))
    for name, path in FILES.items()
}


def test_every_form_of_import_is_seen():
    text = (
        "import qvinpaint.cli\nfrom qvinpaint import report\ndef f():\n from ..masks import union"
    )
    found = {module_of(name) for name in imported("qvinpaint.media.frame", text)}
    assert found == {"qvinpaint.cli.__init__", "qvinpaint.report.__init__", "qvinpaint.masks.union"}


def test_imports_point_one_way():
    def depth(name):  # the small shared modules are below all layers
        top = name.split(".")[1]
        return LAYERS.index(top) if top in LAYERS else -1 if top.startswith("__") else len(LAYERS)

    upwards = [(a, b) for a, used in IMPORTS.items() for b in used if depth(b) < depth(a)]
    assert upwards == []


def test_no_modules_import_each_other_in_a_circle():
    # A package's table of methods or detectors names their types, for the type checker alone.
    tables = "qvinpaint.methods.__init__", "qvinpaint.detection.__init__"
    graph = {name: set() if name in tables else used for name, used in IMPORTS.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)  # or it raises


PUBLIC = [
    function
    for module in (qvinpaint, metrics, quaternion)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
]


@pytest.mark.parametrize("function", PUBLIC, ids=lambda function: function.__name__)
def test_a_public_function_is_documented_and_its_example_runs(function):
    text = inspect.getdoc(function)
    _, *parts = re.split(r"(?m)^(.+)\n-{3,}\n", text)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    assert {"Parameters", "Returns", "References", "Examples"} <= set(sections)
    described = re.findall(r"(?m)^[\w*][\w, *]*", sections["Parameters"])
    assert re.findall(r"\w+", " ".join(described)) == list(inspect.signature(function).parameters)
    example = doctest.DocTestParser().get_doctest(text, {}, function.__name__, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 2) == (0, True)
