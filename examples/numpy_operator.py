"""Δ_p in one dimension, as a difference of fluxes."""

import numpy as np

import plapverify as pv


def p_laplacian(u, h, p):
    jump = np.diff(u)
    return np.diff(np.abs(jump) ** (p - 2) * jump) / h**p


# The adapter.
subject = pv.Subject(name="NumPy operator", operator=p_laplacian, dims=(1,), order=2)
