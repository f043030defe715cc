"""`plapverify replay`."""

from argparse import Namespace

from plapverify.cli.outcome import STATUS, say
from plapverify.engine.config import options_in, read_config
from plapverify.subject.isolated import IsolatedHost


def run_replay(arguments: Namespace) -> int:
    options = options_in(read_config() | vars(arguments))
    with IsolatedHost(arguments.target, timeout=options.timeout) as host:
        # The target is loading meanwhile.
        from plapverify.engine.account import account
        from plapverify.engine.plan import Task
        from plapverify.engine.trials import Bench, replay
        from plapverify.report.cases import load_case

        case = load_case(arguments.case)
        result = replay(Bench(host), Task.from_id(case.id), case.inputs)
    say(account(result))
    return STATUS.get(result.status, STATUS["inconclusive"])
