"""`plapverify replay`."""

from argparse import Namespace

from plapverify.cli.outcome import STATUS, say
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
        result = replay(Bench(host), Task.from_id(case.id), case.inputs)
    say(account(result))
    return STATUS.get(result.status, STATUS["inconclusive"])
