"""Finding the line in which a solver says that it has failed. The default of `fail_on` is all the English we know."""

import re
from collections.abc import Collection, Iterator, Sequence

from .reading.listing import may_hold

_STEMS = ("error", "fatal", "verge", "aborted", "failed")
_DEFAULT = re.compile(
    r"""(?<![\w/\\])(?<!\bno\ )(?<!\bwithout\ )
    (?:error|fatal|diverged|aborted
      |(?:not|failed\ to)\ converged?|no\ convergence|converged["']?\ *[=:]\ *(?:false|no)
      |failed(?!\ +\w)                   # at the end of a phrase, and so not in `failed plies 0`
    )(?![\w/\\]|\.\w)""",
    re.IGNORECASE | re.VERBOSE,
)
# A word that labels a value reports no failure, as in `"error": null` or `error = 1e-9`.
_NOTHING = re.compile(r"""["']?\ *[=:]\ *(?:0|false|null|none|""|\[\])\ *(?:$|[,;})])""", re.IGNORECASE)
_MEASURE = re.compile(
    r"""(?:\ \w+)?["']?\ *[=:]\ *[-+]?(?:\d*\.\d+(?:[ed][-+]?\d+)?|\d+\.?[ed][-+]?\d+)
    (?![\w.]|\ [a-z]+\b(?!\ *[=:]))""",
    re.IGNORECASE | re.VERBOSE,
)
_NONE_COUNTED = re.compile(r"(?<![\w.])0 +error(?:\(s\)| messages)", re.IGNORECASE)
_LONGEST_MESSAGE = 500


def line_with(text: str, wanted: Sequence[str]) -> str:
    """The first line that holds one of these plain texts, or nothing."""
    places = [place for place in map(text.find, wanted) if place >= 0]
    return _message_at(text, min(places)) if places else ""


def line_of_failure(text: str, outputs: Collection[str]) -> str:
    """The first line with a word of the default `fail_on`, or nothing. An output may well be called `error`."""
    for start, end in sorted(set(_lines_with_a_stem(text))):
        line = _NONE_COUNTED.sub(lambda match: " " * len(match[0]), text[start:end].rstrip())
        for word in _DEFAULT.finditer(line):
            is_a_measure = word[0].lower() == "error" and _MEASURE.match(line, word.end())
            if not (word[0] in outputs or is_a_measure or _NOTHING.match(line, word.end())):
                return _message_at(text, start + word.start())
    return ""


def _lines_with_a_stem(text: str) -> Iterator[tuple[int, int]]:
    """A plain search is many times quicker than the pattern."""
    stems = [stem for stem in _STEMS if may_hold(text, stem)]
    folded = text.encode("ascii", errors="replace").lower() if stems else b""
    for stem in map(str.encode, stems):
        place = folded.find(stem)
        while place >= 0:
            end = _end_of_line(text, place)
            yield text.rfind("\n", 0, place) + 1, end
            place = folded.find(stem, end)


def _end_of_line(text: str, place: int) -> int:
    end = text.find("\n", place)
    return len(text) if end < 0 else end


def _message_at(text: str, place: int) -> str:
    """Its line, and the next one if the message goes on there."""
    end = _end_of_line(text, place)
    line = text[max(text.rfind("\n", 0, place) + 1, place - 200) : end]
    sequel = text[end + 1 : _end_of_line(text, end + 1)]
    is_indented = len(sequel) - len(sequel.lstrip()) > len(line) - len(line.lstrip())
    message = f"{line} {sequel}" if is_indented or line.rstrip().endswith(":") else line
    return " ".join(message[: 2 * _LONGEST_MESSAGE].split())[:_LONGEST_MESSAGE]
