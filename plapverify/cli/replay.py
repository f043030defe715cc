"""`plapverify replay`."""

from argparse import Namespace
from dataclasses import replace

from plapverify.cli.outcome import STATUS, say
from plapverify.engine.config import options_in, read_config
from plapverify.engine.hosts import RunHost, start_worker


def run_replay(arguments: Namespace) -> int:
    options = options_in(read_config() | vars(arguments))
    with start_worker(arguments.target, options) as worker:
        # The target is loading meanwhile.
        from plapverify.engine.assembly import account
        from plapverify.engine.plan import Task
        from plapverify.engine.trials import AdapterCache, replay
        from plapverify.report.cases import load_case

        case = load_case(arguments.case)
        task = Task.from_id(case.id)
        host = RunHost(worker, lambda: worker.loaded, replace(options, ps=[task.p]))
        result = host.judge(lambda: replay(AdapterCache(host), task, case.inputs))
    say(account(result))
    return STATUS.get(result.status, STATUS["inconclusive"])
