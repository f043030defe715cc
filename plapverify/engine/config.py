"""Options from `[tool.plapverify]` in the nearest pyproject.toml."""

import os
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

from plapverify.engine.options import Options
from plapverify.errors import InputError
from plapverify.subject.declaration import FLAGS

_OPTION_KEYS = tuple(field.name for field in fields(Options) if field.name != "overrides")
RUN_KEYS = (*_OPTION_KEYS, *FLAGS)
COMMAND_KEYS = ("out", "baseline", "jobs", "scheduler")


def read_config() -> dict[str, Any]:
    """The table, with its paths taken from the folder of the file."""
    folders = Path.cwd(), *Path.cwd().parents
    path = next(filter(Path.is_file, (folder / "pyproject.toml" for folder in folders)), None)
    if path is None:
        return {}
    try:
        table = tomllib.loads(path.read_text("utf-8-sig")).get("tool", {}).get("plapverify", {})
        table = {key.replace("-", "_"): value for key, value in table.items()}
        _validate(table)
    except (OSError, ValueError, AttributeError) as error:
        raise InputError(f"cannot use [tool.plapverify] in {path}: {error}") from None
    for key in table.keys() & {"out", "baseline", "cases"}:
        table[key] = path.parent / table[key]
    if os.path.dirname(table.get("python", "")):  # a mere name is looked for on the PATH
        table["python"] = path.parent / os.path.expanduser(table["python"])
    return table


def options_in(settings: dict[str, Any]) -> Options:
    """The settings that concern the run itself."""
    given = {key: settings[key] for key in _OPTION_KEYS if key in settings}
    return Options(**given, overrides={key: settings.get(key) for key in FLAGS})


def count_of_jobs(jobs: object) -> int:
    """The number of processes. "auto" means one for each core that this process may use."""
    if jobs == "auto":
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if type(jobs) is not int or jobs < 1:
        raise InputError(f'jobs={jobs!r}: must be a count of at least 1, or "auto"')
    return jobs


def _validate(table: dict[str, Any]) -> None:
    for key, value in table.items():
        if key not in RUN_KEYS + COMMAND_KEYS:
            raise InputError(f"unknown key {key!r}; known: {', '.join(RUN_KEYS + COMMAND_KEYS)}")
        if key == "jobs":
            count_of_jobs(value)
        elif key in COMMAND_KEYS and not isinstance(value, str):
            raise InputError(f"{key}={value!r}: must be a string")
    options_in(table)
