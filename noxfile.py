"""The project's sessions. `python dev.py NAME` runs one with nothing but Python installed."""

import os
import shutil
import subprocess
from itertools import chain
from pathlib import Path

import nox

nox.options.default_venv_backend = "uv|venv"
nox.options.reuse_venv = "yes"
nox.options.sessions = ["lint", "types", "tests"]

# uv installs no bytecode, so without a cache every process would compile sympy anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

PROJECT = nox.project.load_toml("pyproject.toml")
BASELINE = "reports/baseline.json"
EXAMPLES = [
    g.removeprefix("example-") for g in PROJECT["dependency-groups"] if g.startswith("example-")
]
# Debian's packages that examples need, each with a command that succeeds once it is installed.
SYSTEM_PACKAGES = {
    "c99": ("gcc", ["cc", "--version"]),
    "octave": ("octave", ["octave-cli", "--version"]),
    "dolfinx": ("python3-dolfinx", ["/usr/bin/python3", "-c", "import dolfinx"]),
}
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def install(session, *groups):
    session.install("-e", ".", *nox.project.dependency_groups(PROJECT, *groups))


def succeeds(command, **variables):
    if not shutil.which(command[0]):
        return False
    return subprocess.run(command, capture_output=True, env=os.environ | variables).returncode == 0


@nox.session
def lint(session):
    """Run ruff on all code."""
    session.install(*nox.project.dependency_groups(PROJECT, "lint"))
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")


@nox.session
def types(session):
    """Run strict mypy on the source."""
    install(session, "types")
    session.run("mypy")


@nox.session
def tests(session):
    """Run the tests."""
    install(session, "tests")
    session.run("pytest", "--numprocesses=auto", *session.posargs)


@nox.session(python="3.11")
def lowest(session):
    """Run the tests on the lowest declared versions of Python and of the dependencies."""
    project = PROJECT["project"]
    extras = chain.from_iterable(project["optional-dependencies"].values())
    pins = [bound.replace(">=", "==") for bound in (*project["dependencies"], *extras)]
    session.install("-e", ".", *pins, *nox.project.dependency_groups(PROJECT, "tests"))
    session.run("pytest", "--numprocesses=auto", *session.posargs)


@nox.session
def oldest(session):
    """Test `--python` on the oldest that it supports: Python 3.9 with NumPy 1.21."""
    selected = {"PYENV_VERSION": "3.9"}  # for those who have it through pyenv
    if not succeeds(["python3.9", "--version"], **selected):
        session.skip("there is no python3.9 on the PATH")
    folder = Path(session.create_tmp()).resolve() / "subject"
    python = str(folder / "bin/python")
    session.run("python3.9", "-m", "venv", str(folder), env=selected, external=True)
    session.run(python, "-m", "pip", "install", "--quiet", "numpy==1.21.*", external=True)
    install(session, "tests")
    session.run(
        "pytest", "tests/running/test_other_python.py", env={"PLAPVERIFY_TEST_PYTHON": python}
    )


@nox.session
def verify(session):
    """Verify the reference solver, and write the report into reports/."""
    install(session)
    session.run("plapverify", "check", "reference", "--out=reports", *session.posargs)


@nox.session
def guard(session):
    """Fail if the reference has regressed from its committed baseline."""
    install(session)
    session.run("plapverify", "check", "reference", "--out=reports", f"--baseline={BASELINE}")


@nox.session
def renew(session):
    """Replace the committed baseline, on purpose and only with a passing report."""
    install(session)
    session.run("plapverify", "check", "reference", "--out=reports")
    shutil.copyfile("reports/report.json", BASELINE)


@nox.session
def ball(session):
    """Verify the reference with the paper's ball stencil."""
    install(session)
    target = "plapverify.reference:ball"
    session.run("plapverify", "check", target, "--out=reports/ball", *session.posargs)


@nox.session
def matrix(session):
    """Write the matrix of faults against checks. Takes `-- --seeds 10` and `-- --brief`."""
    install(session, "tests")
    session.run("python", "-m", "tests.trust.matrix", *session.posargs, env=ONE_THREAD)


@nox.session
def mutants(session):
    """Verify mechanical mutants of three sound solvers."""
    install(session, "tests")
    session.run("python", "-m", "tests.trust.mutants", env=ONE_THREAD)


@nox.session
def writers(session):
    """Test the readers of result files against what VTK, Gmsh and xarray write."""
    install(session, "writers")
    session.run("pytest", "tests/files/writers", "-o", "python_files=by_*.py", *session.posargs)


@nox.session
@nox.parametrize("name", [nox.param(name, id=name) for name in EXAMPLES])
def example(session, name):
    """Verify an example, and the same with a seeded mistake."""
    package, probe = SYSTEM_PACKAGES.get(name, (None, None))
    if package and not succeeds(probe):
        if not shutil.which("apt-get"):
            session.error(f"the {name} example needs what Debian's package {package} installs")
        session.run("apt-get", "update", external=True)
        session.run("apt-get", "install", "-y", "--no-install-recommends", package, external=True)
    install(session, f"example-{name}")
    session.run("pytest", "examples", "-k", name, *session.posargs)


@nox.session
def paper(session):
    """Repeat the paper's experiment, go on in 2-D and 3-D, and draw the figures into reports/."""
    install(session, "paper")
    session.run("python", "-m", "experiments")


@nox.session
def bench(session):
    """Time the kernel beside Devito and NumPy, and the time to a verdict."""
    install(session, "bench")
    session.run("pytest", "benchmarks", "--benchmark-quiet", *session.posargs)


@nox.session(reuse_venv=False)
@nox.parametrize("origin", [nox.param(origin, id=origin) for origin in ("wheel", "git")])
def package(session, origin):
    """Install as a user would, and run from another folder. `--force-python` picks the Python."""
    root, elsewhere = Path.cwd(), Path(session.create_tmp()).resolve()
    if origin == "wheel":
        session.install("build")
        session.run("python", "-m", "build", "--wheel", f"--outdir={elsewhere}", silent=True)
        session.install(*map(str, elsewhere.glob("*.whl")))
    else:
        session.install(f"git+{root.as_uri()}")
    shutil.copy(root / "examples" / "numpy_operator.py", elsewhere)
    with session.chdir(elsewhere):
        session.run("plapverify", "check", "numpy_operator.py:subject", "--p=3")
        session.run("plapverify", "check", "reference", "--dim=1", "--p=3")
        marker = (
            "import importlib.resources as r; assert (r.files('plapverify') / 'py.typed').is_file()"
        )
        session.run("python", "-c", marker)
