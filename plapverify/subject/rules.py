"""The rules that a field of the declaration can have: what is valid, and what is weaker."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Any

from plapverify.equation.boundary import AXES, CONDITIONS, KINDS, MIXED, KindsBySide, sides_of
from plapverify.equation.formula import LONGEST_TERM, syntax_tree
from plapverify.errors import InputError


@dataclass(frozen=True)
class Flag:
    """Lets a flag, a key of pyproject.toml or an option replace the field."""

    metavar: str
    # Of a value on the command line. `list` stands for names separated by commas, and `tuple` for
    # numbers.
    type: type
    help: str


@dataclass(frozen=True)
class Rule:
    """All that is known of one field, apart from its type and its default."""

    wanted: str  # completes "must be ..."
    holds: Callable[[Any], bool]
    tidied: Callable[[Any], Any] = lambda value: value  # as a `Subject` keeps it
    plain: Callable[[Any], Any] = lambda value: value  # as a `Declaration` keeps that
    # Whether a change from one plain value to another gives something up. None if it is unranked.
    weaker: Callable[[Any, Any], bool | None] = lambda was, now: None
    needs: Sequence[str] = ()  # the entry points, one of which any value but the default needs
    flag: Flag | None = None

    def accepted(self, name: str, given: Any) -> Any:
        try:
            value = self.tidied(given)
            holds = self.holds(value)
        except InputError as error:
            raise InputError(f"{name}={given!r:.80}: {error}") from None
        except (TypeError, ValueError, LookupError):
            holds = False
        require(holds, name, given, self.wanted)
        return value


def declared(default: Any, wanted: str, holds: Callable[[Any], bool], **rule: Any) -> Any:
    """A field of a dataclass, with its `Rule`."""
    return field(default=default, metadata={"rule": Rule(wanted, holds, **rule)})


def choice(default: str, *chains: Sequence[str], **rule: Any) -> Any:
    """A field that takes a word. In each of the `chains`, a word includes those before it."""
    words = tuple(dict.fromkeys(word for chain in chains for word in chain))
    weaker = partial(_gives_up, chains)
    return declared(default, f"one of {words}", words.__contains__, weaker=weaker, **rule)


def _gives_up(chains: Iterable[Sequence[str]], was: str, now: str) -> bool:
    return not any(was in chain and now in chain[chain.index(was) :] for chain in chains)


def boundary_kinds() -> Any:
    """A field that takes a kind of boundary condition, or a mapping from sides to kinds."""
    chains = ("zero", "steady", "transient"), ("neumann", "flux"), *zip(KINDS)

    def tidied(given: Any) -> Any:
        return KindsBySide(given) if isinstance(given, Mapping) else given

    def weaker(was: Any, now: Any) -> bool:
        both = [KindsBySide({"*": each}) if isinstance(each, str) else each for each in (was, now)]
        pairs = ([KindsBySide(kinds).of(side) for kinds in both] for side in sides_of(len(AXES)))
        return any(old and _gives_up(chains, old, new or "") for old, new in pairs)

    def holds(kinds: Any) -> bool:
        if not isinstance(kinds, KindsBySide):
            return kinds in KINDS
        return all(key in kinds.KEYS and kind in CONDITIONS for key, kind in kinds.items())

    wanted = f"one of {KINDS}, or a mapping from {KindsBySide.KEYS} to any of those but {MIXED!r}"
    return declared("zero", wanted, holds, tidied=tidied, weaker=weaker)


def formula(default: str, variables: Sequence[str], meaning: str) -> Any:
    """A field that takes a term of the equation."""
    return declared(
        default,
        f"a formula in a string, such as {default!r}",
        lambda text: isinstance(text, str) and bool(syntax_tree(text, variables, LONGEST_TERM)),
        flag=Flag("FORMULA", str, f"{meaning}, in {', '.join(variables)}; default: {default}"),
    )


def subset(default: Sequence[Any], allowed: tuple[Any, ...], kept_as: type, **rule: Any) -> Any:
    """A field that takes some of `allowed`."""

    def tidied(given: Iterable[Any]) -> Any:
        if isinstance(given, str):
            raise TypeError
        return kept_as(allowed[k] for k in sorted(set(map(allowed.index, given))))

    def plain(members: Any) -> tuple[Any, ...]:
        return tuple(member for member in allowed if member in members)

    wanted = f"a collection out of {allowed}"
    return declared(default, wanted, lambda _: True, tidied=tidied, plain=plain, **rule)


def function(**rule: Any) -> Any:
    """A field that takes a function, or None."""
    return declared(None, "a function", lambda value: value is None or callable(value), **rule)


def convergence_order(**rule: Any) -> Any:
    """A field that takes a positive number, or None."""
    return declared(
        None,
        "positive",
        lambda value: value is None or (isinstance(value, Real) and 0 < float(value) < math.inf),
        plain=lambda value: None if value is None else float(value),
        weaker=lambda was, now: (now or 0) < (was or 0),
        **rule,
    )


def require(holds: bool, name: str, value: object, wanted: str) -> None:
    if not holds:
        raise InputError(f"{name}={value!r}: must be {wanted}")
