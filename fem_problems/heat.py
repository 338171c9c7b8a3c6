"""Problem 3 of the paper: five circular heaters must keep a square K near one temperature.

    -laplace(u) = sum of t_i on the disc of radius r_i about centre i,  u = 0 on the unit square's border

A design is (r1, t1, ..., r5, t5). Only the load depends on it, so the matrix is factorised once.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu
from skfem import Basis, ElementQuad2, MeshQuad
from skfem.models.poisson import laplace

import solspace_dist as ss
from solspace_dist.arrays import Floats

CENTRES = np.array([(0.15, 0.4), (0.45, 0.9), (0.87, 0.7), (0.88, 0.25), (0.5, 0.3)])
MAX_RADII = (0.17, 0.2, 0.2, 0.18, 0.15)
MAX_STRENGTHS = (100, 80, 150, 180, 100)
K = (0.3, 0.7)
TARGET = 0.5
CELLS = 40

_PATCHES = 6  # per side of a cell, for the load


@dataclass(frozen=True)
class _Heater:
    """The small square patches that one heater can reach."""

    distances: Floats
    loads: csc_array  # column j: what patch j adds to the load vector when it is fully covered
    patch_width: float

    def load(self, radius: float) -> Floats:
        # A ramp one patch wide stands for the part of a patch that the disc covers. It adds
        # pi w^2 / 12 to the disc's area, which the smaller radius takes back.
        radius = np.sqrt(max(radius**2 - self.patch_width**2 / 12, 0))
        return np.asarray(self.loads @ np.clip((radius - self.distances) / self.patch_width + 0.5, 0, 1))


class HeatSolver:
    """Biquadratic elements on `cells` x `cells` squares, with nodes on the border of K."""

    def __init__(self, cells: int = CELLS) -> None:
        _check(cells)
        ticks = np.linspace(0, 1, cells + 1)
        self.basis = Basis(MeshQuad.init_tensor(ticks, ticks), ElementQuad2(), intorder=4)
        self._free = self.basis.complement_dofs(self.basis.get_dofs())
        stiffness = laplace.assemble(self.basis)[self._free][:, self._free]
        self._factor = splu(stiffness.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        self._heaters = [self._heater(centre, reach, cells) for centre, reach in zip(CENTRES, MAX_RADII, strict=True)]
        self._in_k = ((self.basis.doflocs > K[0] - 1e-9) & (self.basis.doflocs < K[1] + 1e-9)).all(axis=0)

    def load(self, design: Floats) -> Floats:
        heaters = zip(self._heaters, np.reshape(design, (5, 2)), strict=True)
        return np.asarray(sum(strength * heater.load(radius) for heater, (radius, strength) in heaters))

    def temperature(self, design: Floats) -> Floats:
        """The temperature at the nodes `basis.doflocs`."""
        u = np.zeros(self.basis.N)
        u[self._free] = self._factor.solve(self.load(design)[self._free])
        return u

    def deviation(self, design: Floats) -> float:
        return float(np.abs(self.temperature(design)[self._in_k] - TARGET).max())

    def _heater(self, centre: Floats, reach: float, cells: int) -> _Heater:
        mesh = self.basis.mesh
        width = 1 / (cells * _PATCHES)
        near = np.flatnonzero(np.hypot(*(mesh.p[:, mesh.t].mean(axis=1) - centre[:, None])) < reach + 1 / cells)
        # Two Gauss points a side integrate a shape function over a patch exactly.
        middles = (np.arange(_PATCHES) + 0.5) / _PATCHES
        gauss = np.array([-1, 1]) / (2 * np.sqrt(3) * _PATCHES)
        mx, my, gx, gy = np.meshgrid(middles, middles, gauss, gauss, indexing="ij")
        points = np.array([(mx + gx).ravel(), (my + gy).ravel()])
        shapes = np.array([self.basis.elem.lbasis(points, k)[0] for k in range(self.basis.Nbfun)])
        integrals = shapes.reshape(len(shapes), -1, 4).mean(axis=2) * width**2
        where = self.basis.mapping.F(points.reshape(2, -1, 4).mean(axis=2), tind=near)
        distances = np.hypot(*(where - centre[:, None, None]))
        cell, patch = np.nonzero(distances < reach + width)
        rows = self.basis.element_dofs[:, near[cell]]
        columns = np.broadcast_to(np.arange(len(cell)), rows.shape)
        loads = csc_array((integrals[:, patch].ravel(), (rows.ravel(), columns.ravel())), (self.basis.N, len(cell)))
        return _Heater(distances[cell, patch], loads, width)


@ss.per_worker
def solver(cells: int) -> HeatSolver:
    return HeatSolver(cells)


def deviation(design: Floats, cells: int = CELLS) -> float:
    """The largest distance from the target temperature on K."""
    return solver(cells).deviation(design)


def temperature_field(design: Floats, cells: int = CELLS) -> tuple[Floats, Floats]:
    """The grid lines and the temperature `u[row, column]` on them, for `contourf(ticks, ticks, u)`."""
    heat = solver(cells)
    side = 2 * cells + 1
    column, row = np.rint(heat.basis.doflocs * (side - 1)).astype(int)
    u = np.empty((side, side))
    u[row, column] = heat.temperature(design)
    return np.linspace(0, 1, side), u


def study(cells: int = CELLS) -> "ss.Problem":
    _check(cells)
    variables: dict[str, tuple[float, float]] = {}
    for k, (radius, strength) in enumerate(zip(MAX_RADII, MAX_STRENGTHS, strict=True), start=1):
        variables |= {f"r{k}": (0.01, radius), f"t{k}": (0, strength)}
    return ss.Problem(
        partial(deviation, cells=cells),
        variables,
        requirements={"deviation": {"max": 0.15}},
        groups=[[f"r{k}", f"t{k}"] for k in range(1, 6)],
        settings={"target_good_share": 0.6, "min_angle": 10},
    )


def _check(cells: int) -> None:
    if type(cells) is not int or cells % 10 or not 10 <= cells <= 1000:
        raise ss.InputError(
            f"heat: cells must be a multiple of 10 up to 1000, so that K lies on the mesh; got {cells!r}"
        )
