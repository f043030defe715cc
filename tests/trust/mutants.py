"""Changes the source of three sound solvers in every small way, and verifies each mutant.

It exits 1 if a parent does not pass, or a mutant survives that `survivors.py` does not explain.
"""

import ast
import copy
import inspect
import signal
import sys
from concurrent.futures import ProcessPoolExecutor

import plapverify as pv
from tests.trust import parents
from tests.trust.survivors import EXPLAINED

CPU_SECONDS_PER_CALL = 5
OPERATORS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.Pow: ast.Mult,
}


def replacements(node):
    """The nodes that could stand for `node` by a slip of the pen."""
    match node:
        case ast.BinOp(left, op, right):
            yield from (ast.BinOp(left, OPERATORS[type(op)](), right), left)
        case ast.AugAssign(target, op, value):
            yield ast.AugAssign(target, OPERATORS[type(op)](), value)
        case ast.UnaryOp(ast.USub(), operand):
            yield operand
        case ast.Constant(int(value)):
            yield from (ast.Constant(value + 1), ast.Constant(value - 1))
        case ast.Constant(float(value)):
            yield ast.Constant(3 * value or 0.01)
        case ast.Call(ast.Attribute(attr="abs"), [argument]):
            yield argument
        case ast.Call(ast.Name("min" | "max" as name), arguments):
            yield ast.Call(ast.Name({"min": "max", "max": "min"}[name], ast.Load()), arguments, [])
        case ast.Attribute(value, "max"):
            yield ast.Attribute(value, "min", ast.Load())
        case ast.Call(function, arguments, [_]):
            yield ast.Call(function, arguments, [])


def mutants(function):
    """The source of each mutant, by the name of its parent and the line that changed."""
    tree = ast.parse(inspect.getsource(function))
    lines = ast.unparse(tree).splitlines()
    for index, node in enumerate(ast.walk(tree)):
        for replacement in replacements(node):
            twin = copy.deepcopy(tree)
            target = list(ast.walk(twin))[index]
            target.__class__, target.__dict__ = type(replacement), vars(replacement) | {}
            source = ast.unparse(ast.fix_missing_locations(twin))
            changed = [
                new for old, new in zip(lines, source.splitlines(), strict=True) if old != new
            ]
            yield f"{function.__name__}: {changed[0].strip()}", source


def expire(*_):
    raise TimeoutError("the mutant does not end")


def verdict_on(parent, source):
    namespace = dict(vars(parents))
    exec(source, namespace)

    def limited(*arguments):
        signal.signal(signal.SIGVTALRM, expire)
        signal.setitimer(signal.ITIMER_VIRTUAL, CPU_SECONDS_PER_CALL)
        try:
            return namespace[parent.__name__](*arguments)
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)

    entry, declaration = parents.PARENTS[parent]
    return pv.verify(pv.Subject(**{entry: limited}, **declaration), fail_fast=True).verdict


def main():
    unexplained = 0
    with ProcessPoolExecutor() as pool:
        for parent in parents.PARENTS:
            sources = {"parent": inspect.getsource(parent), **dict(mutants(parent))}
            results = pool.map(verdict_on, [parent] * len(sources), sources.values())
            verdicts = dict(zip(sources, results, strict=True))
            if verdicts.pop("parent") != "pass":
                sys.exit(f"{parent.__name__} itself does not pass")
            survivors = [name for name, verdict in verdicts.items() if verdict != "fail"]
            print(f"{parent.__name__}: {len(verdicts) - len(survivors)} of {len(verdicts)} fail")
            for name in survivors:
                print(
                    f"  {name} [{verdicts[name]}]\n    {EXPLAINED.get(name, 'NOT EXPLAINED')}",
                    flush=True,
                )
                unexplained += name not in EXPLAINED
    return 1 if unexplained else 0


if __name__ == "__main__":
    sys.exit(main())
