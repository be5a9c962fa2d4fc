"""The ways in which a kernel may be packed, by their usual suffixes."""

import gzip
import lzma
import subprocess
from typing import Callable


def xz(data: bytes) -> bytes:
    return lzma.compress(data, filters=[{"id": lzma.FILTER_X86},
                                        {"id": lzma.FILTER_LZMA2, "preset": 0}])


def zstd(data: bytes) -> bytes:
    """From a pipe, so that it states no size."""
    return subprocess.run(["zstd", "--long"], input=data, stdout=subprocess.PIPE, check=True).stdout


PACKERS: dict[str, Callable[[bytes], bytes]] = {
    "gz": lambda data: gzip.compress(data, compresslevel=1), "xz": xz, "zst": zstd,
}
