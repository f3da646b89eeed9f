"""Memory that is handed out comes back only when nothing can see it any more."""

from mvcodec.core.pool import ArrayPool


def test_an_array_returns_once_its_last_part_is_gone():
    pool = ArrayPool(64)
    part = pool.array(48)[:32].reshape(4, 8)[1:]
    address = part.ctypes.data - 8
    other = pool.array(64)
    assert other.ctypes.data != address
    del part
    assert pool.array(16).ctypes.data == address
