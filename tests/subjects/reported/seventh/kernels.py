"""Operators, steps, an energy and a pointwise residual."""

import numpy as np
from scipy import ndimage

from ..sixth.numerics import mid, pair


def expanded_form(u, h, p, faulty=False):
    """(p − 1) |u′|^(p−2) u″ by central differences.

    The mistake redoes https://github.com/tum-pbs/PhiFlow/pull/48.
    """
    first = (u[2:] - u[:-2]) / (2 * h)
    second = (u[2:] - 2 * u[1:-1] + u[:-2]) / (h if faulty else h**2)
    return (p - 1) * np.abs(first) ** (p - 2) * second


def corner_fluxes(u, h, p, faulty=False):
    """Fluxes at the cell centres, from the four corners of each.

    The mistake redoes https://github.com/DOI-USGS/ISIS3/issues/1780.
    """
    ux, uy = mid(np.diff(u, axis=0), 1) / h, mid(np.diff(u, axis=1), 0) / h
    d = (np.abs(ux) + np.abs(uy) if faulty else np.hypot(ux, uy)) ** (p - 2)
    return (mid(np.diff(d * ux, axis=0), 1) + mid(np.diff(d * uy, axis=1), 0)) / h


def sobel_diffusion(u, h, p, faulty=False):
    """An image filter whose conductance comes from Sobel's gradient.

    The mistake redoes https://github.com/clEsperanto/clij-opencl-kernels/issues/37.
    """
    size = np.hypot(ndimage.sobel(u, 0), ndimage.sobel(u, 1)) / (h if faulty else 8 * h)
    d = size ** (p - 2)
    qx, qy = mid(d, 0) * np.diff(u, axis=0), mid(d, 1) * np.diff(u, axis=1)
    return (np.diff(qx, axis=0)[1:-1, 2:-2] + np.diff(qy, axis=1)[2:-2, 1:-1]) / h**2


def runge_kutta(u, h, p, tau, f=None, faulty=False):
    """The classical Runge-Kutta step on three-point fluxes."""

    def rate(v):
        slope = np.diff(v) / h
        inner = np.diff(np.abs(slope) ** (p - 2) * slope) / h
        return np.pad(inner if f is None else inner + f[1:-1], 1)

    k1 = rate(u)
    k2 = rate(u + tau / 2 * k1)
    k3 = rate(u + tau / 2 * k2)
    k4 = rate(u + tau * k3)
    return u + tau / 6 * (k1 + 2 * k2 + (k3 if faulty else 2 * k3) + k4)


class Jet:
    """A function of two variables with its derivatives: value, x, y, xx, xy, yy."""

    __array_ufunc__ = None

    def __init__(self, *parts):
        self.parts = parts

    def __getitem__(self, index):
        return Jet(*(part[index] for part in self.parts))

    def __add__(self, other):
        if isinstance(other, Jet):
            return Jet(*(a + b for a, b in zip(self.parts, other.parts, strict=True)))
        return Jet(self.parts[0] + other, *self.parts[1:])

    def __mul__(self, other):
        if not isinstance(other, Jet):
            return Jet(*(part * other for part in self.parts))
        a, ax, ay, axx, axy, ayy = self.parts
        b, bx, by, bxx, bxy, byy = other.parts
        return Jet(
            a * b,
            ax * b + a * bx,
            ay * b + a * by,
            axx * b + 2 * ax * bx + a * bxx,
            axy * b + ax * by + ay * bx + a * bxy,
            ayy * b + 2 * ay * by + a * byy,
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self):
        return self * -1.0

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other


def jet_residual(u, x, p, faulty=False):
    """The expanded p-Laplacian, from the gradient and the Hessian of u."""
    zero = np.zeros_like(x)
    _, ux, uy, uxx, uxy, uyy = u(
        Jet(x, np.add(zero, [1, 0]), np.add(zero, [0, 1]), zero, zero, zero)
    ).parts
    s2 = ux**2 + uy**2 + 1e-30
    along = ux**2 * uxx + (1 if faulty else 2) * ux * uy * uxy + uy**2 * uyy
    return s2 ** (p / 2 - 1) * (uxx + uyy + (p - 2) * along / s2)


def triangle_energy(u, h, p, faulty=False):
    """The energy of the piecewise linear interpolant, with two triangles in each cell.

    The mistake is an integer division in an exponent, after
    https://github.com/ESMCI/cime/pull/2195.
    """
    dx, dy = np.diff(u, axis=0) / h, np.diff(u, axis=1) / h
    squares = np.array([dx[:, :-1] ** 2 + dy[:-1] ** 2, dx[:, 1:] ** 2 + dy[1:] ** 2])
    return h * h / 2 * np.sum(squares ** (p // 2 if faulty else p / 2)) / p


def warm_conductor(u, h, p, tau, faulty=False):
    """Forward Euler with a conductivity that grows with u, averaged onto the faces."""
    k = 1 + 0.5 * u**2
    face = k[1:] + k[:-1] / 2 if faulty else (k[1:] + k[:-1]) / 2
    slope = np.diff(u) / h
    return u + tau * np.pad(np.diff(face * np.abs(slope) ** (p - 2) * slope) / h, 1)


PAIRS = {
    **pair(
        "expanded-form",
        "The second difference is divided by h instead of h².",
        {"operator": expanded_form},
        dims=(1,),
        p_range=(2, 8),
        order=2,
        claims=("symmetric", "homogeneous"),
    ),
    **pair(
        "corner-fluxes",
        "The length of the gradient is taken as |u_x| + |u_y|.",
        {"operator": corner_fluxes},
        dims=(2,),
        p_range=(2.5, 10),
        order=2,
        claims=("conservative", "symmetric", "homogeneous"),
    ),
    **pair(
        "sobel-diffusion",
        "Sobel's gradient is not divided by 8, so the diffusivity is 8^(p−2) times too large.",
        {"operator": sobel_diffusion},
        dims=(2,),
        p_range=(2.5, 6),
        claims=("conservative", "symmetric", "homogeneous"),
    ),
    **pair(
        "runge-kutta",
        "The third stage has the weight 1/6 instead of 2/6, so a step advances by 5/6 of τ.",
        {"step": runge_kutta},
        dims=(1,),
        p_range=(2, 6),
        source="steady",
        claims=("conservative", "symmetric", "homogeneous"),
    ),
    **pair(
        "jet-residual",
        "The mixed term u_x u_y u_xy of the expanded operator lacks its factor 2.",
        {"pointwise": jet_residual},
        dims=(2,),
        p_range=(2.5, 8),
        claims=(),
    ),
    **pair(
        "triangle-energy",
        "The exponent p/2 of |∇u|² is an integer division, which is wrong unless p is even.",
        {"energy": triangle_energy},
        dims=(2,),
        p_range=(2.5, 5),
        claims=(),
    ),
    **pair(
        "warm-conductor",
        "The face average of the conductivity lacks its brackets, a + b/2, so it is 50 % too big.",
        {"step": warm_conductor},
        diffusivity="(1 + 0.5*u^2) * s^(p-2)",
        dims=(1,),
        p_range=(2, 4),
        claims=("conservative", "symmetric"),
    ),
}
