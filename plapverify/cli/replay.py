"""`plapverify replay`."""

from argparse import Namespace

from plapverify.cli.outcome import STATUS, say
from plapverify.errors import InputError
from plapverify.runner.config import options_in, read_config
from plapverify.subject.isolated import IsolatedHost


def run_replay(arguments: Namespace) -> int:
    options = options_in(read_config() | vars(arguments))
    with IsolatedHost(arguments.target, timeout=options.timeout) as host:
        # The target is loading meanwhile.
        from plapverify.plan import Task
        from plapverify.report.cases import load_case
        from plapverify.runner.account import account
        from plapverify.trials import Bench, replay

        case = load_case(arguments.case)
        task, declared = Task.from_id(case.id), host.declaration
        low, high = declared.p_range
        if not (task.entry in declared.entries and task.dim in declared.dims) or not (
            low <= task.p <= high
        ):
            raise InputError(
                f"the case is for {task.entry} in dimension {task.dim} at p={task.p:g}, "
                f"which {arguments.target!r} does not declare"
            )
        result = replay(Bench(host), task, case.inputs)
    say(account(result))
    return STATUS.get(result.status, STATUS["inconclusive"])
