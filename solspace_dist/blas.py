"""One BLAS thread for central work.

The matrices are small, the other cores belong to workers, and the rounding of a threaded product
would make the result depend on the number of cores.
"""

from contextlib import AbstractContextManager
from typing import cast

import scipy.linalg  # noqa: F401  (brings its own BLAS, which must be loaded to be limited)
from threadpoolctl import threadpool_limits


def one_thread() -> AbstractContextManager[object]:
    return cast(AbstractContextManager[object], threadpool_limits(1, user_api="blas"))
