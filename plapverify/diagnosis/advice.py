"""Where to look for the bug behind a failure."""

from dataclasses import replace

from plapverify.report.model import CheckResult

# By the kind of the cause.
_WHERE_TO_LOOK = {
    "sign": "Compare the signs of the flux and the source with u_t − Δ_p u = f.",
    "factor": "Look for a lost constant: the 1/p of the energy, a quadrature weight, the 2 in 2h, "
    "or the p − 1 that a diffusivity outside the divergence loses.",
    "exponent": "The diffusivity is |∇u|^(p−2), which is (|∇u|²)^((p−2)/2). Compare your powers.",
    "spacing": "Divide each difference by the length of one interval, which is `problem.h`.",
    "bounds": "Take the coordinates from `problem.axes`, or the box from `problem.bounds`.",
    "normalised": "Multiply by |∇u|^(p−2) inside the divergence.",
    "orthotropic": "The diffusivity on a face needs the whole gradient, with its tangential part.",
    "term": "Expanded, Δ_p u is |∇u|^(p−2) (Δu + (p − 2) Δ_∞u). Compare your coefficients.",
    "axis": "Compare the lines that treat the axes: each needs its own spacing and its own flux.",
    "stencil": "Let the stencil's radius in nodes grow as h shrinks, or fit its weights to this p.",
    "stagnant": "Take differences of fluxes on the cell faces, where the slope at a peak is not 0.",
    "layout": "Axis k of an array is x_k. Look at slices, `reshape`, `ravel` and `meshgrid`.",
    "regularised": "Look for a constant that is added to the slope, or for a floor under it.",
    "clipping": "Look for a clip, a `maximum` or a limiter that acts on these data.",
    "offset": "Look for a threshold or a scale that is taken from u and not from its differences.",
    "boundary": "Look at the nodes on and next to that boundary, and at when they are updated.",
    "source": "Check the points and the time at which f is evaluated, and its weight.",
    "start": "Take one step of length zero, and see which line changes u.",
    "flux": "The Neumann datum is `problem.flux` dotted with the outward normal, which points down "
    "the axis on a low wall. It holds the diffusivity already, and may change in time.",
    "coefficient": "k multiplies the whole flux, once, inside the divergence.",
    "jacobian": "The flux's derivative is |∇u|^(p−2) (I + (p − 2) e ⊗ e), with e = ∇u/|∇u|.",
    "frozen": "Rebuild the matrix or the diffusivity whenever u changes.",
    "final-time": "Make the steps add up to `problem.T`: look at the last step, the loop's count, "
    "the weights of the stages, and the start of a multistep method.",
    "time-step": "An explicit step needs about τ ≤ h²/(2d (p − 1) max|∇u|^(p−2)), with the current "
    "slopes. Look at the formula for the step, and at any floor or cap on it.",
    "step-count": "Let the time step shrink with h, as by taking `max(problem.cells)` steps, or "
    "tighten the tolerance of an adaptive integrator.",
    "unconverged": "Print the residual at which the iteration stops, and measure it against the "
    "first residual. Picard's iteration needs damping for p ≥ 3.",
    "nonlinear": "Test the diffusivity on its own, with each component of the gradient in it. Then "
    "print the residual at which any iteration stops.",
    "assembly": "At p = 2, apply your discrete operator to x, x² and xy, and compare it with Δ.",
    "order": "Look for a term of first order: a one-sided difference, a boundary value or a source "
    "that lags by a step, or a time step that goes like h.",
    "non-finite": "Look for 0/0 or a negative power where the gradient vanishes.",
    "non-monotone": "Look for a negative weight on a neighbour. High-order schemes have some.",
    "non-conservative": "Each flux must leave one cell and enter the next, at seams too.",
    "non-symmetric": "Look for an index or a difference that favours one end or one axis.",
    "non-homogeneous": "Look for an absolute constant, such as an ε or a fixed tolerance.",
    "state": "Look for a cache or a global that outlives a call.",
    "timeout": "Look for a loop that cannot end on these data. If it is slow, raise `--timeout`.",
}
_OTHERWISE = "Replay the case under a debugger, and start where the error is largest."


def advised(result: CheckResult) -> CheckResult:
    """`result`, with advice if it is a failure."""
    if result.status != "fail" or result.advice:
        return result
    kind = result.cause.kind if result.cause else ""
    return replace(result, advice=_WHERE_TO_LOOK.get(kind, "" if result.traceback else _OTHERWISE))
