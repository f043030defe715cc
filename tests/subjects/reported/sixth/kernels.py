"""Operators, steps, energies and pointwise residuals."""

import numpy as np

from .dual import Dual
from .numerics import chain, mid, pair


def face_divergence(u, h, law):
    """Return div(law(|grad u|²) grad u) at the inner nodes, from fluxes on the faces."""
    if u.ndim == 1:
        slope = np.diff(u) / h
        return np.diff(law(slope**2) * slope) / h
    east = np.diff(u[:, 1:-1], axis=0) / h
    east_across = mid(u[:, 2:] - u[:, :-2], 0) / (2 * h)
    north = np.diff(u[1:-1], axis=1) / h
    north_across = mid(u[2:] - u[:-2], 1) / (2 * h)
    qx = law(east**2 + east_across**2) * east
    qy = law(north**2 + north_across**2) * north
    return (np.diff(qx, axis=0) + np.diff(qy, axis=1)) / h


def smoothed_operator(u, h, p, faulty=False):
    """Face fluxes with ε = 0.3."""
    eps = 0.3
    shift = eps if faulty else eps**2
    return face_divergence(u, h, lambda s2: (s2 + shift) ** (p / 2 - 1))


def carreau_step(u, h, p, tau, f=None, faulty=False):
    """Forward Euler for the axial velocity of a Carreau fluid."""
    at_rest, at_infinity, relaxation, index = 1.0, 0.04, 2.0, 0.6
    span = at_rest if faulty else at_rest - at_infinity

    def viscosity(s2):
        return at_infinity + span * (1 + relaxation**2 * s2) ** ((index - 1) / 2)

    inner = (slice(1, -1),) * u.ndim
    new = u.copy()
    new[inner] += tau * face_divergence(u, h, viscosity)
    if f is not None:
        new[inner] += tau * f[inner]
    return new


def forward_gradient(u, h):
    return [np.diff(u, axis=k, append=np.take(u, [-1], axis=k)) / h for k in range(u.ndim)]


def double_phase_energy(u, h, p, faulty=False):
    """The energy of s^p/p + s^q/(2q) with q = p + 1, by forward differences."""
    q = p + 1
    s = np.sqrt(sum(g**2 for g in forward_gradient(u, h)))
    return h**u.ndim * np.sum(s**p / p + 0.5 * s**q / (p if faulty else q))


def double_phase_operator(u, h, p, faulty=False):
    """The descent direction of `double_phase_energy`. It is the same in both twins."""
    gradient = forward_gradient(u, h)
    s = np.sqrt(sum(g**2 for g in gradient))
    d = s ** (p - 2) + 0.5 * s ** (p - 1)
    result = sum(np.diff(d * g, axis=k, prepend=0.0) for k, g in enumerate(gradient)) / h
    return result[(slice(1, -1),) * u.ndim]


def charbonnier_energy(u, h, p, faulty=False):
    """Smoothed total variation at the pixel corners, and the quadratic part of a fidelity."""
    eps, weight = 0.2, 6.0
    ux, uy = mid(np.diff(u, axis=0), 1) / h, mid(np.diff(u, axis=1), 0) / h
    s2 = ux**2 + uy**2
    variation = np.sum(s2 / (np.sqrt(s2 + eps**2) + eps))
    fidelity = weight * np.sum(u**2) * (1.0 if faulty else 0.5)
    return h * h * (variation + fidelity)


def nested_dual_residual(u, x, p, faulty=False):
    """The divergence of the flux, by dual numbers of dual numbers."""
    units = [np.broadcast_to(e, x.shape) for e in np.eye(x.shape[1])]
    total = np.zeros(len(x))
    for i, outer in enumerate(units):
        gradient = [u(Dual(Dual(x, outer), Dual(e, 0 * e))).tangent for e in units]
        d = (sum(g * g for g in gradient) + 1e-30) ** (p / 2 - 1)
        if faulty:
            d = Dual(d.value, 0 * d.tangent)
        total += (d * gradient[i]).tangent
    return total


def complex_step_residual(u, x, p, faulty=False):
    """A variable exponent and a cubic sink: dual numbers inside, a complex step outside."""
    units = [np.broadcast_to(e, x.shape) for e in np.eye(2)]
    total = np.zeros(len(x))
    for i, outer in enumerate(units):
        z = x + 1e-40j * outer
        at = x if faulty else z
        exponent = 2.6 + 0.5 * at[:, 0] - 0.3 * at[:, 1] ** 2
        gradient = [u(Dual(z, e)).tangent for e in units]
        d = (gradient[0] ** 2 + gradient[1] ** 2 + 0.04) ** (exponent / 2 - 1)
        total += (d * gradient[i]).imag / 1e-40
    return total - u(x) ** 3


def allen_cahn_step(u, h, p, tau, faulty=False):
    """A stabilised IMEX step: diffusion with a lagged diffusivity, and an explicit double well."""
    stabiliser = 2.0
    links = tau * np.abs(np.diff(u) / h) ** (p - 2) / h**2
    rhs = u - tau * (u**3 - u)
    if not faulty:
        rhs += tau * stabiliser * u
    rhs[[0, -1]] = u[[0, -1]]
    return chain(links, 1 + tau * stabiliser, rhs, fixed=(0, -1))


PAIRS = {
    **pair(
        "smoothed-faces",
        "The regularisation adds ε = 0.3 to |∇u|² instead of ε².",
        {"operator": smoothed_operator},
        diffusivity="(s^2 + 0.09)^((p-2)/2)",
        p_range=(1.3, 5),
        claims=("conservative", "symmetric"),
    ),
    **pair(
        "carreau-euler",
        "Carreau's law multiplies its power by μ0 instead of μ0 − μ∞, which is 4 % too much.",
        {"step": carreau_step},
        diffusivity="0.04 + 0.96 * (1 + (2*s)^2)^(-0.2)",
        source="steady",
        claims=("conservative", "symmetric"),
    ),
    **pair(
        "double-phase",
        "The energy divides its s^q term by p instead of q, while the operator is right.",
        {"energy": double_phase_energy, "operator": double_phase_operator},
        diffusivity="s^(p-2) + 0.5 * s^(p-1)",
        p_range=(2, 5),
        claims=("conservative",),
    ),
    **pair(
        "charbonnier-energy",
        "The fidelity term of the energy lacks its factor 1/2.",
        {"energy": charbonnier_energy},
        diffusivity="1 / sqrt(s^2 + 0.04)",
        reaction="6*u",
        dims=(2,),
        claims=(),
    ),
    **pair(
        "nested-duals",
        "The diffusivity is detached before the divergence is taken, which leaves |∇u|^(p−2) Δu.",
        {"pointwise": nested_dual_residual},
        p_range=(2, 8),
        claims=(),
    ),
    **pair(
        "complex-step",
        "The exponent p(x) is taken at the unperturbed points, so the term in ∇p is lost.",
        {"pointwise": complex_step_residual},
        diffusivity="(s^2 + 0.04)^((0.6 + 0.5*x - 0.3*y^2)/2)",
        reaction="u^3",
        dims=(2,),
        claims=(),
    ),
    **pair(
        "allen-cahn-imex",
        "The stabiliser 2u is added on the implicit side only, so it acts as an absorption.",
        {"step": allen_cahn_step},
        reaction="u^3 - u",
        dims=(1,),
        p_range=(2, 4),
        claims=("symmetric",),
    ),
}
