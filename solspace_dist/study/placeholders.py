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

_FIELD_WIDTH = 20  # CalculiX reads no further, and says nothing.

_FORMAT = r"[<>+\- 0-9.#]*[deEfFgG]|[<>^]?\d*s|[<>^]\d+"
_WIDTH = re.compile(r"[<>^+\- #0]*(\d+)")
_ARITHMETIC = re.compile(r"[\w\s.*/+^()-]+")
_FEW_STEPS = 100  # A format must tell at least so many values of a range apart.


class Placeholder(NamedTuple):
    name: str
    form: str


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
        return {Placeholder(match[1], match[2] or "") for match in _pattern(self, tuple(names)).finditer(text)}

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
    """The designs as a plain `{name}` gives them. Some values lose their last digits."""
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
    for name in names:
        if markers != BRACES or (name not in used and name not in served):
            _refuse_near_misses(name, name in used, others, markers)
    if not used.intersection(names):
        raise InputError(
            f"objective: the command uses no variable; write {markers.around(names[0])} where a value belongs"
        )
    for name, form in found:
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
    unclosed = re.search(rf"{left}(?:{'|'.join(map(re.escape, names))})(?![\w.])(?!.*{right})", text)
    if unclosed:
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
    near = get_close_matches(name, {inside.partition(":")[0] for inside in others}, n=1)
    if near:
        raise InputError(
            f"objective: unknown placeholder {markers.around(near[0])}; did you mean {markers.around(name)}?"
        )


def check_formats(
    text: str, columns: Mapping[str, Collection[Value]], markers: Markers, for_calculix: bool, served: Container[str]
) -> None:
    """Refuses a command that a variable does not reach whole, judged on values that cover its range."""
    found = markers.placeholders(text, [*columns, "cores"])
    for name, column in columns.items():
        # A formula may give one value with different errors of rounding.
        values = {float(f"{value:.12g}") if isinstance(value, float) else value for value in column}
        own = sorted(placeholder for placeholder in found if placeholder.name == name)
        if not own and len(values) > 1 and name not in served:
            raise InputError(
                f"objective: {name} reaches the solver nowhere: there is no {markers.around(name)} in the command or "
                "its templates. Write it where the value belongs, or remove the variable"
            )
        for placeholder in own:
            _check_format(placeholder, values, markers, for_calculix)


def _check_format(placeholder: Placeholder, values: set[Value], markers: Markers, for_calculix: bool) -> None:
    name, form = placeholder
    shown = markers.around(name, form)
    plain = markers.around(name)
    widest = max(sorted(values), key=lambda value: len(_written(value, form)))
    texts = {_written(value, form).strip() for value in values}
    longest = max(texts, key=len)
    if for_calculix and len(longest) > _FIELD_WIDTH and "e" in longest.lower() and not isinstance(widest, str):
        cut = longest[:_FIELD_WIDTH]
        raise InputError(f"objective: {shown} gives {longest}, of which CalculiX would read only {cut}; write {plain}")
    too_wide = overflow(placeholder, widest, markers)
    if too_wide:
        raise InputError(f"objective: {too_wide}")
    if len(texts) < min(len(values), _FEW_STEPS):
        seen = f"only {min(texts)}" if len(texts) == 1 else f"only {len(texts)} different values"
        raise InputError(
            f"objective: {shown} gives the solver {seen}, so most values of {name} would never be simulated. Write "
            f"{plain} or more digits; or, if those values are meant, give {name} `integer = true`, its `values`, "
            "or round() in its formula"
        )


def overflow(placeholder: Placeholder, value: Value, markers: Markers) -> str:
    """What is wrong, if the value is wider than its format."""
    name, form = placeholder
    match = _WIDTH.match(form)
    width = int(match[1]) if match else 0
    text = _written(value, form)
    # A width that nothing fits, as in 1.6e, is a habit and not a field.
    if len(text) <= width or len(_written(type(value)(), form)) > width or not width:
        return ""
    return (
        f"{markers.around(name, form)} gives {text}, which is wider than {width} characters and shifts the rest of "
        "its line; give it a format that fits, with fewer decimals or an exponent, or no width if the solver needs none"
    )


def _written(value: Value, form: str) -> str:
    if isinstance(value, str):
        return format(value, form)
    if form:
        return format(round(value) if form.endswith("d") else value, form)
    text = str(value)
    digits = 16
    while len(text) > _FIELD_WIDTH:
        text = str(float(f"{value:.{digits}g}"))
        digits -= 1
    return text if "." in text else text.replace("e", ".0e")  # Fortran and YAML do not take 1e-05 for a real.
