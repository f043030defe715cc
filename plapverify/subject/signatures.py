"""Tells from a function's parameters that it expects another call than the one it gets.

Names prove nothing, so what is found here counts only after a check of that function has failed.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from typing import Any

from plapverify.subject.declaration import Subject

_ARGUMENTS = {
    "operator": ("u", "h", "p"),
    "step": ("u", "h", "p", "tau"),
    "evolve": ("problem",),
    "steady": ("problem",),
    "pointwise": ("u", "x", "p"),
    "energy": ("u", "h", "p"),
    "jacobian": ("u", "h", "p"),
    "halo": ("h", "p"),
    "max_step": ("h", "p", "dim", "a", "L"),
}
_SERVES = dict.fromkeys(("halo", "max_step"), ("operator", "step"))
_USUAL_NAMES = {
    "h": r"h|[hd]_?x|delta_?x|(grid_?)?spacing|(mesh|cell)_?(size|width)|grid_?step",
    "p": r"p|p_?(val(ue)?|exp(onent)?)|exponent|power",
    "tau": r"tau|dt|delta_?t|time_?step",
}
_ANONYMOUS = "<lambda>"
_TEMPLATE = "`plapverify init` writes an adapter to start from."
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def doubts(subject: Subject, bare_name: str | None) -> dict[str, str]:
    """What to change, for each entry point, or the Jacobian, that seems to be called wrongly."""
    found: dict[str, str] = {}
    for field in _ARGUMENTS:
        function = getattr(subject, field)
        keywords = ("f",) if field == "step" and subject.source != "none" else ()
        if callable(function) and (doubt := _doubt(field, function, keywords, bare_name)):
            for entry in _SERVES.get(field, (field,)):
                found.setdefault(entry, doubt)
    return found


def _doubt(
    field: str, function: Callable[..., Any], keywords: tuple[str, ...], bare_name: str | None
) -> str | None:
    name = bare_name or getattr(function, "__name__", field)
    if inspect.isclass(function):
        return f"{name} is a class. Name the method that does the work, as in {name}.METHOD."
    if (signature := _signature(function)) is None:
        return None
    given, names = _ARGUMENTS[field], list(signature.parameters)
    roles = [_role(parameter) for parameter in names]
    positional = sum(p.kind in _POSITIONAL for p in signature.parameters.values())
    # The first name says little: a field may well be called p or h.
    swapped = any(
        role and role != expected and (role in given or bare_name)
        for role, expected in list(zip(roles[:positional], given))[given[0] == "u" :]
    )
    takes_tau = bool(bare_name) and "tau" in roles[1:]
    binds = _binds(signature, given, keywords)
    if binds and not swapped and not (takes_tau and "step" in name.lower()):
        return None

    seen = f"{name}({', '.join(names)})"
    if not bare_name:
        called = ", ".join((*given, *(f"{key}={key}" for key in keywords)))
        opening = f"{seen} does not fit the call {field}({called})."
        if name == _ANONYMOUS:
            return f"{opening} Give it these parameters, in this order."
        if wrapper := _wrapper(name, signature, (*given, *keywords)):
            return f"{opening} In the Subject, write:\n    {field}={wrapper}"
        return f"{opening} Wrap it in a function with these parameters. {_TEMPLATE}"

    opening = f"A bare function is called as operator(u, h, p), but this one is {seen}."
    if takes_tau and (wrapper := _wrapper(name, signature, _ARGUMENTS["step"])):
        step = name if roles[1:4] == ["h", "p", "tau"] and positional > 3 else wrapper
        return f"{opening} It looks like a time step. {_declare('step', step)}"
    if len(names) == 1 or (names[:1] == ["problem"] and _binds(signature, ("problem",), ())):
        entry = "steady" if re.search("steady|station|elliptic", name.lower()) else "evolve"
        return f"{opening} If it solves a pv.Problem, it needs a Subject. {_declare(entry, name)}"
    if not takes_tau and (wrapper := _wrapper(name, signature, given)):
        return f"{opening} Add this line, and check `plap_operator`:\n    plap_operator = {wrapper}"
    return (
        f"{opening} Wrap an operator in a function with these three parameters. Wrap a whole "
        f"solver in evolve(problem) or steady(problem), and give that to a pv.Subject. {_TEMPLATE}"
    )


def _declare(entry: str, function: str) -> str:
    return (
        f"Add these lines with your own dimensions, and check `subject`. {_TEMPLATE}\n"
        f"    import plapverify as pv\n    subject = pv.Subject({entry}={function}, dims=(1,))"
    )


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    """Its own, unless it is a decorator that passes all arguments on."""
    for follow_wrapped in (False, True):
        try:
            signature = inspect.signature(function, follow_wrapped=follow_wrapped)
        except (TypeError, ValueError):
            continue
        if all(p.kind != p.VAR_POSITIONAL for p in signature.parameters.values()):
            return signature
    return None


def _role(name: str) -> str | None:
    return next((k for k, usual in _USUAL_NAMES.items() if re.fullmatch(usual, name.lower())), None)


def _binds(signature: inspect.Signature, given: tuple[str, ...], keywords: tuple[str, ...]) -> bool:
    try:
        signature.bind(*given, **dict.fromkeys(keywords))
    except TypeError:
        return False
    return True


def _wrapper(name: str, signature: inspect.Signature, given: tuple[str, ...]) -> str | None:
    """A lambda that takes `given` and calls the function, if the names tell how."""
    unused, words, by_keyword = list(given), [], False
    for parameter in signature.parameters.values():
        role = _role(parameter.name) or parameter.name
        required = parameter.default is parameter.empty and parameter.kind != parameter.VAR_KEYWORD
        if role not in given and required and "u" in unused:
            role = "u"
        by_keyword |= parameter.kind == parameter.KEYWORD_ONLY
        if role in unused:
            unused.remove(role)
            words.append(f"{parameter.name}={role}" if by_keyword else role)
        elif required:
            return None
        else:
            by_keyword = True
    return None if unused else f"lambda {', '.join(given)}: {name}({', '.join(words)})"
