"""`{name}` and `{name:format}` in a command's arguments and templates."""

import re
from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError, unknown

Value = float | str

_FIELD_WIDTH = 20  # CalculiX reads no further, and says nothing

_FORMAT = r"[<>+\- 0-9.#]*[deEfFgG]|[<>^]?\d*s|[<>^]\d+"
_WIDTH = re.compile(r"[<>^+\- #0]*(\d+)")
_ARITHMETIC = re.compile(r"[\w\s.*/+^()-]+")
_FEW_STEPS = 100  # a format that tells fewer values of a range apart deserves a note


class Placeholder(NamedTuple):
    name: str
    form: str
    touches: bool  # another placeholder or a number, so that only the widths tell them apart


class Markers(NamedTuple):
    """What stands on either side of a placeholder."""

    left: str = "{"
    right: str = "}"

    def around(self, name: str, form: str = "") -> str:
        return f"{self.left}{name}{':' if form else ''}{form}{self.right}"

    def fill(self, text: str, values: Mapping[str, Value]) -> str:
        """Markers around anything else are the solver's own syntax, and stay."""
        return _pattern(self, tuple(values)).sub(lambda match: _written(values[match[1]], match[2] or ""), text)

    def placeholders(self, text: str, names: Collection[str]) -> set[Placeholder]:
        matches = list(_pattern(self, tuple(names)).finditer(text))
        starts, ends = {match.start() for match in matches}, {match.end() for match in matches}

        def touches(start: int, end: int) -> bool:
            by_a_number = text[start - 1 : start].isdigit() or re.match(r"[-+]?\.?\d", text[end : end + 3])
            return start in ends or end in starts or bool(by_a_number)

        return {Placeholder(match[1], match[2] or "", touches(*match.span())) for match in matches}

    def may_stand_in(self, text: str) -> bool:
        return bool(re.search(rf"{re.escape(self.left)} *\S", text))

    def enclosed(self, text: str) -> Iterator[str]:
        """Whatever stands between a pair of markers in one line."""
        left, right = map(re.escape, self)
        return (match[1] for match in re.finditer(rf"{left}((?:(?!{left}|{right}).)+){right}", text))


BRACES = Markers()


@lru_cache
def _pattern(markers: Markers, names: tuple[str, ...]) -> re.Pattern[str]:
    """A name may hold colons itself, so the longest is tried first."""
    either = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.compile(rf"{re.escape(markers.left)}({either})(?::({_FORMAT}))?{re.escape(markers.right)}")


def rounded(designs: Floats) -> Floats:
    """As a plain `{name}` gives them: some values lose their last digits."""
    return np.array([float(_written(value, "")) for value in designs.ravel().tolist()]).reshape(designs.shape)


def check_placeholders(
    texts: Mapping[str, str], names: Sequence[str], markers: Markers, words: Collection[str], served: Container[str]
) -> None:
    """Refuses a command in which a variable was evidently meant to be filled in, but is not.

    `texts` are all that is filled in, by the name of their place. `words` are the names whose values are text.
    Those that are `served` need no placeholder.
    """
    known = (*names, "cores")
    for place, text in texts.items():
        _check_syntax(place, text, known, markers)
    text = "\n".join(texts.values())
    found = markers.placeholders(text, known)
    used = {placeholder.name for placeholder in found}
    others = sorted(set(markers.enclosed(_pattern(markers, known).sub("\n", text))))
    for name in (inside.partition(":")[0] for inside in others):
        if name not in names and name.startswith(tuple(f"{word}." for word in words)):
            raise InputError(f"objective: {markers.around(name)}: {unknown('name', name, names)}")
    # Braces have many other uses, so they are suspect only if a variable is missing.
    for name in (name for name in names if (name not in used and name not in served) or markers != BRACES):
        _refuse_near_misses(name, name in used, others, markers)
    if not used.intersection(names):
        raise InputError(
            f"objective: the command uses no variable; write {markers.around(names[0])} where a value belongs"
        )
    for name, form, _ in found:
        try:
            _written("" if name in words else 1.0, form)
        except (ValueError, TypeError) as error:
            raise InputError(f"objective: {markers.around(name, form)} has a bad number format: {error}") from None


def _check_syntax(place: str, text: str, names: tuple[str, ...], markers: Markers) -> None:
    def where(match: re.Match[str]) -> str:
        line = text.count("\n", 0, match.start()) + 1
        return f"{place}, line {line}" if "\n" in text else place

    placeholder = _pattern(markers, names)
    for match in placeholder.finditer(text) if markers.left == "{" else ():
        if text[match.start() - 1 : match.start()] == "$":
            raise InputError(
                f"objective: {where(match)}: ${match[0]} would be filled in as a $ and a number. If it belongs to "
                f'a script, give `markers` = ["<<", ">>"], and write <<{match[1]}>> where the value belongs'
            )
    if markers == BRACES and text.count("{") <= text.count("}"):
        return
    text = placeholder.sub(" ", text)
    left, right = map(re.escape, markers)
    if unclosed := re.search(rf"{left}(?:{'|'.join(map(re.escape, names))})(?![\w.])(?!.*{right})", text):
        raise InputError(f"objective: {where(unclosed)}: the marker in {unclosed[0]} is left open; add {markers.right}")


def _refuse_near_misses(name: str, is_used: bool, others: Sequence[str], markers: Markers) -> None:
    word = re.compile(rf"(?<![\w.]){re.escape(name)}(?![\w(])", re.IGNORECASE)
    for inside in others:
        shown = markers.around(inside)
        if inside.startswith((f"{name}:", f"{name}!")):
            raise InputError(f"objective: {shown} has a bad number format; write it like {markers.around(name, '.6e')}")
        if _ARITHMETIC.fullmatch(inside) and word.search(inside) and not re.search(r"\w\s+\w", inside):
            effect = "" if is_used else f"{name} reaches the solver nowhere, since "
            raise InputError(
                f"objective: {effect}{shown} is not filled in: "
                f"only {markers.around(name)} itself is, with no arithmetic, spaces or change of case"
            )
    if near := get_close_matches(name, {inside.partition(":")[0] for inside in others}, n=1):
        raise InputError(
            f"objective: unknown placeholder {markers.around(near[0])}; did you mean {markers.around(name)}?"
        )


def doubts(
    text: str, columns: Mapping[str, Collection[Value]], markers: Markers, for_calculix: bool, served: Container[str]
) -> Iterator[str]:
    """How variables fail to reach the solver, judged on values that cover their ranges."""
    found = markers.placeholders(text, [*columns, "cores"])
    for name, column in columns.items():
        values = set(column)
        # Of those with one format, one that touches comes last and stays.
        own = {placeholder.form: placeholder for placeholder in sorted(found) if placeholder.name == name}
        if not own and len(values) > 1 and name not in served:
            plain = markers.around(name)
            yield f"{name} reaches the solver nowhere: there is no {plain} in the command or its templates"
        for form, placeholder in own.items():
            shown = markers.around(name, form)
            widest = max(sorted(values), key=lambda value: len(_written(value, form)))
            texts = {_written(value, form).strip() for value in values}
            cut = max(texts, key=len)
            if len(cut) > _FIELD_WIDTH and "e" in cut.lower() and for_calculix and not isinstance(widest, str):
                raise InputError(
                    f"objective: {shown} gives {cut}, of which CalculiX would read only "
                    f"{cut[:_FIELD_WIDTH]}; write {markers.around(name)}"
                )
            if placeholder.touches and (too_wide := overflow(placeholder, widest, markers)):
                raise InputError(f"objective: {too_wide}")
            if len(texts) < min(len(values), _FEW_STEPS):
                seen = f"only {min(texts)}" if len(texts) == 1 else f"only {len(texts)} different values"
                yield f"{shown} gives the solver {seen}; journal and space hold {name} before rounding"


def overflow(placeholder: Placeholder, value: Value, markers: Markers) -> str:
    """What is wrong, if the value is wider than its format."""
    name, form, touches = placeholder
    width = int(match[1]) if (match := _WIDTH.match(form)) else 0
    text = _written(value, form)
    # A width that nothing fits, as in 1.6e, is a habit and not a field.
    if len(text) <= width or len(_written(type(value)(), form)) > width or not width:
        return ""
    effect = "runs into the field beside it" if touches else "shifts the rest of its line"
    return (
        f"{markers.around(name, form)} gives {text}, which is wider than {width} characters and {effect}; "
        "give it a format that fits, with fewer decimals or an exponent"
    )


def _written(value: Value, form: str) -> str:
    if isinstance(value, str):
        return format(value, form)
    if form:
        return format(round(value) if form.endswith("d") else value, form)
    text, digits = str(value), 16
    while len(text) > _FIELD_WIDTH:
        text, digits = str(float(f"{value:.{digits}g}")), digits - 1
    return text if "." in text else text.replace("e", ".0e")  # Fortran and YAML do not take 1e-05 for a real
