"""A damaged file in the cache of kernels is only a miss."""

import numba
import pytest

from fastlattice._kernels.jit import kernel


def new_kernel():
    """Return a kernel that has nothing in memory, as in a new process."""

    def doubled(x):
        return 2 * x

    return kernel(doubled)


def with_a_bit_flipped(contents):
    damaged = bytearray(contents)
    damaged[len(damaged) // 4] ^= 1
    return damaged


DAMAGE = {
    "empty": lambda contents: b"",
    "cut short": lambda contents: contents[:-1],
    "one bit": with_a_bit_flipped,
    "a zeroed sector": lambda contents: contents[:512] + bytes(512) + contents[1024:],
    "a module's name": lambda contents: contents.replace(b"numba", b"numbo", 1),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_kernel_is_compiled_again_and_replaced(damage, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert new_kernel()(3) == 6
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    for expected_hits in (0, 1):
        doubled = new_kernel()
        assert doubled(3) == 6
        assert doubled.stats.cache_hits.total() == expected_hits
