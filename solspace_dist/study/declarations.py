"""How a study writes each kind of variable."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .. import limits
from ..errors import InputError, unknown
from .checked import named
from .kinds import Catalogue, Choice, Constant, Continuous, Derived, Integer, Normal, Sampled, Uniform
from .samples import with_rows
from .variables import Variable

# Each kind is known by a key that only it has.
_KINDS: dict[str, type[Variable]] = {
    "formula": Derived,
    "choices": Choice,
    "samples": Sampled,
    "values": Catalogue,
    "mean": Normal,
    "sd": Normal,
    "value": Constant,
    "uncertain": Uniform,
    "integer": Integer,
}


def parse_variables(table: object, folder: Path = Path()) -> dict[str, Variable]:
    """The variables that a study declares. Tables of samples are looked for in `folder`."""
    variables = {
        name: _with_was_checked(name, _variable(name, given))
        for name, given in named("variables", table, limits.VARIABLES)
    }
    late = sum(variable.is_late for variable in variables.values())
    if not any(variable.is_chosen for variable in variables.values()):
        others = "late, constant, derived or uncertain" if late else "constant, derived or uncertain"
        raise InputError(f"variables: all are {others}; at least one must be a team's to choose")
    if late > limits.LATE:
        raise InputError(f"variables: {late} are late, and the limit is {limits.LATE}")
    unread = {name: kind for name, kind in variables.items() if isinstance(kind, Sampled) and not kind.rows}
    return variables | with_rows(unread, folder)


def _variable(name: str, given: object) -> Variable:
    if isinstance(given, Variable):
        return given
    if isinstance(given, list | tuple | np.ndarray) and len(given) == 2:
        given = {"lower": given[0], "upper": given[1]}
    elif isinstance(given, int | float | np.number):
        given = {"value": given}
    if not isinstance(given, Mapping):
        listed = isinstance(given, list) and len(given) > 2
        hint = " (write decimals with a point, and a catalogue as { values = [...] })" if listed else ""
        hint = " (write a constant as a number, without quotes)" if isinstance(given, str) else hint
        raise InputError(f"variable {name!r}: give [lower, upper], got {given!r:.80}{hint}")
    entries = {str(key).strip().lower(): value for key, value in given.items()}
    strange = [str(key) for key in given if str(key).strip().lower() not in _ALL_KEYS]
    if strange:
        raise InputError(f"variable {name!r}: {unknown('key', strange[0], sorted(_ALL_KEYS))}")
    implied = {"integer": False, "late": False, "uncertain": "mean" in entries or "samples" in entries}
    idle = [key for key, value in implied.items() if entries.get(key) is value]
    kind = next((kind for key, kind in _KINDS.items() if key in entries and key not in idle), Continuous)
    stray = [key for key in entries if key not in (*kind.model_fields, *idle)]
    if stray:
        raise InputError(f"variable {name!r}: {stray[0]!r} does not go with {' and '.join(_keys_of(kind))}")
    return kind.parse(
        {key: v for key, v in given.items() if str(key).strip().lower() not in idle}, f"variable {name!r}"
    )


def _with_was_checked(name: str, kind: Variable) -> Variable:
    """With `was` as it is stored: a float, or the name of an option. A table of samples has not been read yet."""
    if kind.was is None:
        return kind
    where = f"variable {name!r}: was"
    if isinstance(kind, Choice):
        try:
            return kind.model_copy(update={"was": kind.names[kind.place_of(kind.was)]})
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None
    if isinstance(kind, Derived):
        raise InputError(f"{where}: its formula gives its value in earlier rows too")
    if (
        isinstance(kind.was, bool)
        or not isinstance(kind.was, int | float | np.integer)
        or not -1e308 < kind.was < 1e308
    ):
        raise InputError(f"{where}: give a number, got {kind.was!r:.80}")
    value = float(kind.was)
    if not isinstance(kind, Sampled) and not kind.allows(np.array(value)):
        raise InputError(f"{where}: {value:g} is no value that it may take, so the earlier rows would not apply")
    return kind.model_copy(update={"was": value})


def _keys_of(kind: type[Variable]) -> list[str]:
    return [repr(key) for key, field in kind.model_fields.items() if field.is_required()]


_ALL_KEYS = {key for kind in _KINDS.values() for key in kind.model_fields} - {"rows"}
