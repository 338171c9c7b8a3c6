"""Checked tables of user input, with Pydantic's findings put into plain words."""

from collections.abc import Collection, Iterable, Mapping
from os import PathLike
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from ..errors import InputError, unknown
from .formula import parse_formula


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _a_file_name(given: object) -> str:
    name = str(given) if isinstance(given, str | PathLike) else ""
    if not name.strip() or not name.isprintable():
        raise ValueError(f"should be the name of a file, got {given!r:.80}")
    return name


def _a_formula(text: str) -> str:
    parse_formula(text)
    return " ".join(text.split()) if "\n" in text else text.strip()


FileName = Annotated[str, BeforeValidator(_a_file_name)]
FormulaText = Annotated[str, AfterValidator(_a_formula)]
Number = Annotated[float, BeforeValidator(_not_a_flag), Field(allow_inf_nan=False)]
Count = Annotated[int, BeforeValidator(_not_a_flag)]


def matched_keys(given: Any, known: Collection[str]) -> Any:
    if not isinstance(given, Mapping):
        return given
    matched = {}
    for key, value in given.items():
        name = str(key).strip().lower()
        if name not in known:
            raise ValueError(unknown("key", str(key), known))
        if name in matched:
            raise ValueError(f"the key {name!r} is given twice")
        matched[name] = value
    return matched


class Table(BaseModel):
    """An immutable table whose keys are matched without regard to case or stray spaces."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, given: Any) -> Any:
        return matched_keys(given, cls.model_fields)

    @classmethod
    def parse(cls, given: object, where: str) -> Self:
        """Validate `given`; `where` opens the message if that fails."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            finding = error.errors()[0]
            path = ".".join(part for part in finding["loc"] if isinstance(part, str))
            if finding["type"] == "missing":
                problem = "is missing"
            elif finding["type"] == "value_error":
                problem = str(finding["ctx"]["error"])
            else:
                expected = "should be a table" if finding["type"] == "model_type" else finding["msg"]
                problem = f"{expected.removeprefix('Input ')}, got {finding['input']!r:.80}"
            raise InputError(": ".join(filter(None, [where, path, problem]))) from None


def named(kind: str, table: object, most: int) -> Iterable[tuple[str, Any]]:
    if not isinstance(table, Mapping) or not table:
        raise InputError(f"{kind}: give a table with at least one name")
    if len(table) > most:
        raise InputError(f"{kind}: {len(table):,} are given, and the limit is {most}")
    for name in table:
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"{kind}: a name must be printable text and not blank, got {name!r}")
    return table.items()
