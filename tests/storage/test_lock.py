import fcntl

import pytest

import solspace_dist as ss
from solspace_dist.storage.lock import Lock


def test_earlier_releases_and_this_one_exclude_each_other(tmp_path):
    """They take `flock` on this file."""
    with (tmp_path / ".lock").open("a") as file:
        with Lock(tmp_path).held(), pytest.raises(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with pytest.raises(ss.InputError, match="in use"), Lock(tmp_path).held():
            pass
