"""Lets Python 3.9 import the modules that a worker needs, which are written for a newer one.

Annotations are left unevaluated, and three newer spellings are rewritten as the modules load.
"""

import __future__

import ast
import sys
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType
from typing import Any

# Both only turn a mistake of ours into an error, so they can be left out.
_NEWER_KEYWORDS = {("dataclass", "kw_only"), ("zip", "strict")}


def install() -> None:
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(self, name: str, path: Any, target: Any = None) -> "ModuleSpec | None":
        spec = PathFinder.find_spec(name, path) if name.startswith("plapverify.") else None
        if spec and spec.origin:
            spec.loader = _Loader(name, spec.origin)
        return spec


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        tree = ast.parse(self.get_data(self.path), self.path)
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                name = node.func.id
                node.keywords = [k for k in node.keywords if (name, k.arg) not in _NEWER_KEYWORDS]
                if name == "isinstance":
                    node.args[1] = _as_tuple(node.args[1])
        code: CodeType = compile(tree, self.path, "exec", __future__.annotations.compiler_flag)
        return code


def _as_tuple(kinds: ast.expr) -> ast.expr:
    """`(A, B)` for `A | B`."""
    if not isinstance(kinds, ast.BinOp):
        return kinds
    pair = ast.Tuple([_as_tuple(kinds.left), _as_tuple(kinds.right)], ast.Load())
    return ast.copy_location(pair, kinds)
