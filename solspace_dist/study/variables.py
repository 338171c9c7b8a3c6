"""What every input of a simulation offers. Each kind maps the unit interval to its values, evenly."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from ..arrays import Flags, Floats
from ..errors import InputError, unknown
from .checked import Table

SAME_VALUE = 1e-9  # It is relative. A table may hold 0.30000000000000004.


class Variable(Table):
    is_ordered: ClassVar[bool] = True  # Neighbours in the unit interval are then alike.

    unit: str = ""
    description: str = ""
    was: Any = None  # its value in reused rows that lack it

    @property
    @abstractmethod
    def ends(self) -> tuple[float, float]:
        """The least and the largest value."""

    @property
    def is_chosen(self) -> bool:
        """Whether a team chooses it, so that it belongs to a block."""
        return False

    @property
    def is_late(self) -> bool:
        """Whether it is set last, by a rule that knows what the teams chose."""
        return False

    @property
    def is_uncertain(self) -> bool:
        return not (self.is_chosen or self.is_late or self.steps)

    @property
    def steps(self) -> int:
        """The number of its values, or 0 for a continuum."""
        return 0

    @property
    def is_log(self) -> bool:
        return False

    @property
    def is_whole(self) -> bool:
        """Whether it is a count, which a solver may want without a decimal point."""
        return False

    @property
    def extent(self) -> float:
        """The whole range, in the variable's own measure."""
        return self.steps or float(np.diff(self.measured(np.array(self.ends)))[0])

    def measured(self, values: Floats) -> Floats:
        """The coordinate in which edges are straight."""
        return np.log10(np.maximum(values, 1e-300)) if self.is_log else values

    def unmeasured(self, places: Floats) -> Floats:
        return np.asarray(10.0**places) if self.is_log else places

    def to_unit(self, values: Floats) -> Floats:
        low, high = self.measured(np.array(self.ends))
        return np.asarray((self.measured(values) - low) / (high - low))

    def from_unit(self, places: Floats) -> Floats:
        low, high = self.measured(np.array(self.ends))
        values = np.clip(self.unmeasured(low + places * (high - low)), *self.ends)
        return np.where(places <= 0, self.ends[0], np.where(places >= 1, self.ends[1], values))

    def feature(self, places: Floats) -> Floats:
        """What models see: from about 0 to 1, and even in the measured value."""
        return Variable.to_unit(self, self.from_unit(places.astype(float)))

    def features(self, places: Floats) -> Floats:
        """The features as rows. There is just one, unless the values have no order."""
        return self.feature(places)[None]

    def written(self, value: float) -> float | str:
        """A value as users see it in text, tables and result.json."""
        return value

    def allows(self, values: Floats) -> Flags:
        return np.asarray((self.ends[0] <= values) & (values <= self.ends[1]))

    def span(self, place: float, width: float) -> tuple[float, float]:
        """A part of the unit interval about `place` whose values differ by `width`."""
        low = min(max(float(self.from_unit(np.array(place))) - width / 2, self.ends[0]), self.ends[1] - width)
        start, stop = self.to_unit(np.array([low, low + width]))
        return max(start - SAME_VALUE, 0), min(stop + SAME_VALUE, 1)


def no_teams(variable: Variable) -> str:
    """What a variable is that belongs to no block, for a message."""
    return "late" if variable.is_late else "constant, derived or uncertain"


def match_name(name: object, names: Sequence[str], where: str) -> str:
    """The variable that `name` means: itself, or the only one that differs in case or stray spaces."""
    if name in names:
        return str(name)
    alike = [other for other in names if other.strip().casefold() == str(name).strip().casefold()]
    if len(alike) != 1:
        raise InputError(f"{where}: {unknown('variable', str(name), names)}")
    return alike[0]
