"""`plapverify check`."""

from __future__ import annotations

import tempfile
from argparse import Namespace
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from plapverify.cli.outcome import DEFAULT_OUT, publish
from plapverify.engine.config import options_in, read_config
from plapverify.engine.hosts import hosted
from plapverify.engine.options import Options
from plapverify.errors import InputError

if TYPE_CHECKING:
    from plapverify.report.model import Report


def run_check(arguments: Namespace) -> int:
    settings = read_config() | vars(arguments)
    if "jobs" in arguments:
        settings.pop("scheduler", None)
    options = options_in(settings)
    if settings.setdefault("jobs", 1) < 1:
        raise InputError(f"jobs={settings['jobs']}: must be at least 1")

    with hosted(arguments.target, options) as host:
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
                _executor(settings, options) as pool,
                Progress(len(run.tasks), serial=pool is None) as progress,
            ):
                if pool:
                    host.close()
                run.execute(pool, progress)
    return publish(_with_replay_flags(run.report(), out, options.replay_flags), out, baseline)


def _with_replay_flags(report: Report, out: Path, flags: list[str]) -> Report:
    """`report` with its counterexamples saved, and `flags` on the commands that replay them."""
    from plapverify.report.folder import write_report
    from plapverify.report.text import command_line

    if flags and any(check.counterexample is not None for check in report.checks):
        with suppress(InputError):  # `publish` meets the same error, and shows the verdict first
            checks = tuple(
                replace(check, replay=f"{check.replay} {command_line(flags)}", counterexample=None)
                if check.replay
                else check
                for check in write_report(report, out).checks
            )
            return replace(report, checks=checks)
    return report


def _executor(
    settings: dict[str, Any], options: Options
) -> AbstractContextManager[Executor | None]:
    from plapverify.engine.pools import dask_pool, process_pool

    if "scheduler" in settings:
        return dask_pool(settings["scheduler"])
    if settings["jobs"] > 1:
        return process_pool(settings["jobs"], settings["target"], options)
    return nullcontext()


def _writable(out: Path, baseline: Path | None) -> Path:
    """The folder for the report, tried before the run and never the one with the baseline in it."""
    try:
        if baseline and (old := out / "report.json").exists() and old.samefile(baseline):
            out /= "latest"
        made = [folder for folder in (out, *out.parents) if not folder.exists()]
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
        with suppress(OSError):  # a run that ends without a verdict leaves nothing behind
            for folder in made:
                folder.rmdir()
    except OSError as error:
        raise InputError(f"cannot write a report in {str(out)!r}: {error.strerror}") from None
    return out
