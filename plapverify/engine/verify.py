"""The harness as a function."""

import os
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Executor
from typing import Any

from plapverify.engine.hosts import hosted
from plapverify.engine.options import TIMEOUT, Options
from plapverify.engine.run import Run
from plapverify.errors import InputError
from plapverify.report.model import Report
from plapverify.subject.declaration import Subject


def verify(
    subject: Subject | Callable[..., Any] | str,
    *,
    profile: str = "quick",
    seed: int = 0,
    dims: Collection[int] | None = None,
    ps: Collection[float] | None = None,
    select: Collection[str] | None = None,
    expected_failures: Mapping[str, str] | None = None,
    cases: str | os.PathLike[str] | None = None,
    timeout: float | None = None,
    executor: Executor | None = None,
    fail_fast: bool = False,
    python: str | os.PathLike[str] | None = None,
    claims: Collection[str] | None = None,
    tolerance: float | None = None,
    halo: int | None = None,
    diffusivity: str | None = None,
    reaction: str | None = None,
    u_range: tuple[float, float] | None = None,
) -> Report:
    """Check `subject` and return the report. It prints nothing and writes no report.

    A `Subject`, or a bare function taken as an operator, is called in this process. A target
    string such as "file.py:name" is called in a worker, where crashes and hangs become findings.

    - `profile`: "quick" or "full". `seed`: fixes the generated data.
    - `dims`, `ps`: the dimensions and exponents to check, within the declaration.
    - `select`: names or ids of checks, with shell wildcards.
    - `expected_failures`: maps such patterns to the reason why they fail.
    - `cases`: a folder of saved counterexamples, which are tried first.
    - `timeout`: seconds for each call to a target string; 60 by default.
    - `executor`: spreads the checks over its workers, with the same results.
    - `fail_fast`: stops at the first failure.
    - `python`: another interpreter, with its own packages, that runs a target string.
    - `claims`, `tolerance`, `halo`, `diffusivity`, `reaction`, `u_range`: replace these fields of
      the declaration.

    If the subject does not fit the way it is called, an `InputError` says what to change.
    """
    if timeout is not None and not isinstance(subject, str):
        raise InputError(f"timeout={timeout!r}: needs a target string, such as 'file.py:name'")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor={executor!r}: must be a concurrent.futures.Executor")
    options = Options(
        profile=profile,
        seed=seed,
        dims=dims,
        ps=ps,
        select=select,
        expected_failures=expected_failures,
        cases=cases,
        timeout=TIMEOUT if timeout is None else timeout,
        fail_fast=fail_fast,
        python=python,
        overrides={"claims": claims, "tolerance": tolerance, "halo": halo}
        | {"diffusivity": diffusivity, "reaction": reaction, "u_range": u_range},
    )
    with hosted(subject, options) as host:
        run = Run(subject, host, options)
        run.find_dims()
        run.execute(executor)
    return run.report()
