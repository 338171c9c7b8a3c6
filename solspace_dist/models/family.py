"""What a family of models must offer."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .fitting import Lesson


class Family(NamedTuple):
    name: str
    # A dataclass of arrays that predicts when called with inputs as columns. It may add `with_spread`, as `Model` has.
    function: type[Any]
    fit: Callable[[Lesson, Any, np.random.Generator], Any]  # from an earlier function or None; None if it declines
    logarithmic: bool = False  # works on the logarithms of whatever is positive, which straightens products and powers
    logarithmic_inputs: bool = False  # on those of the inputs alone, even where their ranges begin at zero
    squared: bool = False  # works on the square of a positive output, which smooths norms, such as a von Mises stress
    is_quick: bool = False  # to fit; these go first, and may spare the others the work
