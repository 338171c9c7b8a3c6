import pytest

from solspace_dist.blas import one_thread


@pytest.fixture(autouse=True)
def _as_in_a_run():
    """Small matrices are far slower on several threads, above all beside another test."""
    with one_thread():
        yield
