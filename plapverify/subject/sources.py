"""What a target's file shows without being run: its language, its names and its script code."""

from __future__ import annotations

import ast
from pathlib import Path

_OTHER_LANGUAGES = {".m", ".jl", ".r", ".c", ".cc", ".cpp", ".cu", ".f", ".f90", ".rs", ".edp"}
_DEFINITIONS = (ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef)
GUARD_ADVICE = 'If this is script code, move it under `if __name__ == "__main__":`.'


def not_python(path: Path) -> str | None:
    """What to do with this file, if it is in a format that cannot be a target."""
    if not path.is_file():
        return None
    if path.suffix == ".ipynb":
        return (
            "a notebook cannot be loaded. Call `plapverify.verify(function)` in one of its cells, "
            "or copy the function into a .py file and check that."
        )
    if path.suffix.lower() in _OTHER_LANGUAGES:
        return (
            f"a {path.suffix} file is not Python. Judge the files that it writes with `plapverify "
            "inspect`, let it solve the problems of `plapverify export`, or run it from a Python "
            "adapter with `pv.command`. docs/languages.md has an example of each."
        )
    return None


def candidates(path: Path) -> list[str]:
    """The subjects that the file defines, then its public functions and methods."""
    subjects, functions = [], []
    for node in _statements(path):
        if isinstance(node, ast.FunctionDef):
            functions.append(node.name)
        elif isinstance(node, ast.ClassDef):
            methods = [m.name for m in node.body if isinstance(m, ast.FunctionDef)]
            functions += [f"{node.name}.{method}" for method in methods]
        elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
            if _makes_subject(node):
                subjects.append(node.targets[0].id)
            elif isinstance(node.value, ast.Lambda):
                functions.append(node.targets[0].id)
    return subjects + [name for name in functions if not name.rpartition(".")[2].startswith("_")]


def is_script_code(path: Path, line: int) -> bool:
    """Whether the top-level statement at this line does more than define something."""
    return any(
        node.lineno <= line <= (node.end_lineno or node.lineno)
        and not isinstance(node, _DEFINITIONS)
        and not _makes_subject(node)
        for node in _statements(path)
    )


def _makes_subject(node: ast.stmt) -> bool:
    call = getattr(node, "value", None)
    name = ast.unparse(call.func) if isinstance(call, ast.Call) else ""
    return name.rpartition(".")[2] in ("Subject", "command")


def _statements(path: Path) -> list[ast.stmt]:
    try:
        return ast.parse(path.read_bytes()).body
    except (OSError, SyntaxError, ValueError):
        return []
