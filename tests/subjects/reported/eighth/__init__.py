"""Twenty sound subjects, each with a twin that has one mistake. The code is model-written."""

from functools import partial

import plapverify as pv

from . import elements, line, stencils

PAIRS = {}


def _pair(name, entry, function, mistake, **declared):
    declared = {"p_range": (2, 5), **declared}
    sound, twin = (
        pv.Subject(name=function.__name__, **{entry: partial(function, faulty=flag)}, **declared)
        for flag in (False, True)
    )
    PAIRS[name] = (sound, twin, mistake)


_LINE = {"dims": (1,), "claims": ("conservative", "symmetric", "homogeneous"), "tolerance": 1e-6}
_GRID = {**_LINE, "dims": (2,)}
_MESH = {**_GRID, "claims": ("conservative", "homogeneous")}

_pair(
    "left-normal",
    "evolve",
    line.heated_rod,
    "The outward normal at the left end is +1, so the prescribed flux there has the wrong sign.",
    **_LINE,
    source="transient",
    boundary="flux",
)
_pair(
    "source-halves",
    "evolve",
    line.crank_nicolson,
    "Crank–Nicolson subtracts the old half of the source from the new, so the source cancels.",
    **_LINE,
    source="transient",
    boundary="transient",
)
_pair(
    "cell-coefficient",
    "evolve",
    line.graded_rod,
    "A cell's own k is used on both of its faces, which takes k outside the divergence.",
    **_LINE,
    source="transient",
    boundary="neumann",
    coefficient="variable",
)
_pair(
    "inflow-times-k",
    "steady",
    line.marching,
    "The prescribed flux at the left end already holds k, but is multiplied by k again.",
    dims=(1,),
    claims=("conservative", "homogeneous"),
    p_range=(1.5, 6),
    source="steady",
    boundary={"x-": "flux", "x+": "steady"},
    coefficient="variable",
)
_pair(
    "dx-for-dy",
    "evolve",
    stencils.explicit_plate,
    "The difference of the y-fluxes is divided by dx instead of dy.",
    **_GRID,
    p_range=(2, 4),
    source="steady",
    boundary="steady",
    unequal_spacing=True,
)
_pair(
    "closed-seam",
    "evolve",
    stencils.channel,
    "The flux across the periodic seam in x is zero, so the channel has walls at its ends.",
    **_GRID,
    p_range=(2, 4),
    source="steady",
    boundary={"x": "periodic", "y": "neumann"},
)
_pair(
    "wavenumber-length",
    "evolve",
    stencils.spectral,
    "The wavenumbers in x are computed from the length of the box in y.",
    **_GRID,
    p_range=(2, 4),
    source="steady",
    boundary="periodic",
)
_pair(
    "root-twice",
    "steady",
    stencils.picard,
    "The exponent (p−2)/2 is applied to |∇u| instead of |∇u|², so p acts as (p+2)/2.",
    **_GRID,
    p_range=(2.5, 4),
    source="steady",
    boundary="steady",
)
_pair(
    "mixed-derivative",
    "operator",
    stencils.expanded_operator,
    "The mask for u_xy has its y-axis reversed, so the cross term has the wrong sign.",
    dims=(2,),
    claims=("symmetric", "homogeneous"),
    p_range=(2.5, 6),
)
_pair(
    "stage-weight",
    "step",
    stencils.runge_kutta_step,
    "The third Runge–Kutta stage has weight 1/6 instead of 2/6, so a step advances by 5/6 of tau.",
    dims=(1,),
    claims=("conservative", "symmetric"),
    halo=4,
)
_pair(
    "frozen-boundary",
    "evolve",
    elements.driven_plate,
    "The Dirichlet data are evaluated at t = 0 in every step.",
    **_MESH,
    p_range=(2, 4),
    source="transient",
    boundary="transient",
)
_pair(
    "jacobian-transpose",
    "steady",
    elements.mapped_triangles,
    "Shape gradients are mapped by the inverse Jacobian instead of its transpose.",
    **_MESH,
    source="steady",
    boundary="steady",
)
_pair(
    "lost-scatter",
    "steady",
    elements.scattered_load,
    "The load is scattered by an indexed +=, which drops repeated nodes and part of the source.",
    **_MESH,
    source="steady",
    boundary="zero",
    coefficient="variable",
)
_pair(
    "skipped-side",
    "steady",
    elements.clamped_plate,
    "The loop over the Dirichlet sides stops one short, so the side y+ is left insulated.",
    **_GRID,
    source="steady",
    boundary="steady",
)
_pair(
    "edge-determinant",
    "steady",
    elements.mixed_plate,
    "The Gauss rule on [−1, 1] is scaled by the whole edge length, which doubles the Neumann flux.",
    **_GRID,
    source="steady",
    boundary="mixed",
)
_pair(
    "convective-sign",
    "evolve",
    line.cooled_rod,
    "Robin's flux r − αu enters with the wrong sign at both ends.",
    **{**_LINE, "claims": ("symmetric",)},
    p_range=(2.5, 4),
    source="steady",
    boundary="robin",
)
_pair(
    "robin-data-wiped",
    "steady",
    elements.cooled_plate,
    "The right side is reset after Robin's data went into it, so r acts as zero.",
    **{**_MESH, "claims": ()},
    p_range=(2, 4),
    source="steady",
    boundary="robin",
)
_pair(
    "velocity-for-discharge",
    "evolve",
    line.flowline,
    "The mean velocity is used as the ice discharge, so D has u^p instead of u^(p+1).",
    **_LINE,
    p_range=(4, 4),
    boundary="neumann",
    diffusivity="u^(p+1) * s^(p-2)",
    u_range=(0, float("inf")),
)
_pair(
    "strang-full-steps",
    "evolve",
    line.allen_cahn,
    "Both reaction half-steps of the splitting last a whole step, which doubles the reaction.",
    **{**_LINE, "claims": ("symmetric",)},
    boundary="neumann",
    reaction="u^3 - u",
)
_pair(
    "carreau-time",
    "steady",
    elements.carreau_duct,
    "Carreau's law has 1 + λ s² where it should have 1 + (λ s)².",
    **{**_GRID, "claims": ("conservative", "symmetric")},
    source="steady",
    boundary="zero",
    diffusivity="0.05 + 0.95 * (1 + (2*s)^2)^(-0.2)",
)
