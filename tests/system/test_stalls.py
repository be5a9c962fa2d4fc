"""A machine that stands still for a while, as on a busy host, behaves like any other."""

import os
import signal
import time
from pathlib import Path

import pytest

from harness import QEMU, await_end, await_line, boot_small, lines_of, small_partition


def stall(console, seconds):
    """Only QEMU's clock goes on meanwhile."""
    (emulator,) = Path(f"/proc/{console.pid}/task/{console.pid}/children").read_text().split()
    os.kill(int(emulator), signal.SIGSTOP)
    time.sleep(seconds)
    os.kill(int(emulator), signal.SIGCONT)


@pytest.mark.slow
def test_a_stall_is_no_silence_after_which_half_a_line_is_shown():
    first, second = (text.encode().hex() for text in ("ready\nhalf", " and half\n"))
    section = small_partition("a", "tiny", f"bytes={first} spin=4500 bytes={second}")
    with boot_small(QEMU, section) as console:
        await_line(console, r"\[a\] ready")
        stall(console, 3.5)
        await_end(console, "a")
    assert lines_of(console, "a")[1:-1] == ["[a] ready", "[a] half and half"]
