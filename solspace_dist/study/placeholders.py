"""`{name}` and `{name:format}` in a command's arguments and templates."""

import re
from collections.abc import Container, Iterator, Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from ..arrays import Floats
from ..errors import InputError

_FIELD_WIDTH = 20  # CalculiX reads no further, and says nothing

_BRACES = re.compile(r"\{([^{}\n]+)\}")
_FORMAT = re.compile(r"[<>+\- 0-9.#]*[deEfFgG]")
_ARITHMETIC = re.compile(r"[\w\s.*/+^()-]+")
_FEW_STEPS = 100  # a format that tells fewer values of a range apart deserves a note


def fill(text: str, values: Mapping[str, float]) -> str:
    """Other braces are the solver's own syntax, and stay."""

    def filled(match: re.Match[str]) -> str:
        name, form = _split(match[1], values)
        return _written(values[name], form) if name in values else match[0]

    return _BRACES.sub(filled, text)


def rounded(designs: Floats) -> Floats:
    """As a plain `{name}` gives them: some values lose their last digits."""
    return np.array([float(_written(value, "")) for value in designs.ravel().tolist()]).reshape(designs.shape)


def check_placeholders(text: str, names: Sequence[str]) -> None:
    """Refuses a command in which a variable was evidently meant to be filled in, but is not."""
    formats, braces = _formats(text, names), set(_BRACES.findall(text))
    others = sorted(inside for inside in braces if _split(inside, [*names, "cores"])[0] not in (*names, "cores"))
    for name in (name for name in names if not formats[name]):
        word = re.compile(rf"(?<![\w.]){re.escape(name)}(?![\w(])", re.IGNORECASE)
        for inside in others:
            if inside.startswith((f"{name}:", f"{name}!")):
                raise InputError(f"objective: {{{inside}}} has a bad number format; write it like {{{name}:.6e}}")
            if _ARITHMETIC.fullmatch(inside) and word.search(inside) and not re.search(r"\w\s+\w", inside):
                raise InputError(
                    f"objective: {name} reaches the solver nowhere, since {{{inside}}} is not filled in: "
                    f"only {{{name}}} itself is, with no arithmetic, spaces or change of case"
                )
        if near := get_close_matches(name, {inside.partition(":")[0] for inside in others}, n=1):
            raise InputError(f"objective: unknown placeholder {{{near[0]}}}; did you mean {{{name}}}?")
    if not any(formats.values()):
        raise InputError(f"objective: the command uses no variable; write {{{names[0]}}} where a value belongs")
    try:
        fill(text, dict.fromkeys([*names, "cores"], 1.0))
    except ValueError as error:
        raise InputError(f"objective: a placeholder has a bad number format: {error}") from None


def doubts(text: str, names: Sequence[str], designs: Floats, for_calculix: bool) -> Iterator[str]:
    """How variables fail to reach the solver, judged on designs that cover their ranges."""
    for (name, formats), column in zip(_formats(text, names).items(), designs.T, strict=True):
        values = set(column.tolist())
        if not formats and len(values) > 1:
            yield f"{name} reaches the solver nowhere: there is no {{{name}}} in the command or its templates"
        for form in sorted(formats):
            texts = {_written(value, form).strip() for value in values}
            cut = max(texts, key=len)
            if len(cut) > _FIELD_WIDTH and "e" in cut.lower() and for_calculix:
                raise InputError(
                    f"objective: {{{name}:{form}}} gives {cut}, of which CalculiX would read only "
                    f"{cut[:_FIELD_WIDTH]}; write {{{name}}}"
                )
            if len(texts) < min(len(values), _FEW_STEPS):
                seen = f"only {min(texts)}" if len(texts) == 1 else f"only {len(texts)} different values"
                yield f"{{{name}:{form}}} gives the solver {seen}; journal and space hold {name} before rounding"


def _formats(text: str, names: Sequence[str]) -> dict[str, set[str]]:
    formats: dict[str, set[str]] = {name: set() for name in names}
    for inside in _BRACES.findall(text):
        name, form = _split(inside, formats)
        formats.get(name, set()).add(form)
    return formats


def _split(inside: str, names: Container[str]) -> tuple[str, str]:
    """A name may hold colons itself."""
    name, _, form = inside.rpartition(":")
    return (name, form) if inside not in names and _FORMAT.fullmatch(form) else (inside, "")


def _written(value: float, form: str) -> str:
    if form:
        return format(round(value) if form.endswith("d") else value, form)
    text, digits = str(value), 16
    while len(text) > _FIELD_WIDTH:
        text, digits = str(float(f"{value:.{digits}g}")), digits - 1
    return text
