"""Which design each output that a `Session` is told belongs to."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from ...arrays import Floats
from ...errors import InputError
from ...study.kinds import Choice
from ...study.problem import Problem, formulas, to_unit

# Designs may come back from a text file with a few digits fewer.
_SAME_DESIGN = 1e-5


def paired(problem: Problem, designs: Any, outputs: Any) -> tuple[Floats, list[Any]]:
    """The designs as rows, and the outputs of each. Outputs that name the values of variables go by those."""
    names = list(problem.variables)
    if hasattr(designs, "columns") and set(names) <= set(designs.columns):
        rows = _values(problem, names, designs.to_dict("records"))
    else:
        rows = np.asarray(designs, dtype=float)
    if hasattr(outputs, "columns"):
        outputs = outputs.to_dict("records")
    entries = list(outputs) if np.iterable(outputs) else [outputs]
    if rows.shape != (len(entries), len(names)) or not np.isfinite(rows).all():
        raise InputError(
            f"tell needs a row of {len(names)} numbers for each of the {len(entries)} outputs, "
            f"but the designs have the shape {rows.shape}"
        )
    return rows[_order(problem, rows, entries)], entries


def matched(told: Floats, asked: Floats) -> list[int] | None:
    """A different asked design for each told one, even where rounding has made two alike. None if there is none."""
    close = KDTree(told).sparse_distance_matrix(KDTree(asked), _SAME_DESIGN, p=np.inf, output_type="ndarray")
    costs = csr_array((1 + close["v"] / _SAME_DESIGN, (close["i"], close["j"])), shape=(len(told), len(asked)))
    with suppress(ValueError):
        places = min_weight_full_bipartite_matching(costs)[1]
        if len(places) == len(told):
            return [int(place) for place in places]
    return None


def _order(problem: Problem, rows: Floats, entries: list[Any]) -> list[int]:
    """For each entry, the row of its design."""
    order = list(range(len(rows)))
    named = [k for k, entry in enumerate(entries) if hasattr(entry, "keys")]
    outputs = formulas(problem).outputs
    stated = [name for name in problem.variables if name not in outputs and all(name in entries[k] for k in named)]
    if not named or not stated:
        return order
    columns = [list(problem.variables).index(name) for name in stated]
    own = rows[named].copy()
    own[:, columns] = _values(problem, stated, [entries[k] for k in named])
    told = to_unit(problem, own)[:, columns]
    asked = to_unit(problem, rows)[:, columns]
    if (np.abs(told - asked[named]) <= _SAME_DESIGN).all():
        return order

    places = matched(told, asked) if np.isfinite(told).all() else None
    if places is None:
        raise InputError(
            f"the outputs have their own values of {', '.join(stated)}, which are not those of the designs"
        )
    is_ambiguous = len(np.unique(asked, axis=0)) < len(np.unique(rows, axis=0))
    if is_ambiguous:
        raise InputError(
            f"the outputs are in another order than the designs, and their values of {', '.join(stated)} do not tell "
            "which is which; give them a column for each variable"
        )
    # An entry that names nothing, such as None for a failure, takes one of the designs that are left.
    of_named = dict(zip(named, places, strict=True))
    left = [k for k in order if k not in set(places)]
    if left and len({repr(entries[k]) for k in order if k not in of_named}) > 1:
        raise InputError("the outputs are in another order than the designs, so each must name its design")
    return [of_named[k] if k in of_named else left.pop() for k in order]


def _values(problem: Problem, names: Sequence[str], records: Sequence[Any]) -> Floats:
    """An option may be given by its name."""
    table = np.empty((len(records), len(names)))
    for k, name in enumerate(names):
        kind = problem.variables[name]
        read = kind.place_of if isinstance(kind, Choice) else float
        try:
            table[:, k] = [read(record[name]) for record in records]
        except (TypeError, ValueError) as error:
            raise InputError(f"tell cannot read the values of {name}: {error}") from None
    return table
