"""A steel bracket in plane stress: four plates welded end to end, fixed to a wall and loaded at the tip.

Each plate's team owns its depth and its thickness, so a design is (depth1, thickness1, ..., thickness4).
The depth is that of the plate's wall-side end, and it tapers to the next plate's. Mesh and stiffness
both depend on the design: every evaluation assembles and factorises afresh.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu
from skfem import Basis, BilinearForm, ElementQuad2, ElementVector, LinearForm, MeshQuad
from skfem.helpers import ddot, sym_grad
from skfem.models.elasticity import linear_stress

import solspace_dist as ss
from solspace_dist.arrays import Floats

PLATES = 4
LENGTH = 1.0  # m
LOAD = 10e3  # N, downward
MODULUS = 210e9  # Pa
POISSON = 0.3
DENSITY = 7850.0  # kg/m^3
CELLS = 6  # across the depth; there are eight times as many along the length

_stress = linear_stress(MODULUS * POISSON / (1 - POISSON**2), MODULUS / (2 + 2 * POISSON))
# Bending stress peaks on the surface, so it is read at the middle of each cell's four edges.
_EDGE_POINTS = (np.array([[0.5, 0.5, 0.0, 1.0], [0.0, 1.0, 0.5, 0.5]]), np.full(4, 0.25))


def _stiffness(u: Any, v: Any, w: Any) -> Any:
    return w.thickness * ddot(_stress(sym_grad(u)), sym_grad(v))


def _shear(v: Any, w: Any) -> Any:
    """The load, spread over an end as beam theory spreads it."""
    return 1.5 * LOAD / w.depth * (1 - (2 * w.x[1] / w.depth) ** 2) * v[1]


def respond(design: Floats, cells: int = CELLS) -> dict[str, float]:
    """The mass, the deflection of the tip, and the largest von Mises stress."""
    depths = np.append(design[0::2], design[-2])
    thicknesses = np.asarray(design[1::2])
    strip = MeshQuad.init_tensor(np.linspace(0, LENGTH, 8 * cells + 1), np.linspace(-0.5, 0.5, cells + 1))
    x, y = strip.p
    mesh = MeshQuad(np.array([x, y * np.interp(x, np.linspace(0, LENGTH, PLATES + 1), depths)]), strip.t)
    basis = Basis(mesh, ElementVector(ElementQuad2()), intorder=4)
    thickness = thicknesses[(np.asarray(basis.global_coordinates())[0] / LENGTH * PLATES).astype(int)]

    wall, tip = (mesh.facets_satisfying(lambda p, end=end: np.isclose(p[0], end)) for end in (0, LENGTH))
    at_tip = LinearForm(_shear).assemble(basis.boundary(tip), depth=depths[-1])
    at_wall = LinearForm(_shear).assemble(basis.boundary(wall), depth=depths[0])
    # The wall holds the section flat but lets it contract, so that its corners have no singular stress.
    centre = basis.nodal_dofs[1, np.hypot(*mesh.p).argmin()]
    free = basis.complement_dofs(np.append(basis.get_dofs(wall).all("u^1"), centre))

    matrix = BilinearForm(_stiffness).assemble(basis, thickness=thickness)[free][:, free]
    u = np.zeros(basis.N)
    u[free] = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve(
        (at_wall - at_tip)[free]
    )

    (xx, xy), (_, yy) = _stress(sym_grad(Basis(mesh, basis.elem, quadrature=_EDGE_POINTS).interpolate(u)))
    return {
        "mass": float(DENSITY * (thickness * basis.dx).sum()),
        "deflection": float((at_wall - at_tip) @ u / LOAD),
        "stress": float(np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2).max()),
    }


def study(cells: int = CELLS) -> "ss.Problem":
    if type(cells) is not int or not 2 <= cells <= 200:
        raise ss.InputError(f"bracket: cells must be a whole number from 2 to 200, got {cells!r}")
    variables = {}
    for k in range(1, PLATES + 1):
        variables[f"depth{k}"] = {"lower": 0.04, "upper": 0.2, "unit": "m"}
        variables[f"thickness{k}"] = {"lower": 0.004, "upper": 0.02, "unit": "m"}
    return ss.Problem(
        partial(respond, cells=cells),
        variables,
        requirements={
            "mass": {"max": 12, "unit": "kg"},
            "deflection": {"max": 0.007, "unit": "m"},
            "stress": {"max": 300e6, "unit": "Pa"},
        },
        groups=[[f"depth{k}", f"thickness{k}"] for k in range(1, PLATES + 1)],
    )
