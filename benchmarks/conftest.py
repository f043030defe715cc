"""Collects the benchmarks' figures and prints them as Markdown tables after the run."""

import pytest

TABLES = pytest.StashKey[dict]()


@pytest.fixture
def record(request):
    """record(title, row, column, text) fills one cell."""
    tables = request.config.stash.setdefault(TABLES, {})

    def fill(title, row, column, text):
        tables.setdefault(title, {}).setdefault(row, {})[column] = text

    return fill


def pytest_terminal_summary(terminalreporter, config):
    for title, rows in config.stash.get(TABLES, {}).items():
        columns = list(dict.fromkeys(column for cells in rows.values() for column in cells))
        lines = [["case", *columns]]
        lines += [[row, *(cells.get(c, "") for c in columns)] for row, cells in rows.items()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        terminalreporter.section(title)
        for line in lines:
            cells = (cell.ljust(width) for cell, width in zip(line, widths, strict=True))
            terminalreporter.line(f"| {' | '.join(cells)} |")
