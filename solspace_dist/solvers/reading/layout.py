"""Judging a line against the first row of its table: it is a row, almost a row, or text."""

import re
from collections.abc import Sequence
from itertools import dropwhile

from .numbers import NUMBER, cells_of, has_real, is_field, is_real, shape_of

MARKS = " *!>"  # A solver may flag a row with these, before its first cell.


class Layout:
    """The cells of a table's first row, and the words that its rows have shown so far."""

    def __init__(self, first: list[str], second: list[str]) -> None:
        self.first = first
        self.shape = shape_of(first)
        self.words = set(words_of(first))
        # Some tables give each element several lines, of which only the first has its number.
        is_shorter = 1 < len(second) < len(first)
        self.has_short_rows = is_shorter and is_real(second[0]) and self._has_its_reals(second)

    def fits(self, line: str, cells: list[str]) -> bool:
        """Whether a line has numbers and words in the same places as the first row."""
        if shape_of(cells) != self.shape or is_remark(line) or is_rule(cells):
            return False
        # Text may have that shape by chance, as `0 SUBCASE 1` has. A row brings one new name at most, beside a real.
        new_words = set(words_of(cells)) - self.words
        return not new_words or (len(new_words) == 1 and has_real(cells))

    def ends_alike(self, cells: list[str]) -> bool:
        """Whether a line is like the first row from its first real on, and so has the same last columns."""
        own = _from_first_real(cells)
        first = _from_first_real(self.first)
        if words_of(first):
            return words_of(own) == words_of(first) and shape_of(own) == shape_of(first)
        return self.has_short_rows and self._has_its_reals(cells)

    def is_cut_short(self, cells: list[str]) -> bool:
        """Whether a line is the beginning of a row, and ends with a number."""
        shape = shape_of(cells)
        return 0 < len(shape) < len(self.shape) and shape == self.shape[: len(shape)] and shape[-1]

    def lacks_its_lead(self, cells: list[str]) -> bool:
        """Whether a line is the end of a row, as where only an element's first line has its number."""
        own = _kinds_of(cells)
        usual = _kinds_of(self.first)
        return has_real(cells) and own == usual[-len(own) :] and own != usual[: len(own)]

    def has_longer_name(self, cells: list[str]) -> bool:
        """Whether it differs from a row only in the count of its words, as `top flange 6.0` does from `web 5.0`."""
        shape = shape_of(cells)
        if all(self.shape) or all(shape) or len(shape) == len(self.shape) or sum(shape) != sum(self.shape):
            return False
        has_same_ends = shape[0] == self.shape[0] and shape[-1] and self.shape[-1]
        return has_same_ends and has_real(cells) == has_real(self.first)

    def resembles(self, cells: list[str], follows_a_row: bool) -> bool:
        """Whether a line that does not fit may still be meant as a row."""
        if not cells or self._is_a_heading(cells):
            return False
        shape = shape_of(cells)
        numbers = [k for k, is_number in enumerate(self.shape) if is_number]
        lead = numbers[:2][-1] + 1
        begins_alike = shape[:lead] == self.shape[:lead] or self.is_cut_short(cells)
        misfits = sum(own != usual for own, usual in zip(shape, self.shape, strict=False))
        has_one_odd_cell = len(shape) == len(self.shape) and shape[0] and self.shape[0] and misfits <= 1
        has_only_numbers = all(shape) and has_real(cells)
        return begins_alike or has_only_numbers or (has_one_odd_cell and follows_a_row)

    def _is_a_heading(self, cells: list[str]) -> bool:
        """Amid reals, a line with only whole numbers is something else, such as the top of a page."""
        new_words = set(words_of(cells)) - self.words
        is_unlike = len(cells) != len(self.first) or len(new_words) > 1
        return self._lacks_reals(cells) and (has_carriage_control(cells) or (len(cells) > 2 and is_unlike))

    def _lacks_reals(self, cells: list[str]) -> bool:
        return has_real(self.first) and not has_real(cells)

    def _has_its_reals(self, cells: list[str]) -> bool:
        reals = _from_first_real(cells)
        lead = cells[: len(cells) - len(reals)]
        return bool(reals) and not words_of(lead) and shape_of(reals) == shape_of(_from_first_real(self.first))


def is_flagged_row(line: str, model: Sequence[str]) -> bool:
    """Whether a line has the cells of the model, with at most a mark before them or words after them."""
    shape = shape_of(cells_of(line.lstrip(MARKS)))
    has_further_number = any(shape[len(model) : len(model) + 1])
    return bool(model) and shape[: len(model)] == shape_of(model) and not has_further_number


def has_carriage_control(cells: Sequence[str]) -> bool:
    """Whether a line may be a heading after the 0 with which Fortran asks for a blank line."""
    return cells[0] == "0" and not has_real(cells)


def is_remark(line: str) -> bool:
    """Whether a line is a comment or an assignment. Three hashes are a field that has overflowed."""
    return "=" in line or bool(re.match("#(?!##)", line))


def is_rule(cells: Sequence[str]) -> bool:
    """Whether a line is a run of stars or hashes that is too long for a field that has overflowed."""
    return len(cells) == 1 and len(cells[0]) > 24 and not NUMBER.fullmatch(cells[0])


def words_of(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if not is_field(cell)]


def _kinds_of(cells: list[str]) -> list[tuple[bool, bool]]:
    """For each cell, whether it is a number, and whether that is a real."""
    return [(is_field(cell), is_real(cell)) for cell in cells]


def _from_first_real(cells: list[str]) -> list[str]:
    return list(dropwhile(lambda cell: not is_real(cell), cells))
