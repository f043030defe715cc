"""`plapverify check`."""

from __future__ import annotations

from argparse import Namespace
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

from plapverify.cli.outcome import DEFAULT_OUT, publish, writable
from plapverify.engine.config import count_of_jobs, options_in, read_config
from plapverify.engine.hosts import hosted
from plapverify.engine.options import Options

# With `--jobs auto`, a run that ends within these seconds would not repay the start of processes.
ALONE_SECONDS = 3.0


def run_check(arguments: Namespace) -> int:
    settings = read_config() | vars(arguments)
    if "jobs" in arguments:
        settings.pop("scheduler", None)
    options = options_in(settings)
    alone = ALONE_SECONDS if settings.get("jobs") == "auto" else 0.0
    settings["jobs"] = count_of_jobs(settings.get("jobs", 1))

    with hosted(arguments.target, options) as host:
        # The target is loading meanwhile.
        from plapverify.cli.progress import Progress
        from plapverify.engine.run import Run
        from plapverify.report.store import load

        baseline = load(settings["baseline"]) if "baseline" in settings else None
        run = Run(arguments.target, host, options)
        out = writable(settings.get("out", DEFAULT_OUT), settings.get("baseline"))
        with suppress(KeyboardInterrupt):  # the report says that it is partial
            run.find_dims()
            with (
                _executor(settings, options) as pool,
                Progress(
                    len(run.tasks), run.pending, host.current_call, serial=pool is None
                ) as progress,
            ):
                run.execute(pool, progress, alone)
    return publish(run.report(), out, baseline, options.replay_flags)


def _executor(
    settings: dict[str, Any], options: Options
) -> AbstractContextManager[Executor | None]:
    from plapverify.engine.pools import dask_pool, process_pool

    if "scheduler" in settings:
        return dask_pool(settings["scheduler"])
    if settings["jobs"] > 1:
        return process_pool(settings["jobs"], settings["target"], options)
    return nullcontext()
