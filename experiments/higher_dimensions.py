"""The Barenblatt solution in 2-D and 3-D, with the paper's ball weights and calibrated ones."""

from experiments.error_curves import ErrorCurve, barenblatt_error, barenblatt_height

LEVELS = {2: (16, 24, 32, 48, 64, 96, 128), 3: (8, 12, 16, 24, 32)}
LEAST_ORDER = 1
LEAST_GAIN = 50  # in 2-D, on the finest grid


def measure(p, dim, stencil):
    height = barenblatt_height(p, dim)
    errors = {
        n: barenblatt_error(p, dim, 1 / n, 1.5, stencil=stencil) / height for n in LEVELS[dim]
    }
    return ErrorCurve(f"{stencil}, p = {p}", errors)


def run(figure):
    figure.suptitle("Barenblatt solution: max-norm error at t = 2 over the initial height")
    for axes, dim in zip(figure.subplots(1, 2, sharey=True), LEVELS, strict=True):
        finest = LEVELS[dim][-1]
        for p, colour in ((3, "C0"), (4, "C1")):
            calibrated, ball = measure(p, dim, "calibrated"), measure(p, dim, "ball")
            calibrated.draw(axes, color=colour)
            # The ball's error follows the count of lattice points in it: a slope would be noise.
            ball.draw(axes, fitted=False, color=colour, markerfacecolor="w")
            case, error = f"{dim}-D, p = {p}", calibrated.errors[finest]
            order = f"order {calibrated.order:.2f} ≥ {LEAST_ORDER}"
            claim = f"{case}: calibrated error {error:.1e} at h = 1/{finest}, {order}"
            yield calibrated.order >= LEAST_ORDER, claim
            gains = [ball.errors[n] / calibrated.errors[n] for n in LEVELS[dim]]
            least = LEAST_GAIN if dim == 2 else 1
            gain = f"{gains[-1]:.0f} ≥ {least} times that (least on any grid: {min(gains):.1f})"
            yield gains[-1] >= least, f"{case}: ball error {ball.errors[finest]:.1e}, {gain}"
        axes.set_title(f"d = {dim}")
        axes.legend(loc="lower right")
