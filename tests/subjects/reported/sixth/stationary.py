"""Steady solvers."""

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.sparse.linalg import cg
from scipy.spatial import Delaunay

from .numerics import (
    chain,
    descend,
    direct,
    floored,
    from_basis,
    mid,
    on_side,
    pair,
    restricted,
    tensor_space,
    trapezoid,
)


def cooled_rod(problem, faulty=False):
    """Three-point differences and Newton's method, with Robin's condition at both ends."""
    (x,), h, p, alpha = problem.axes, problem.h, problem.p, problem.alpha
    k = problem.k(mid(x))
    data = np.r_[problem.robin("x-", x[:1]), problem.robin("x+", x[-1:])]
    load = trapezoid(x) * problem.f(x)
    load[[0, -1]] += alpha * data if faulty else data
    transfer = np.zeros(len(x))
    transfer[[0, -1]] = alpha

    def residual(u):
        slope = np.diff(u) / h
        flux = k * np.abs(slope) ** (p - 2) * slope
        return transfer * u - np.diff(np.r_[0, flux, 0]) - load

    def correction(u, r, floor):
        d = (p - 1) * k * np.abs(np.diff(u) / h) ** (p - 2)
        links = floored(d, floor) / h
        return chain(links, transfer + 1e-15 * links.max(), r)

    return descend(residual, correction, problem.u0(x), noise=2e-15 * np.abs(load).max())


def cooled_plate(problem, faulty=False):
    """P1 triangles and Newton's method: held at the left, cooled at the right, else insulated.

    The mistake is a typo in a quadrature weight, after https://github.com/OPM/IFEM/pull/373.
    """
    mesh = skfem.MeshTri.init_tensor(*problem.axes)
    space = from_basis(skfem.Basis(mesh, skfem.ElementTriP1(), intorder=2))
    p, bounds = problem.p, problem.bounds
    held = on_side(mesh.p, bounds, "x-")
    abscissae = 0.5 + 0.5 * np.sqrt(0.6) * np.array([[-1.0, 0.0, 1.0]])
    weights = np.array([5, 7 if faulty else 8, 5]) / 18
    facets = np.flatnonzero(on_side(mesh.p, bounds, "x+")[mesh.facets].all(axis=0))
    edge = from_basis(
        skfem.FacetBasis(mesh, skfem.ElementTriP1(), facets=facets, quadrature=(abscissae, weights))
    )
    transfer = edge.mass(problem.alpha)
    load = space.load(problem.f(*space.points)) + edge.load(problem.robin("x+", *edge.points))

    def law(s):
        return s ** (p - 2)

    u = np.array(problem.u0(*mesh.p), dtype=float)
    u[held] = problem.g(*mesh.p[:, held])
    return mesh.p.T, descend(
        lambda u: (space.force(law, u) + transfer @ u - load) * ~held,
        lambda u, r, floor: restricted(space.tangent(law, u, floor) + transfer, r, ~held),
        u,
        noise=1e-14 * np.abs(load).max(),
    )


def denoise(space, source, p, weight, eps):
    def law(s):
        return (s * s + eps**2) ** (p / 2 - 1)

    fidelity, load = space.mass(weight), space.load(source)
    return descend(
        lambda u: space.force(law, u) + fidelity @ u - load,
        lambda u, r, floor: direct(space.stiffness(law(space.slopes(u)[1])) + fidelity, r),
        np.zeros(len(load)),
        cold=False,
        tol=1e-9,
    )


def q1_denoiser(problem, faulty=False):
    """Q1 elements and the lagged diffusivity iteration, on the unit square.

    The mistake redoes https://github.com/scikit-image/scikit-image/pull/1.
    """
    space = tensor_space(problem.axes)
    weight, eps = 4.0, 0.25
    arguments = (eps, weight) if faulty else (weight, eps)
    u = denoise(space, problem.f(*space.points), problem.p, *arguments)
    return u.reshape([len(axis) for axis in problem.axes])


def p2_disc(problem, faulty=False):
    """P2 triangles on rings in the unit disc, with a cubic sink. The rim is curved to fit."""
    rings = max(2, int(np.ceil(0.6 / problem.h)))
    circles = [
        ring / rings * np.exp(2j * np.pi * np.arange(6 * ring) / (6 * ring))
        for ring in range(1, rings + 1)
    ]
    z = np.concatenate([[0j], *circles])
    vertices = np.array([z.real, z.imag])
    straight = skfem.MeshTri(vertices, np.ascontiguousarray(Delaunay(vertices.T).simplices.T))
    mesh = skfem.MeshTri2.from_mesh(straight)
    rim = mesh.dofs.get_facet_dofs(mesh.boundary_facets()).flatten()
    mesh.doflocs[:, rim] /= np.hypot(*mesh.doflocs[:, rim])
    space = from_basis(skfem.Basis(mesh, skfem.ElementTriP2(), intorder=4))
    free = np.ones(space.nodes.shape[1], bool)
    free[rim] = False
    load = space.load(problem.f(*space.points))
    factor = 3.0 if faulty else 1.0

    def law(s):
        return s ** (problem.p - 2)

    def residual(u):
        return (space.force(law, u) + space.load(factor * (space.value @ u) ** 3) - load) * free

    def correction(u, r, floor):
        sink = space.mass(3 * factor * (space.value @ u) ** 2)
        return restricted(space.tangent(law, u, floor) + sink, r, free)

    u = np.array(problem.u0(*space.nodes), dtype=float)
    u[rim] = problem.g(*space.nodes[:, rim])
    return space.nodes.T, descend(residual, correction, u)


def uneven_uptake(problem, faulty=False):
    """Cell-centred volumes in a closed basin, with an uptake in x and y, by relaxed Picard."""
    x, y = np.meshgrid(*map(mid, problem.axes), indexing="ij")
    h, p = problem.h, problem.p
    a, b = (y, x) if faulty else (x, y)
    uptake = (2 + 3 * a**2 + b).ravel()
    source = problem.f(x, y).ravel()
    nx, ny = x.shape
    across_x = sp.kron(sp.diags([-1.0, 1.0], [0, 1], shape=(nx - 1, nx)), sp.eye(ny), "csr") / h
    across_y = sp.kron(sp.eye(nx), sp.diags([-1.0, 1.0], [0, 1], shape=(ny - 1, ny)), "csr") / h
    u = np.zeros(nx * ny)
    for _ in range(500):
        padded = np.pad(u.reshape(nx, ny), 1, mode="edge")
        ux = (padded[2:, 1:-1] - padded[:-2, 1:-1]) / (2 * h)
        uy = (padded[1:-1, 2:] - padded[1:-1, :-2]) / (2 * h)
        dx = (1 + (across_x @ u) ** 2 + mid(uy, 0).ravel() ** 2) ** (p / 2 - 1)
        dy = (1 + (across_y @ u) ** 2 + mid(ux, 1).ravel() ** 2) ** (p / 2 - 1)
        matrix = across_x.T @ sp.diags(dx) @ across_x + across_y.T @ sp.diags(dy) @ across_y
        residual = source - uptake * u
        residual -= across_x.T @ (dx * (across_x @ u)) + across_y.T @ (dy * (across_y @ u))
        change = direct(matrix + sp.diags(uptake), residual)
        u += 2 / p * change
        if np.abs(change).max() <= 1e-9 * np.ptp(u) + 1e-13 * np.abs(u).max():
            return np.column_stack([x.ravel(), y.ravel()]), u
    raise RuntimeError("Picard's iteration did not converge")


def variable_exponent(problem, faulty=False):
    """Minimise the p(x)-energy over quadratic elements on (-1, 1).

    The mistake is a lost origin, after https://github.com/craffael/lehrfempp/issues/138.
    """
    (x,) = problem.axes
    space = from_basis(skfem.Basis(skfem.MeshLine(x), skfem.ElementLineP2(), intorder=5))
    position = space.points[0] - x[0] if faulty else space.points[0]
    exponent = 3 + 0.6 * np.sin(2 * position)
    left, right = (on_side(space.nodes, problem.bounds, side) for side in ("x-", "x+"))
    load = space.load(problem.f(*space.points))
    load[right] += problem.flux(x[-1:])[0]

    def law(s):
        return s ** (exponent - 2)

    u = np.array(problem.u0(*space.nodes), dtype=float)
    u[left] = problem.g(x[:1])
    return space.nodes.T, descend(
        lambda u: (space.force(law, u) - load) * ~left,
        lambda u, r, floor: restricted(space.tangent(law, u, floor), r, ~left),
        u,
    )


def brick(problem, faulty=False):
    """Corner differences in 3-D for the (2, p)-Laplacian, by Newton's method and CG."""
    space = tensor_space(problem.axes, lumped=True)
    p = problem.p
    held = np.any(
        [on_side(space.nodes, problem.bounds, side) for side in ("x-", "x+", "y-", "y+", "z-")], 0
    )
    load = space.load(1.0) * problem.f(*space.nodes)

    def law(s):
        return 0.5 + s ** (p - 2)

    def iterative(matrix, rhs):
        size = np.abs(rhs).max()
        jacobi = sp.diags(1 / matrix.diagonal())
        solution, failed = cg(matrix, rhs / size, rtol=1e-4, M=jacobi, maxiter=5000)
        if failed:
            raise RuntimeError("CG did not converge")
        return size * solution

    def residual(u):
        g, s = space.slopes(u)
        flux = space.weights * law(s) * g
        if faulty:
            flux[2] = space.weights * (0.5 + np.abs(g[2]) ** (p - 2)) * g[2]
        return (sum(d.T @ q for d, q in zip(space.gradient, flux, strict=True)) - load) * ~held

    def correction(u, r, floor):
        return restricted(space.tangent(law, u, floor), r, ~held, iterative)

    u = np.array(problem.u0(*space.nodes), dtype=float)
    u[held] = problem.g(*space.nodes[:, held])
    return descend(residual, correction, u, tol=1e-9).reshape([len(a) for a in problem.axes])


PAIRS = {
    **pair(
        "cooled-rod",
        "Robin's datum r is taken for an ambient value, so the code imposes flux + α(u − r) = 0.",
        {"steady": cooled_rod},
        dims=(1,),
        p_range=(2, 6),
        source="steady",
        boundary="robin",
        coefficient="variable",
        tolerance=1e-8,
        claims=("monotone", "conservative", "symmetric"),
    ),
    **pair(
        "cooled-plate",
        "A weight of the edge rule is 7/18 instead of 8/18, so Robin's terms are 5.6 % too small.",
        {"steady": cooled_plate},
        dims=(2,),
        p_range=(2, 5),
        source="steady",
        boundary={"x-": "steady", "x+": "robin", "*": "neumann"},
        tolerance=1e-8,
        claims=("conservative",),
    ),
    **pair(
        "q1-denoiser",
        "The fidelity weight and ε are passed in each other's place.",
        {"steady": q1_denoiser},
        diffusivity="(s^2 + 0.0625)^((p-2)/2)",
        reaction="4*u",
        bounds=((0, 1), (0, 1)),
        p_range=(1.4, 2),
        source="steady",
        boundary="neumann",
        tolerance=1e-7,
        claims=("symmetric",),
    ),
    **pair(
        "p2-disc",
        "The residual takes the factor 3 of the cubic sink's derivative, so the sink is 3u³.",
        {"steady": p2_disc},
        reaction="u^3",
        domain="own",
        bounds=((-1, 1), (-1, 1)),
        p_range=(2, 4),
        source="steady",
        boundary="steady",
        tolerance=1e-8,
        claims=(),
    ),
    **pair(
        "uneven-uptake",
        "The uptake rate is evaluated with x and y swapped.",
        {"steady": uneven_uptake},
        diffusivity="(1 + s^2)^((p-2)/2)",
        reaction="(2 + 3*x^2 + y) * u",
        bounds=((0, 2), (0, 1)),
        p_range=(2, 3.5),
        source="steady",
        boundary="neumann",
        tolerance=1e-7,
        claims=(),
    ),
    **pair(
        "variable-exponent",
        "The exponent p(x) is evaluated at the distance from the left end instead of at x.",
        {"steady": variable_exponent},
        diffusivity="s^(1 + 0.6*sin(2*x))",
        bounds=((-1, 1),),
        source="steady",
        boundary={"x-": "steady", "x+": "flux"},
        tolerance=1e-8,
        claims=("conservative",),
    ),
    **pair(
        "pq-brick",
        "The vertical flux takes its diffusivity from |u_z| alone instead of |∇u|.",
        {"steady": brick},
        diffusivity="0.5 + s^(p-2)",
        dims=(3,),
        p_range=(2.5, 4),
        source="steady",
        boundary={"z+": "neumann", "*": "steady"},
        tolerance=1e-7,
        claims=("conservative",),
    ),
}
