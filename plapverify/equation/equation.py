"""The equation u_t − div(k D ∇u) + c = f, stated once, and all that follows from D and c."""

import math
from dataclasses import dataclass
from enum import Enum
from functools import cache, cached_property
from itertools import product

import numpy as np
import sympy

from plapverify.arrays import Array
from plapverify.equation.algebra import Numeric, Variables, derivative, numeric, parse, symbol
from plapverify.equation.boundary import AXES
from plapverify.equation.flux import length
from plapverify.equation.symbolic import Jet

POWER_LAW, NO_REACTION = "s^(p-2)", "0"
DIFFUSIVITY_VARIABLES = ("s", "u", *AXES, "p")
REACTION_VARIABLES = ("u", *AXES, "t", "p")

# A property is decided on a sample of slopes, values and places, to this relative accuracy.
_SAME = 1e-9
_SLOPES = np.geomspace(1e-4, 1e4, 17)
_MAGNITUDES = np.geomspace(1e-2, 1e2, 9)
_REACH = 5.0


class Property(Enum):
    """What a check may rely on. The value completes "This needs an equation that …"."""

    P_LAPLACIAN = "is u_t − Δ_p u = f itself"
    HOMOGENEOUS = "is homogeneous in u"
    FREE_OF_U = "is unchanged by adding a constant to u"
    FREE_OF_X = "is unchanged by a shift or a mirror image"
    ODD = "is unchanged by a change of the sign of u"
    SCALABLE = "is unchanged by a change of length"
    ORDER_PRESERVING = "preserves order"
    CONSERVATIVE = "has no reaction"


def state(x: tuple[Array, ...], u: Array | float = 0.0, t: float = 0.0) -> Variables:
    """The variables of a formula, at the points with one coordinate array for each axis."""
    return dict.fromkeys(AXES, 0.0) | dict(zip(AXES, x, strict=False)) | {"u": u, "t": t}


ORIGIN = state(())


@dataclass(frozen=True)
class Equation:
    """`diffusivity` is D as a formula in s = |∇u|, and `reaction` is c. The default is Δ_p.

    The methods take the other variables as a `state`, to which the values of any `fields` are
    added. Those are further names that the formulas may use.
    """

    p: float
    diffusivity: str = POWER_LAW
    reaction: str = NO_REACTION
    u_range: tuple[float, float] = (-math.inf, math.inf)
    fields: tuple[str, ...] = ()

    def term(self, name: str, at: Variables = ORIGIN, slope: Array | float = 1.0) -> Array:
        """D or c, or a derivative: "D_u", "D_x" to "D_z", "c_u", or "s D_s" for s ∂D/∂s."""
        return self._terms.functions[name]({**at, "s": slope, "p": self.p})

    def flux(self, gradient: Array, at: Variables = ORIGIN) -> Array:
        """D ∇u, with the axis last. Where the gradient vanishes, so does the flux."""
        slope = length(gradient)[..., 0]
        return np.asarray(self.term("D", at, np.where(slope > 0, slope, 1.0))[..., None] * gradient)

    def divergence(self, jet: Jet, at: Variables = ORIGIN) -> Array:
        """div(D ∇u) = D Δu + s D_s e·D²u e + D_u s² + ∇_x D · ∇u, with e = ∇u / s.

        At a critical point it takes its limit, if that is finite.
        """
        s = jet.slope
        parts = [("D", np.trace(jet.hessian)), ("s D_s", jet.along_gradient), ("D_u", s**2)]
        parts += [(f"D_{axis}", rise) for axis, rise in zip(AXES, jet.gradient, strict=False)]
        with np.errstate(invalid="ignore"):
            terms = (np.where(by != 0, self.term(name, at, s) * by, 0.0) for name, by in parts)
            return np.asarray(sum(terms))

    def rate(self, jet: Jet, at: Variables = ORIGIN) -> Array:
        """div(D ∇u) − c, which is u_t for k = 1 and f = 0."""
        return self.divergence(jet, at) - self.term("c", at)

    def stiffness(self, slope: Array | float, at: Variables = ORIGIN) -> Array:
        """max(D, ∂(s D)/∂s): the largest diffusivity of the linearised equation."""
        D = self.term("D", at, slope)
        return np.asarray(np.fmax(D, D + self.term("s D_s", at, slope)))

    def uses(self, name: str) -> frozenset[str]:
        """The variables on which the term "D" or "c" depends."""
        return self._terms.variables[name]

    def has(self, *properties: Property) -> bool:
        return self._properties.issuperset(properties)

    def lacks(self, *properties: Property) -> str:
        """Why a check that relies on `properties` does not apply; empty if it does."""
        missing = next((each for each in properties if not self.has(each)), None)
        return f"This needs an equation that {missing.value}." if missing else ""

    @cached_property
    def degree(self) -> float | None:
        """The m for which λu has λ^m times the flux and the reaction of u, if there is one."""
        at, s = self.samples()
        with np.errstate(all="ignore"):
            D, c = self.term("D", at, s), self.term("c", at) + 0 * s
            of_flux = 1 + (self.term("s D_s", at, s) + at["u"] * self.term("D_u", at, s)) / D
            degrees = np.append(of_flux + 0 * s, (at["u"] * self.term("c_u", at) / c)[c != 0])
        degrees = degrees[np.isfinite(degrees)]
        return round(float(degrees[0]), 9) if len(degrees) and np.ptp(degrees) < _SAME else None

    def samples(self) -> tuple[Variables, Array]:
        """States that span many decades inside `u_range`, and their slopes."""
        low, high = self.u_range
        values = np.concatenate([_MAGNITUDES, -_MAGNITUDES, low + _MAGNITUDES, high - _MAGNITUDES])
        if math.isfinite(high - low):
            values = np.linspace(low, high, len(_MAGNITUDES) + 2)
        s, u = np.array(list(product(_SLOPES, values[(low < values) & (values < high)]))).T
        places = np.random.default_rng(0).uniform(-_REACH, _REACH, (len(AXES) + 1, len(s)))
        others = dict.fromkeys(("t", *self.fields), abs(places[-1]))
        return {**state(tuple(places), u), **others}, s

    @cached_property
    def _properties(self) -> frozenset[Property]:
        (at, s), D, c = self.samples(), self.uses("D"), self.uses("c")
        mirrored, places = {**at, "u": -at["u"]}, {*AXES, *self.fields}
        with np.errstate(all="ignore"):
            values, reaction = self.term("D", at, s), self.term("c", at)
            growth = values + self.term("s D_s", at, s)
            conservative = not reaction.any()
            holds = {
                Property.P_LAPLACIAN: conservative and _same(values, s ** (self.p - 2)),
                Property.HOMOGENEOUS: self.degree is not None,
                Property.FREE_OF_U: "u" not in D | c,
                Property.FREE_OF_X: not places & (D | c),
                Property.ODD: self.u_range[0] == -self.u_range[1]
                and _same(self.term("D", mirrored, s), values)
                and _same(self.term("c", mirrored), -reaction),
                Property.SCALABLE: conservative and not D & {"u", *places},
                Property.ORDER_PRESERVING: "u" not in D
                and not (growth < -_SAME * values).any()
                and not (self.term("c_u", at) < 0).any(),
                Property.CONSERVATIVE: conservative,
            }
        return frozenset(name for name, true in holds.items() if true)

    @property
    def _terms(self) -> "_Terms":
        return _terms(self.diffusivity, self.reaction, self.fields)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Without what is cached, so that equal problems have equal pickles.
        return Equation, (self.p, self.diffusivity, self.reaction, self.u_range, self.fields)


@dataclass(frozen=True)
class _Terms:
    functions: dict[str, Numeric]
    variables: dict[str, frozenset[str]]


@cache
def _terms(diffusivity: str, reaction: str, fields: tuple[str, ...]) -> _Terms:
    s, stretch = sympy.Symbol("s", positive=True), sympy.Dummy(positive=True)
    D = parse(diffusivity, DIFFUSIVITY_VARIABLES + fields).xreplace({symbol("s"): s})
    c = parse(reaction, REACTION_VARIABLES + fields)
    expressions = {
        "D": D,
        # As the derivative of D(λs) in λ at 1, which leaves no 0/0 at s = 0.
        "s D_s": derivative(D.xreplace({s: stretch * s}), stretch).xreplace({stretch: sympy.S.One}),
        **{f"D_{name}": derivative(D, symbol(name)) for name in ("u", *AXES)},
        "c": c,
        "c_u": derivative(c, symbol("u")),
    }
    return _Terms(
        {name: numeric(expression) for name, expression in expressions.items()},
        {name: frozenset(map(str, expressions[name].free_symbols)) for name in ("D", "c")},
    )


def _same(one: Array, other: Array) -> bool:
    return bool(np.isclose(one, other, rtol=_SAME, atol=0, equal_nan=True).all())
