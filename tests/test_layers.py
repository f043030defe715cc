"""The packages import each other in layers, with no circle."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from itertools import pairwise
from pathlib import Path

import plapverify

ROOT = Path(plapverify.__file__).parent
# Each may import only those before it. A module that is not listed must still close no circle.
LAYERS = [
    *("causes", "errors", "equation", "subject", "files", "mesh", "evidence", "report", "adapters"),
    *("check", "studies", "claims", "checks", "diagnosis", "engine", "offline", "cli"),
]


def unit(names):
    """A package or a top-level module. Each module of `legacy` lies beside the layer it serves."""
    return ".".join(names[:2]) if names[0] == "legacy" else names[0]


def imported(node):
    """The dotted names that are imported at run time, also inside functions."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


def test_imports_follow_the_layers():
    uses = defaultdict(set)
    for path in ROOT.rglob("*.py"):
        user = unit(path.relative_to(ROOT).with_suffix("").parts)
        names = (name.partition(".") for name in imported(ast.parse(path.read_text("utf-8"))))
        uses[user] |= {unit(rest.split(".")) for top, _, rest in names if top == "plapverify"} - {
            user
        }
    assert uses.keys() >= set(LAYERS)
    for lower, upper in pairwise(LAYERS):
        uses[upper].add(lower)
    TopologicalSorter(uses).prepare()  # its CycleError lists the circle
