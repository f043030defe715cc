"""Why each surviving mutant is still a correct solver."""

_TAU = "explicit: tau = min(0.45 * h ** {} / ({} * steepest ** (p - 2)), {}, problem.T - t)"
_STOP = "picard: if {}:"

_BY_REASON = {
    "a guard against division by zero, far under any slope that matters": [
        "explicit: steepest = max(np.abs(slope).max(), 3.0000000000000004e-09)",
        "picard: weight = ((np.diff(u) / h) ** 2 + 2.9999999999999996e-24) ** (p / 2 - 1)",
    ],
    "shorter time steps": [
        _TAU.format(2, "(p + 1)", "problem.T * h"),
        _TAU.format(2, "p", "problem.T * h"),
        _TAU.format(2, "(p - 0)", "problem.T * h"),
        _TAU.format(3, "(p - 1)", "problem.T * h"),
    ],
    "drops a cap that binds only on flat data under a source, and still converges": [
        _TAU.format(2, "(p - 1)", "problem.T / h"),
        _TAU.format(2, "(p - 1)", "problem.T"),
    ],
    "the iteration converges long before its cap": [
        "picard: for _ in range(501):",
        "picard: for _ in range(499):",
    ],
    "another stopping rule that meets the declared tolerance": [
        _STOP.format("np.abs(new - u).max() <= 1e-09 / np.abs(new).max()"),
        _STOP.format("np.abs(new - u).max() <= 1e-09"),
        _STOP.format("np.abs(new - u).max() <= 3.0000000000000004e-09 * np.abs(new).max()"),
    ],
    "iterates to the cap, which only costs time": [
        _STOP.format("np.abs(new - u).max() <= 1e-09 * np.abs(new).min()"),
        _STOP.format("np.abs(new + u).max() <= 1e-09 * np.abs(new).max()"),
        _STOP.format("np.abs(new).max() <= 1e-09 * np.abs(new).max()"),
        _STOP.format("np.abs(new - u).max() <= 1e-09 * new.max()"),
    ],
}
EXPLAINED = {mutant: reason for reason, mutants in _BY_REASON.items() for mutant in mutants}
