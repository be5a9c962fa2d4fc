"""Debian's Linux moves while it changes its memory and its disk, and holds a TCP connection."""

from contextlib import ExitStack

import pytest

from harness import BOCHS_INTEL, QEMU
from harness.lan import Lan
from harness.marks import slow
from harness.migration import Box, await_progress, migrant, migrant_files, move

MAC = "02:00:00:00:00:01"
MEMORY_PAGES = 2048
DISK_BLOCKS = 256

# The volume is made after the boot, and the other machine needs only the files.
CONFIG = (migrant("web", "memory=512,memory=512,disk=/dev/vda,echo", "10.0.0.1", vcpus=2,
                  cpu_features="x86-64-v2", disk="pool:web", net=f"lan mac={MAC}", autostart="no") +
          migrant("peer", "talk=10.0.0.1", "10.0.0.2", net="lan", autostart="no"))


@pytest.mark.parametrize("other", [slow(QEMU), slow(BOCHS_INTEL)], ids=str)
def test_linux_moves_there_and_back(other, tmp_path):
    """The peer stays on the first machine, so it is beside the source, and then the target."""
    files = migrant_files(tmp_path)
    with ExitStack() as stack:
        lan = stack.enter_context(Lan(tmp_path))
        boxes = [Box(machine, tmp_path / name, config, files, memory="448M", timeout=3600,
                     cpus=2 if machine == QEMU else 1, system="uplink = lan\n",
                     flags=["--uplink-card=none"], emulator_options=lan.plug(machine))
                 for name, machine, config in [("a", QEMU, CONFIG),
                                               ("b", other, migrant("spare", "", autostart="no"))]]
        a, b = map(stack.enter_context, boxes)
        a.remote.output("volume", "create", "web", "64M")
        a.remote.output("start", "web")
        a.remote.output("start", "peer")
        last = await_progress(a, "web", pages=2 * MEMORY_PAGES, blocks=DISK_BLOCKS, bytes=1)

        for source, target in [(a, b), (b, a)]:
            print(move("web", source, target))
            first = await_progress(target, "web", **last)
            heard = await_progress(a, "peer")["bytes"]
            last = await_progress(target, "web", pages=first["pages"] + 3 * MEMORY_PAGES,
                                  blocks=first["blocks"] + DISK_BLOCKS)
            await_progress(a, "peer", bytes=heard + 1)
            assert lan.announcements.get_nowait() == bytes.fromhex(MAC.replace(":", ""))
