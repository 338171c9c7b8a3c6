"""The built-in bracket's finite elements, assembled in one step and solved as a band, which is many times quicker."""

from functools import partial

import numpy as np
from scipy.linalg import solveh_banded

import solspace_dist as ss
from fem_problems import bracket
from solspace_dist.arrays import Floats

_GAUSS, _WEIGHTS = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
_NU = bracket.POISSON
_ELASTICITY = bracket.MODULUS / (1 - _NU**2) * np.array([[1, _NU, 0], [_NU, 1, 0], [0, 0, (1 - _NU) / 2]])


def _shapes(t: Floats) -> tuple[Floats, Floats]:
    """The values and slopes of the three quadratics on [0, 1], by point."""
    values = [(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)]
    return np.transpose(values), np.transpose([4 * t - 3, 4 - 8 * t, 4 * t - 1])


def _strains(depths: Floats, cells: int, along: Floats, across: Floats) -> tuple[Floats, Floats]:
    """Strain matrices and Jacobians at points of the unit cell: by column of cells, row and point."""
    (a, da), (b, db), step = _shapes(along), _shapes(across), bracket.LENGTH / (8 * cells)
    ends = np.interp(np.linspace(0, 1, 8 * cells + 1), np.linspace(0, 1, len(depths)), depths)
    rise = np.diff(ends)[:, None, None]
    depth, height = ends[:-1, None, None] + rise * along, (np.arange(cells)[:, None] + across) / cells - 0.5
    by_y = (a[:, :, None] * db[:, None]).reshape(-1, 9) * (cells / depth)[..., None]
    by_x = ((da[:, :, None] * b[:, None]).reshape(-1, 9) - by_y * (height * rise)[..., None]) / step
    matrices = np.zeros((*by_x.shape[:3], 3, 18))
    matrices[..., 0, 0::2] = matrices[..., 2, 1::2] = by_x
    matrices[..., 1, 1::2] = matrices[..., 2, 0::2] = by_y
    return matrices, depth * step / cells


def respond(design: Floats, cells: int) -> dict[str, float]:
    depths, thickness = np.append(design[0::2], design[-2]), np.repeat(design[1::2], 2 * cells)[:, None, None]
    numbers = np.arange((16 * cells + 1) * (2 * cells + 1) * 2).reshape(-1, 2 * cells + 1, 2)
    dofs = numbers[:-1:2, :-1:2, :1] + numbers[:3, :3].ravel()
    size, band = numbers.size, numbers[2, 2, 1] + 1

    strains, jacobians = _strains(depths, cells, np.repeat(_GAUSS, 3), np.tile(_GAUSS, 3))
    volumes = thickness * jacobians * np.outer(_WEIGHTS, _WEIGHTS).ravel()
    stresses = (_ELASTICITY @ strains * volumes[..., None, None]).reshape(-1, 27, 18)
    (rows, columns), flat = np.tril_indices(18), dofs.reshape(-1, 18)
    entries = (strains.reshape(-1, 27, 18).mT @ stresses)[:, rows, columns]
    places = flat[:, columns] * band + flat[:, rows] - flat[:, columns]
    matrix = np.bincount(places.ravel(), entries.ravel(), size * band).reshape(size, band)
    matrix[[*numbers[0, :, 0], numbers[0, cells, 1]], 0] *= 1e20  # the wall

    heights, load = (np.arange(cells)[:, None] + _GAUSS) / cells - 0.5, np.zeros(size)
    shear = 1.5 * bracket.LOAD / cells * (1 - 4 * heights**2) * _WEIGHTS @ _shapes(_GAUSS)[0]
    np.add.at(load, dofs[0, :, 1:6:2], shear)
    np.add.at(load, dofs[-1, :, 13::2], -shear)
    u = solveh_banded(matrix.T, load, overwrite_ab=True, lower=True, check_finite=False)

    on_edges = _strains(depths, cells, np.array([0.5, 0.5, 0, 1]), np.array([0, 1, 0.5, 0.5]))[0]
    xx, yy, xy = _ELASTICITY @ np.einsum("crpij,crj->icrp", on_edges, u[dofs]).reshape(3, -1)
    return {
        "mass": float(bracket.DENSITY * volumes.sum() * cells),
        "deflection": float(load @ u / bracket.LOAD),
        "stress": float(np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2).max()),
    }


def study(cells: int) -> ss.Problem:
    built_in = bracket.study(cells)
    design = np.array([0.19, 0.011, 0.16, 0.012, 0.17, 0.008, 0.07, 0.01])
    assert np.allclose([*respond(design, cells).values()], [*bracket.respond(design, cells).values()], 1e-6, 0)
    return ss.Problem(partial(respond, cells=cells), built_in.variables, built_in.requirements, built_in.groups)
