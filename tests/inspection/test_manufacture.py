"""The printed source runs in each language, and is the source of the stated solution."""

import importlib.util
import shutil
import subprocess
import sys

import pytest
import sympy

from plapverify.cli import main

SOLUTION = "exp(-t)*sin(pi*x)*(2 + y^2)/3 + abs(x - 0.2)^3 + max(y, 0.1, x/9)^2 + atan(x/2)"
STATED = {
    "--p": "7/3",
    "--k": "1 + x*y + (x > 0.5)",
    "--diffusivity": "(1 + u^2)*(s^2 + 1/4)^((p-2)/2)",
    "--reaction": "u^3 - log(1 + t) + where(y < 0.5, 1, 2)",
}
POINT = 0.7, 0.4, 0.3


def expected():
    """By differentiating the flux itself, with the branches that hold at the point."""
    x, y, t = sympy.symbols("x y t")
    u = sympy.exp(-t) * sympy.sin(sympy.pi * x) * (2 + y**2) / 3
    u += (x - 0.2) ** 3 + y**2 + sympy.atan(x / 2)
    a = (2 + x * y) * (1 + u**2) * (u.diff(x) ** 2 + u.diff(y) ** 2 + 0.25) ** (1 / 6)
    f = u.diff(t) - sum((a * u.diff(v)).diff(v) for v in (x, y)) + u**3 - sympy.log(1 + t) + 1
    return float(f.subs(zip((x, y, t), POINT, strict=True)))


UFL = """
cell = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
print(f(*ufl.SpatialCoordinate(cell), 0.3)((0.7, 0.4)))
"""
# The program that is needed, the file with {} for the printed code, and the commands that run it.
PROGRAMS = {
    "python": (sys.executable, "a.py", "{}\nprint(f(np.array([0.7]), 0.4, 0.3)[0])", [["a.py"]]),
    "ufl": (sys.executable, "a.py", "import basix.ufl\n{}" + UFL, [["a.py"]]),
    "c": (
        "gcc",
        "a.c",
        '{}\n#include <stdio.h>\nint main(void) {{ printf("%.15g", f(0.7, 0.4, 0.3)); }}',
        [["-std=c99", "-Wall", "-Werror", "a.c", "-lm"], None],
    ),
    "fortran": (
        "gfortran",
        "a.f90",
        "program a\nprint *, f(0.7d0, 0.4d0, 0.3d0)\ncontains\n{}\nend program a",
        [["-std=f2008", "a.f90"], None],
    ),
    "octave": (
        "octave",
        "a.m",
        '1;\n{}\nprintf("%.15g", f([0.7 0.1], 0.4, 0.3)(1))',
        [["-q", "a.m"]],
    ),
    "freefem": (
        "FreeFem++",
        "a.edp",
        "{}\ncout.precision(15);\ncout << f(0.7, 0.4, 0.3) << endl;",
        [["-nw", "-v", "0", "a.edp"]],
    ),
}


def printed(capsys, formula, *flags):
    assert main(["manufacture", formula, *flags]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("language", PROGRAMS)
def test_the_printed_code_gives_the_source(language, capsys, tmp_path):
    program, name, text, calls = PROGRAMS[language]
    if not shutil.which(program) or (language == "ufl" and not importlib.util.find_spec("basix")):
        pytest.skip(f"{language} is not installed")
    flags = [word for pair in STATED.items() for word in pair]
    code = printed(capsys, SOLUTION, *flags, "--language", language)
    (tmp_path / name).write_text(text.format(code), encoding="utf-8")
    for call in calls:
        command = [program, *call] if call else [tmp_path / "a.out"]
        output = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert float(output.split()[-1]) == pytest.approx(expected(), rel=1e-12)


@pytest.mark.parametrize(
    ("formula", "p", "value"), [("x^2/2", "3", 0), ("x^2/2", "2", -1), ("x", "1.5", 0)]
)
def test_the_source_is_finite_at_a_critical_point(formula, p, value, capsys):
    names = {}
    exec(printed(capsys, formula, "--p", p), names)
    assert names["f"](0.0) == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["sin x", "--p", "3"], "is no formula"),
        (["x", "--p", "1/2"], "must be a number above 1"),
        (["x^2", "--p", "3", "--k", "H"], "cannot contain 'H'"),
        (["floor(x)*x^2", "--p", "3", "--language", "ufl"], "ufl has no function floor"),
    ],
)
def test_a_wrong_call_names_its_cause(words, said, capsys):
    assert main(["manufacture", *words]) == 2
    assert said in capsys.readouterr().err
