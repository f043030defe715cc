"""`plapverify check`."""

import tempfile
from argparse import Namespace
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any

from plapverify.cli.outcome import DEFAULT_OUT, publish
from plapverify.engine.config import options_in, read_config
from plapverify.errors import InputError
from plapverify.subject.isolated import IsolatedHost


def run_check(arguments: Namespace) -> int:
    settings = read_config() | vars(arguments)
    if "jobs" in arguments:
        settings.pop("scheduler", None)
    options = options_in(settings)
    if settings.setdefault("jobs", 1) < 1:
        raise InputError(f"jobs={settings['jobs']}: must be at least 1")

    with IsolatedHost(arguments.target, timeout=options.timeout) as host:
        # The target is loading meanwhile.
        from plapverify.cli.progress import Progress
        from plapverify.engine.run import Run
        from plapverify.report.store import load

        baseline = load(settings["baseline"]) if "baseline" in settings else None
        run = Run(arguments.target, host, options)
        out = _writable(settings.get("out", DEFAULT_OUT), settings.get("baseline"))
        with suppress(KeyboardInterrupt):  # the report says that it is partial
            run.find_dims()
            with (
                _executor(settings, options.timeout) as pool,
                Progress(len(run.tasks), serial=pool is None) as progress,
            ):
                if pool:
                    host.close()
                run.execute(pool, progress)
    return publish(run.report(), out, baseline)


def _executor(settings: dict[str, Any], timeout: float) -> AbstractContextManager[Executor | None]:
    from plapverify.engine.pools import dask_pool, process_pool

    if "scheduler" in settings:
        return dask_pool(settings["scheduler"])
    if settings["jobs"] > 1:
        return process_pool(settings["jobs"], settings["target"], timeout)
    return nullcontext()


def _writable(out: Path, baseline: Path | None) -> Path:
    """The folder for the report, tried before the run and never the one with the baseline in it."""
    try:
        if baseline and (old := out / "report.json").exists() and old.samefile(baseline):
            out /= "latest"
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"cannot write a report in {str(out)!r}: {error.strerror}") from None
    return out
