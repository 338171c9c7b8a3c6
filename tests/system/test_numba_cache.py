import runpy
import sys
from types import ModuleType

from numba.core.caching import IndexDataCacheFile

KERNEL = "from solspace_dist.compiled import compiled\n\n@compiled\ndef kernel():\n    return {}\n"


def test_a_failed_write_never_brings_an_old_kernel_back(tmp_path, monkeypatch):
    def kernel(source=None):
        if source:
            (tmp_path / "kernels.py").write_text(source)
        return runpy.run_path(str(tmp_path / "kernels.py"), run_name="kernels")["kernel"]

    def full(*_):
        raise OSError("no space left on device")

    monkeypatch.setitem(sys.modules, "kernels", ModuleType("kernels"))
    assert kernel(KERNEL.format(1))() == 1
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert kernel(KERNEL.format(22))() == 22
    assert kernel()() == 22
    cached = kernel()
    assert cached() == 22 and cached.stats.cache_hits
