"""One adapter per entry point. A check asks for one of the classes that they derive from.

- A `Stepper` gives rates and single steps on arrays.
- A `Solver` solves whole problems; an `Evolver` in time, and a `SteadySolver` to equilibrium.
- `Pointwise` and `Energy` give the value of a formula, and solve nothing.
"""

from plapverify.adapters.base import Adapter
from plapverify.adapters.energy import Energy
from plapverify.adapters.evolve import Evolver
from plapverify.adapters.operator import Operator
from plapverify.adapters.pointwise import Pointwise
from plapverify.adapters.steady import SteadySolver
from plapverify.adapters.step import Step

ADAPTERS: dict[str, type[Adapter]] = {
    adapter.entry: adapter for adapter in (Operator, Step, Evolver, SteadySolver, Pointwise, Energy)
}
