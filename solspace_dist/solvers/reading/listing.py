"""A solver's text. It is never split into lines as a whole, since it may have millions. Places are offsets."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import islice

_CHUNK = 1 << 20
_LINES_FOR_A_HINT = 5000
_PHRASE = re.compile(r"(?<!\w)[^\W\d]++\b(?: {1,3}+[^\W\d]++\b){0,60}")


class Listing:
    """A text that is searched by places, with every line ending as a line feed."""

    def __init__(self, text: str) -> None:
        self.text = text.replace("\u2212", "-")
        if "\r" in self.text:
            self.text = self.text.replace("\r\n", "\n").replace("\r", "\n")
        self.size = len(self.text)
        self._line_numbers = {0: 1}

    def start_of(self, place: int) -> int:
        """Where the line begins that holds this place."""
        return self.text.rfind("\n", 0, place) + 1

    def end_of(self, place: int) -> int:
        end = self.text.find("\n", place)
        return self.size if end < 0 else end

    def below(self, place: int) -> int:
        """Where the next line begins."""
        return self.end_of(place) + 1

    def line(self, place: int) -> str:
        return self.text[self.start_of(place) : self.end_of(place)]

    def line_number(self, place: int) -> int:
        """The number of the line at a place. It counts on from the nearest place that was asked for before."""
        known = min(self._line_numbers, key=lambda other: abs(other - place))
        between = self.text.count("\n", min(known, place), max(known, place))
        self._line_numbers[place] = self._line_numbers[known] + (between if known < place else -between)
        return self._line_numbers[place]

    def lines(self, start: int, end: int) -> Iterator[tuple[int, str]]:
        """The place and the text of each line that is not blank."""
        while start < min(end, self.size):
            stop = self.end_of(start)
            line = self.text[start:stop]
            if line.strip():
                yield start, line
            start = stop + 1

    def lines_above(self, place: int) -> Iterator[tuple[int, str]]:
        """The same as `lines`, but upward from the line before this one."""
        start = self.start_of(place)
        while start:
            start = self.start_of(start - 1)
            line = self.line(start)
            if line.strip():
                yield start, line

    def lines_with(self, words: str, start: int = 0) -> Iterator[int]:
        """Where the lines begin that hold the words."""
        place = self.text.find(words, start)
        while place >= 0:
            yield self.start_of(place)
            place = self.text.find(words, self.below(place))

    def lines_with_any_case(self, words: str) -> Iterator[int]:
        """Where lines with the words begin. There may be a few more, since all letters beyond ASCII count as alike."""
        wanted = _folded(words)
        start = 0
        while start < self.size:
            end = self.below(min(start + _CHUNK, self.size))
            chunk = _folded(self.text[start:end]) if may_hold(self.text, words, start, end) else b""
            offset = chunk.find(wanted)
            while offset >= 0:
                yield self.start_of(start + offset)
                offset = chunk.find(wanted, self.below(start + offset) - start)
            start = end

    def nearest(self, words: str) -> str:
        """Words of the text that may have been meant instead, if there are any."""
        count = len(words.split())
        phrases: dict[str, str] = {}
        for _, line in islice(self.lines(0, self.size), _LINES_FOR_A_HINT):
            spans = [word.span() for word in re.finditer(r"[^\s,;=:\"]+", line[:200])]
            for k, (start, _) in enumerate(spans):
                if line[start].isalpha():
                    phrase = line[start : spans[k : k + count][-1][1]]
                    phrases[" ".join(phrase.lower().split())] = phrase
        near = get_close_matches(" ".join(words.lower().split()), phrases, n=1, cutoff=0.85)
        return phrases[near[0]] if near and phrases[near[0]] != words else ""


def may_hold(text: str, words: str, start: int = 0, end: int | None = None) -> bool:
    """Whether the text has each letter of the words. Tables of numbers lack most, which is very quick to see."""
    letters = (letter for letter in words if letter.isascii() and letter.isalpha())
    return all(text.find(each.lower(), start, end) >= 0 or text.find(each.upper(), start, end) >= 0 for each in letters)


def _folded(text: str) -> bytes:
    """The text in lower case, with one byte for each character."""
    return text.encode("ascii", errors="replace").lower()


def phrase_in(line: str) -> str:
    """The first words of a line, which unlike its numbers are the same for every design."""
    return next((phrase for phrase in _PHRASE.findall(line[:300]) if len(phrase) > 2), "")


def wording_of(line: str) -> str:
    """The words of a line, without the numbers and paths that change from one design to the next."""
    constant = re.sub(r"\S*[/\\]\S*|[-+]?\d[\w.+-]*", " ", line[:300].lower())
    return " ".join(re.findall(r"[^\W\d_]+", constant))


def quoted(line: str) -> str:
    """One line, short enough for a message."""
    text = " ".join(line[:1000].split())
    return f'"{text[:157]}..."' if len(text) > 160 else f'"{text}"'
