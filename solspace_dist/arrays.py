"""Array types. A table of designs has one design per row."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
LogOdds = Callable[[Floats], Floats]  # of a bad design, for designs given as columns
