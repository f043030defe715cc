"""The checks as items of the user's own pytest suite."""

from collections.abc import Callable
from typing import Any

from plapverify.engine.assembly import account
from plapverify.engine.config import RUN_KEYS, options_in, read_config
from plapverify.engine.hosts import hosted
from plapverify.engine.plan import Task
from plapverify.engine.run import Run
from plapverify.engine.selection import excuse
from plapverify.errors import InputError
from plapverify.subject.declaration import Subject


def pytest_checks(subject: Subject | Callable[..., Any] | str, **options: Any) -> Any:
    """A test function with one item per check: `test_mine = pv.pytest_checks(subject)`.

    A last item, `coverage`, fails where `check` would be inconclusive for lack of evidence.
    Takes the options of `verify` but `executor`; those in `[tool.plapverify]` are the defaults.
    """
    import pytest

    if unknown := sorted(options.keys() - RUN_KEYS):
        raise InputError(f"unknown option {unknown[0]!r}; known: {', '.join(RUN_KEYS)}")
    chosen = options_in(read_config() | options)
    with hosted(subject, chosen) as host:  # a worker starts again if an item is run
        run = Run(subject, host, chosen)
        run.find_dims()

    def item(task: Task) -> Any:
        reason = excuse(task, chosen.expected_failures)
        xfail = pytest.mark.xfail(reason=reason or "", raises=pytest.fail.Exception, strict=True)
        return pytest.param(task, id=task.id, marks=[xfail] if reason else [])

    items = [*map(item, run.tasks), pytest.param(None, id="coverage")]

    @pytest.mark.parametrize("task", items)
    def test_check(task: Task | None, request: pytest.FixtureRequest) -> None:
        if task is None:
            if lack := run.lack_of_evidence():
                pytest.fail(f"INCONCLUSIVE: {lack}", pytrace=False)
            return
        result = run.result(task)
        if task.after and (contract := run.result(Task.from_id(task.after))).status != "pass":
            # A broken contract is one failure; but if -k left its item out, none may look green.
            its_item = request.node.nodeid.replace(f"[{task.id}]", f"[{task.after}]")
            if all(other.nodeid != its_item for other in request.session.items):
                result = contract
        if result.status == "skipped":
            pytest.skip(result.message)
        if result.status != "pass":
            pytest.fail(account(result), pytrace=False)

    return test_check
