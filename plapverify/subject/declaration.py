"""What a subject offers and what it says of itself."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from plapverify.equation.boundary import KINDS, Boundary
from plapverify.equation.grid import DOMAINS, MOST_PARTS, Domain
from plapverify.errors import InputError

ENTRIES = ("operator", "step", "evolve", "steady")
CLAIMS = ("monotone", "conservative", "symmetric", "homogeneous")
SOURCES = ("none", "steady", "transient")
COEFFICIENTS = ("none", "constant", "variable")


@dataclass(frozen=True, kw_only=True)
class Subject:
    """Code that should compute Δ_p u or solve u_t − Δ_p u = f, with what is claimed of it.

    Give at least one entry point:

    - `operator(u, h, p)` returns Δ_p u, in the shape of `u` or trimmed equally on every side;
    - `step(u, h, p, tau)` returns `u` one step later, and gets `f=` if there is a source;
    - `evolve(problem)` returns u at `problem.T`, on `problem.axes` or as `(points, values)`;
    - `steady(problem)` returns the solution of −Δ_p u = f, u = g, in the same forms.

    The other fields are the declaration; docs/subjects.md explains each.
    """

    name: str = "subject"
    operator: Callable[..., Any] | None = None
    step: Callable[..., Any] | None = None
    evolve: Callable[..., Any] | None = None
    steady: Callable[..., Any] | None = None
    dims: Collection[int] = (1, 2)
    p_range: tuple[float, float] = (2.0, math.inf)
    claims: Collection[str] = CLAIMS
    halo: int | Callable[[float, float], int] | None = None
    max_step: Callable[[float, float, int, float, float], float] | None = None
    order: float | None = None
    tolerance: float | None = None
    source: str = "none"
    boundary: str = "zero"
    unequal_spacing: bool = False
    coefficient: str = "none"
    bounds: Sequence[Sequence[float]] | None = None
    domain: str = "box"
    time_order: float | None = None
    jacobian: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        if all(getattr(self, entry) is None for entry in ENTRIES):
            raise InputError(f"a Subject needs at least one of {', '.join(ENTRIES)}")
        for name in (*ENTRIES, "max_step", "jacobian"):
            value = getattr(self, name)
            _require(value is None or callable(value), name, value, "a function")
        _require(isinstance(self.name, str), "name", self.name, "a string")
        dims = _members("dims", self.dims, (1, 2, 3))
        _require(bool(dims), "dims", self.dims, "at least one of 1, 2, 3")
        object.__setattr__(self, "dims", dims)
        object.__setattr__(self, "claims", frozenset(_members("claims", self.claims, CLAIMS)))
        object.__setattr__(self, "p_range", _p_range(self.p_range))
        halo: object = self.halo
        counts_nodes = isinstance(halo, Integral) and int(halo) >= 0
        wanted = "a count of nodes or a function halo(h, p)"
        _require(halo is None or callable(halo) or counts_nodes, "halo", halo, wanted)
        _require(_none_or_within(self.order, 0, math.inf), "order", self.order, "positive")
        in_range = self.tolerance == 0 or _none_or_within(self.tolerance, 0, 1)
        _require(in_range, "tolerance", self.tolerance, "a relative error in [0, 1)")
        _require(self.source in SOURCES, "source", self.source, f"one of {SOURCES}")
        kinds = KINDS
        _require(self.boundary in kinds, "boundary", self.boundary, f"one of {kinds}")
        _require(
            self.coefficient in COEFFICIENTS,
            "coefficient",
            self.coefficient,
            f"one of {COEFFICIENTS}",
        )
        _require(self.domain in DOMAINS, "domain", self.domain, f"one of {DOMAINS}")
        _require(
            _none_or_within(self.time_order, 0, math.inf), "time_order", self.time_order, "positive"
        )
        self._require_entries()
        self._settle_bounds()

    def _require_entries(self) -> None:
        solves = ("evolve", "steady")
        for name, declared, entries in (
            ("jacobian", self.jacobian, ("operator",)),
            ("time_order", self.time_order, ("evolve",)),
            ("coefficient", self.coefficient != "none", solves),
            ("bounds", self.bounds is not None, solves),
            ("boundary", Boundary.declared(self.boundary).takes_flux, solves),
        ):
            given = any(getattr(self, entry) for entry in entries)
            wanted = f"left out, since it needs the entry point {' or '.join(entries)}"
            _require(given or not declared, name, getattr(self, name), wanted)

    def _settle_bounds(self) -> None:
        dirichlet, own = Boundary.declared(self.boundary).dirichlet, self.domain == "own"
        _require(
            dirichlet or not own, "boundary", self.boundary, 'Dirichlet data, with domain="own"'
        )
        around = 'a box around the region, with domain="own"'
        _require(self.bounds is not None or not own, "bounds", self.bounds, around)
        if self.bounds is None:
            return
        bounds = _bounds(self.bounds)
        _require(len(bounds) in self.dims, "bounds", self.bounds, f"of a dimension in {self.dims}")
        _require(
            own or self.unequal_spacing or Domain(bounds).parts is not None,
            "bounds",
            self.bounds,
            f"a box whose sides are in a ratio of whole numbers up to {MOST_PARTS}, so that h "
            "divides them all; or declare unequal_spacing=True",
        )
        object.__setattr__(self, "bounds", bounds)
        object.__setattr__(self, "dims", (len(bounds),))


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """A subject without its code: plain data, which travels between processes and into reports."""

    name: str
    entries: tuple[str, ...]
    dims: tuple[int, ...]
    p_range: tuple[float, float]
    claims: tuple[str, ...]
    halo: int | str  # a count, "function" or "measured"
    max_step: str  # "function" or "measured"
    order: float | None
    tolerance: float  # 0 means round-off
    source: str
    boundary: str
    unequal_spacing: bool
    coefficient: str = "none"
    bounds: tuple[tuple[float, float], ...] | None = None
    domain: str = "box"
    time_order: float | None = None
    jacobian: bool = False

    @property
    def walls(self) -> Boundary:
        """What `boundary` means."""
        return Boundary.declared(self.boundary, max(self.dims), self.source == "transient")

    @property
    def region(self) -> Domain:
        """What `bounds` and `domain` mean."""
        return Domain(self.bounds, self.domain == "own")

    @classmethod
    def of(cls, subject: Subject) -> "Declaration":
        halo = subject.halo
        return cls(
            name=subject.name,
            entries=tuple(entry for entry in ENTRIES if getattr(subject, entry) is not None),
            dims=tuple(subject.dims),
            p_range=subject.p_range,
            claims=tuple(claim for claim in CLAIMS if claim in subject.claims),
            halo="measured" if halo is None else "function" if callable(halo) else int(halo),
            max_step="measured" if subject.max_step is None else "function",
            order=None if subject.order is None else float(subject.order),
            tolerance=float(subject.tolerance or 0),
            source=subject.source,
            boundary=subject.boundary,
            unequal_spacing=bool(subject.unequal_spacing),
            coefficient=subject.coefficient,
            bounds=None if subject.bounds is None else _bounds(subject.bounds),
            domain=subject.domain,
            time_order=None if subject.time_order is None else float(subject.time_order),
            jacobian=subject.jacobian is not None,
        )


def _require(holds: bool, name: str, value: object, wanted: str) -> None:
    if not holds:
        raise InputError(f"{name}={value!r}: must be {wanted}")


def _none_or_within(value: object, low: float, high: float) -> bool:
    return value is None or (isinstance(value, Real) and low < float(value) < high)


def _members(name: str, given: Any, allowed: tuple[Any, ...]) -> tuple[Any, ...]:
    wanted = f"a collection out of {allowed}"
    _require(isinstance(given, Iterable) and not isinstance(given, str), name, given, wanted)
    members = list(given)
    _require(all(member in allowed for member in members), name, given, wanted)
    return tuple(member for member in allowed if member in members)


def _bounds(given: Any) -> tuple[tuple[float, float], ...]:
    """A `(low, high)` per axis. In 1-D the pair may stand alone."""
    try:
        pairs = [given] if isinstance(given[0], Real) else given
        bounds = tuple((float(low), float(high)) for low, high in pairs)
    except (TypeError, ValueError, LookupError):
        bounds = ()
    usable = bool(bounds) and all(-math.inf < low < high < math.inf for low, high in bounds)
    _require(usable, "bounds", given, "a (low, high) for each axis, with low < high")
    return bounds


def _p_range(given: Any) -> tuple[float, float]:
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        low = high = math.nan
    _require(1 < low <= high and low < math.inf, "p_range", given, "(low, high), 1 < low ≤ high")
    return low, high
