"""Imports point one way."""

import ast
import graphlib
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "streamproc"

# Each may import only those before it.
ORDER = [
    "errors", "arraytypes", "templates", "text", "kernels", "messages", "array", "config", "tables",
    "patterns", "telemetry", "covariance", "receivers", "tracks", "methods", "pilots",
    "pipeline", "radios", "recordings", "simulation", "transport", "daemon", "pictures", "rig",
    "studies", "cli",
]  # fmt: skip

MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path.parent != PACKAGE or not path.name.startswith("__")
}


def imports_of(module):
    """The dotted names that it imports anywhere, in functions and for typing too."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole.removeprefix("streamproc.") in MODULES else node.module


def own_imports_of(module):
    names = (name for name in imports_of(module) if name.startswith("streamproc."))
    return {name.removeprefix("streamproc.") for name in names}


def place(module):
    return ORDER.index(module.partition(".")[0])


def test_a_package_imports_only_those_before_it():
    wrong = [(m, used) for m in MODULES for used in own_imports_of(m) if place(used) > place(m)]
    assert wrong == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: own_imports_of(module) for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)


def test_nothing_before_the_transport_knows_its_libraries():
    early = [module for module in MODULES if place(module) < ORDER.index("transport")]
    used = {(module, name.partition(".")[0]) for module in early for name in imports_of(module)}
    assert [pair for pair in used if pair[1] in ("zmq", "msgpack")] == []
