"""Finite differences, finite volumes and a spectral method on rectangles."""

import numpy as np
from scipy import fft, sparse

from .numerics import chebyshev, grid, sample, solve_spd, trapezoid_weights


def face_slopes(u, dx, dy):
    """The normal slope and |∇u|² on the x-faces and y-faces of the inner nodes."""
    ux, uy = np.diff(u[:, 1:-1], axis=0) / dx, np.diff(u[1:-1], axis=1) / dy
    across_y, across_x = (u[:, 2:] - u[:, :-2]) / (4 * dy), (u[2:] - u[:-2]) / (4 * dx)
    sx = ux**2 + (across_y[1:] + across_y[:-1]) ** 2
    sy = uy**2 + (across_x[:, 1:] + across_x[:, :-1]) ** 2
    return ux, uy, sx, sy


def explicit_plate(problem, faulty):
    """Forward Euler in flux form, on cells that need not be square.

    The twin assumes dy = dx in one place, after https://github.com/landlab/landlab/issues/179
    """
    (x, y), (dx, dy), p = grid(problem), problem.spacing, problem.p
    u, f = sample(problem.g, x, y), sample(problem.f, x, y)[1:-1, 1:-1]
    u[1:-1, 1:-1] = sample(problem.u0, x, y)[1:-1, 1:-1]
    height = dx if faulty else dy
    t, longest = 0.0, problem.T / (4 * max(problem.cells))
    while t < problem.T:
        ux, uy, sx, sy = face_slopes(u, dx, dy)
        kx, ky = sx ** (p / 2 - 1), sy ** (p / 2 - 1)
        stiffness = (p - 1) * max(kx.max(), ky.max()) * (1 / dx**2 + 1 / (dy * height))
        if not np.isfinite(stiffness):
            raise RuntimeError("the solution blew up")
        tau = min(longest, problem.T - t, 0.45 / stiffness if stiffness else np.inf)
        divergence = np.diff(kx * ux, axis=0) / dx + np.diff(ky * uy, axis=1) / height
        u[1:-1, 1:-1] += tau * (divergence + f)
        t += tau
    return u


def channel(problem, faulty):
    """Finite volumes in a channel that is periodic in x, with stabilised explicit steps.

    The twin has no flux on the outer x-faces, after
    https://github.com/WAM2layers/WAM2layers/pull/426
    """
    (x, y), h, p = (a[:-1] for a in grid(problem)), problem.h, problem.p

    def faces(u):
        padded = np.pad(np.vstack([u[-1], u, u[0]]), ((0, 0), (1, 1)), mode="reflect")
        ux, uy, sx, sy = face_slopes(padded, h, h)
        return ux, uy, sx ** (p / 2 - 1), sy ** (p / 2 - 1)

    def rate(t, u):
        ux, uy, kx, ky = faces(u)
        qx = kx * ux
        if faulty:
            qx[[0, -1]] = 0.0
        return (np.diff(qx, axis=0) + np.diff(ky * uy, axis=1)) / h + problem.f(x, y, t=t)

    def radius(u):
        return 8 * (p - 1) * np.max([k.max() for k in faces(u)[2:]]) / h**2

    u = chebyshev(rate, radius, sample(problem.u0, x, y), problem.T, 4 * max(problem.cells))
    return np.vstack([u, u[0]])


def spectral(problem, faulty):
    """Fourier collocation with stabilised explicit steps.

    The twin takes both sets of wavenumbers from one side's length, after
    https://github.com/MFlowCode/MFC/pull/140
    """
    (x, y), (nx, ny), p = (a[:-1, :-1] for a in grid(problem)), problem.cells, problem.p
    lx, ly = (high - low for low, high in problem.bounds)
    mx, my = fft.fftfreq(nx, 1 / nx), fft.rfftfreq(ny, 1 / ny)
    mx[np.abs(mx) > nx / 2 - 0.25] = my[my > ny / 2 - 0.25] = 0.0
    kx, ky = 2 * np.pi * mx[:, None] / (ly if faulty else lx), 2 * np.pi * my / ly

    def gradient(u):
        modes = 1j * fft.rfft2(u)
        ux, uy = fft.irfft2(kx * modes, u.shape), fft.irfft2(ky * modes, u.shape)
        return ux, uy, (ux**2 + uy**2) ** (p / 2 - 1)

    def rate(t, u):
        ux, uy, d = gradient(u)
        modes = 1j * (kx * fft.rfft2(d * ux) + ky * fft.rfft2(d * uy))
        return fft.irfft2(modes, u.shape) + problem.f(x, y, t=t)

    def radius(u):
        return (p - 1) * gradient(u)[2].max() * (kx**2 + ky**2).max()

    u = chebyshev(rate, radius, sample(problem.u0, x, y), problem.T, 4 * max(nx, ny))
    return np.pad(u, (0, 1), mode="wrap")


def picard(problem, faulty):
    """Five-point differences with a lagged viscosity, which is relaxed in its logarithm.

    The twin confuses the invariant with its square root, after
    https://github.com/ggciag/mandyoc/pull/37
    """
    (x, y), (nx, ny), h, p = grid(problem), problem.cells, problem.h, problem.p

    def difference(n):
        return sparse.diags([-1.0, 1.0], [0, 1], shape=(n, n + 1))

    jumps = sparse.vstack([
        sparse.kron(difference(nx), sparse.eye(ny - 1, ny + 1, 1)),
        sparse.kron(sparse.eye(nx - 1, nx + 1, 1), difference(ny)),
    ]).tocsr()  # fmt: skip
    inner = np.pad(np.ones((nx - 1, ny - 1), bool), 1).ravel()
    u, load = sample(problem.g, x, y).ravel(), h * h * sample(problem.f, x, y).ravel()[inner]
    u[inner] = u[0]
    unknown, viscosity = jumps[:, inner], np.ones(jumps.shape[0])
    for iteration in range(400):
        matrix = unknown.T @ sparse.diags(viscosity) @ unknown
        change = solve_spd(matrix, load - unknown.T @ (viscosity * (jumps @ u)))
        u[inner] += change
        settled = np.abs(change).max() <= 1e-9 * np.ptp(u) + 1e-14 * np.abs(u).max()
        if settled and (iteration or not np.ptp(u)):
            return u.reshape(x.shape)
        _, _, sx, sy = face_slopes(u.reshape(x.shape), h, h)
        invariant = np.r_[sx.ravel(), sy.ravel()]
        target = (np.sqrt(invariant) if faulty else invariant) ** ((p - 2) / 2)
        target = np.maximum(target, 1e-10 * target.max())
        viscosity = viscosity ** (1 - 2 / p) * target ** (2 / p)
    raise RuntimeError("Picard's iteration did not converge")


def expanded_operator(u, h, p, faulty):
    """|∇u|^(p−2) (Δu + (p − 2) u_nn) by central differences.

    The twin's mask for u_xy has its vertical axis reversed, after
    https://github.com/darktable-org/darktable/pull/11206
    """
    mid, east, west = u[1:-1, 1:-1], u[2:, 1:-1], u[:-2, 1:-1]
    north, south = u[1:-1, 2:], u[1:-1, :-2]
    ux, uy = (east - west) / (2 * h), (north - south) / (2 * h)
    uxx, uyy = (east - 2 * mid + west) / h**2, (north - 2 * mid + south) / h**2
    up, down = (u[:, :-2], u[:, 2:]) if faulty else (u[:, 2:], u[:, :-2])
    uxy = ((up - down)[2:] - (up - down)[:-2]) / (4 * h**2)
    s2 = ux**2 + uy**2
    unn = (ux**2 * uxx + 2 * ux * uy * uxy + uy**2 * uyy) / np.where(s2 > 0, s2, 1.0)
    return s2 ** (p / 2 - 1) * (uxx + uyy + (p - 2) * unn)


def runge_kutta_step(u, h, p, tau, faulty):
    """One classical Runge–Kutta step on a line with insulated ends.

    The twin weights the stages wrongly, the subject of
    https://github.com/GeomScale/volesti/pull/375
    """
    volume = trapezoid_weights(u.size - 1, h)

    def rate(v):
        slope = np.diff(v) / h
        return np.diff(np.abs(slope) ** (p - 2) * slope, prepend=0.0, append=0.0) / volume

    k1 = rate(u)
    k2 = rate(u + tau / 2 * k1)
    k3 = rate(u + tau / 2 * k2)
    k4 = rate(u + tau * k3)
    return u + tau / 6 * (k1 + 2 * k2 + (k3 if faulty else 2 * k3) + k4)
