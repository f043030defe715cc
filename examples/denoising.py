"""Denoising by a smoothed total variation with a fidelity term, solved by lagged diffusivity.

−div((|∇u|² + ε²)^((p−2)/2) ∇u) + λ (u − image) = 0,    with no flux through the edges.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import plapverify as pv

EPSILON, FIDELITY = 0.1, 8.0


def differences(n, h):
    """Across the faces between n pixels, and the mean of the two faces beside each pixel."""
    across = sparse.diags_array([-1 / h, 1 / h], offsets=[0, 1], shape=(n - 1, n))
    return across, abs(across.T) * h / 2


def denoise(image, h, p):
    rows, columns = (sparse.eye_array(n) for n in image.shape)
    (dx, mean_x), (dy, mean_y) = (differences(n, h) for n in image.shape)
    normal = sparse.vstack([sparse.kron(dx, columns), sparse.kron(rows, dy)])
    tangential = sparse.vstack(
        [sparse.kron(mean_x.T, mean_y @ dy), sparse.kron(mean_x @ dx, mean_y.T)]
    )
    u, fidelity = image.ravel(), FIDELITY * sparse.eye_array(image.size)
    for _ in range(500):
        D = ((normal @ u) ** 2 + (tangential @ u) ** 2 + EPSILON**2) ** ((p - 2) / 2)
        matrix = normal.T @ sparse.diags_array(D) @ normal + fidelity
        u, old = spsolve(matrix.tocsc(), FIDELITY * image.ravel()), u
        if np.abs(u - old).max() <= 1e-8 * np.abs(u).max():
            return u.reshape(image.shape)
    raise RuntimeError("the iteration did not converge")


# The adapter. The image is the source over λ, and the unknowns lie at the centres of the pixels.
def steady(problem):
    x = np.meshgrid(*((axis[1:] + axis[:-1]) / 2 for axis in problem.axes), indexing="ij")
    u = denoise(problem.f(*x) / FIDELITY, problem.h, problem.p)
    return np.reshape(x, (2, -1)).T, u.ravel()


subject = pv.Subject(
    name="denoising",
    steady=steady,
    dims=(2,),
    p_range=(1.2, 2),
    source="steady",
    boundary="neumann",
    diffusivity=f"(s^2 + {EPSILON}^2)^((p-2)/2)",
    reaction=f"{FIDELITY} * u",
    claims=("symmetric",),
)
