"""Tables of scatter: the `samples` of uncertain variables."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .. import limits
from ..errors import InputError
from .kinds import Sampled
from .tables.header import near_miss
from .tables.reading import DesignTable, read_designs

_LONG = 6  # In a table of fewer rows, such as 1, 2, 3, the last may be the sum of the others by chance.


def path_of(kind: Sampled, folder: Path) -> Path:
    return folder / Path(kind.samples.strip().replace("\\", "/")).expanduser()


def with_rows(kinds: Mapping[str, Sampled], folder: Path) -> dict[str, Sampled]:
    """Gives each variable its column. Those of one file get the same `samples`, however they spelled it."""
    by_file: dict[Path, dict[str, Sampled]] = {}
    for name, kind in kinds.items():
        by_file.setdefault(path_of(kind, folder).resolve(), {})[name] = kind
    filled = {}
    for path, own in by_file.items():
        first = next(iter(own))
        try:
            columns = _columns(path, {name: kind.unit for name, kind in own.items()})
        except InputError as error:
            raise InputError(f"the samples of {', '.join(own)}: {error}") from None
        for name, kind in own.items():
            filled[name] = kind.model_copy(update={"samples": own[first].samples, "rows": columns[name]})
    return filled


def _columns(path: Path, units: Mapping[str, str]) -> dict[str, tuple[float, ...]]:
    advice = "write one number with a fourth decimal, or save it as .xlsx"
    table = read_designs(path, units, most_rows=limits.SAMPLES, decimal_advice=advice)
    missing = [name for name in units if name not in table.columns]
    if missing:
        name = missing[0]
        near = near_miss(name, [cell for k, cell in enumerate(table.header) if k not in table.columns.values()])
        hint = f"is it {near!r}?" if near else f"its columns are {table.header!r:.300}"
        raise InputError(f"{path} has no column {name!r}; {hint}")
    if table.unreadable:  # The rows that a logger could not write are often the extreme ones.
        raise InputError(
            f"{path}: {next(iter(table.unreadable.values()))}. No row is skipped, since that would change the "
            f"scatter; mend or delete {'it' if len(table.unreadable) == 1 else f'all {len(table.unreadable):,}'}"
        )
    if not 1 <= len(table.values) <= limits.SAMPLES:
        raise InputError(f"{path} has {len(table.values):,} rows; give 1 to {limits.SAMPLES:,}")
    line = _line_of_totals(table)
    if line:
        raise InputError(f"{path}: line {line} holds the totals of the rows above it, which are no sample; delete it")
    return dict(zip(table.columns, map(tuple, table.values.T.tolist()), strict=True))


def _line_of_totals(table: DesignTable) -> int | None:
    values = table.values
    if not values[-1].any() or not np.allclose(values[-1], values[:-1].sum(axis=0), rtol=1e-6, atol=0):
        return None
    *_, last = table.rows()
    is_labelled = any(word in cell.casefold() for cell in last.cells for word in ("total", "sum"))
    return last.line if is_labelled or len(values) >= _LONG else None
