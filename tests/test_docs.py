"""The code in the manual runs, and the manual names what exists."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from plapverify.causes import Kind
from plapverify.checks import CHECKS
from plapverify.equation.catalogue import PROBLEM_NAMES
from plapverify.evidence import thresholds
from plapverify.subject.declaration import ENTRIES, RULES

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def python(*arguments, folder):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", check=False)


@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, id=f"{page}-{number}")
        for page in PAGES
        for number, code in enumerate(blocks(page, "python"))
    ],
)
def test_python_blocks_run(code, tmp_path):
    (tmp_path / "solver").touch(mode=0o755)  # the program that languages.md names
    (tmp_path / "block.py").write_text(code, encoding="utf-8")
    result = python("block.py", folder=tmp_path)
    assert result.returncode == 0, result.stderr


def test_the_readme_shows_a_real_run(tmp_path):
    (tmp_path / "my.py").write_text(blocks("README.md", "python")[0], encoding="utf-8")
    command, *shown = blocks("README.md", "console")[0].splitlines()
    result = python("-m", *command.split()[1:], folder=tmp_path)
    assert result.returncode == 1
    assert [line for line in shown if line != "…" and line not in result.stdout] == []


def test_the_tutorial_shows_real_runs(tmp_path):
    (code,), runs = blocks("tutorial.md", "python"), blocks("tutorial.md", "console")
    for run, change in zip(runs, [None, *blocks("tutorial.md", "diff")], strict=True):
        if change:
            code = code.replace(*(line[1:] for line in change.splitlines()))
        (tmp_path / "solver.py").write_text(code, encoding="utf-8")
        command, *shown = run.splitlines()
        result = python("-m", *command.split()[1:], folder=tmp_path)
        screen = " ".join(result.stdout.split())
        assert [line for line in shown if " ".join(line.split()).strip("…") not in screen] == []
    assert result.returncode == 0


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^)]+)\)", text(page)):
        file, _, anchor = link.partition("#")
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("name", [*(check.name for check in CHECKS), *PROBLEM_NAMES])
def test_every_check_and_problem_is_in_the_manual(name):
    assert f"`{name}`" in text("checks.md")


def rows(page, heading):
    """The cells of the tables from `heading` to the next one."""
    section = re.split(r"\n#+ ", text(page).partition(f"# {heading}\n")[2])[0]
    lines = (line for line in section.splitlines() if line.startswith("|"))
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def test_each_check_of_the_equation_is_listed_with_its_entry_points():
    listed, name = {}, None
    for first, entries, _ in rows("checks.md", "Does it solve the right equation?")[2:]:
        name = first.strip("`") or name
        listed.setdefault(name, set()).update(entries.split(", "))
    checks = (check for check in CHECKS if check.question == "equation")
    assert listed == {c.name: {entry for entry in ENTRIES if c.method_for(entry)} for c in checks}


def test_the_floors_are_those_of_the_code():
    floors = [value for name, value in vars(thresholds).items() if name.endswith("_FLOOR")]
    table = rows("checks.md", "Does an error vanish?")[2:]
    listed = {float(row[1].partition(",")[0]) for row in table}
    assert listed == {floor for floor in floors if floor < 1}


def test_the_kinds_are_those_of_the_code():
    cells = " ".join(row[0] for row in rows("checks.md", "Diagnoses")[2:])
    assert set(re.findall(r"`([a-z-]+)`", cells)) == {kind.value for kind in Kind}


@pytest.mark.parametrize("name", sorted(RULES.keys() - {"name"}))
def test_every_field_of_the_declaration_is_in_the_manual(name):
    assert re.search(rf"^\|[^|]*`{name}[`(]", text("subjects.md"), re.MULTILINE)
