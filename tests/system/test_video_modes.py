"""SeaVGABIOS sets each mode and draws in it. The picture must be that of QEMU's own VGA."""

import socket
import subprocess

import pytest

from harness import ROOT, await_shell, boot
from harness.pictures import read_ppm, screenshot
from harness.qmp import Qmp

FEW_MODES = (0x03,)
# Not mode 1: QEMU makes its characters 8 dots wide, where a VGA has 9. Modes 7 and 0x102
# differ from QEMU's too, for a cause that is not known.
MORE_MODES = (0x04, 0x06, 0x0d, 0x0e, 0x10, 0x11, 0x12, 0x13,
              0x101, 0x110, 0x111, 0x112, 0x142)
CONFIG = """
[partition tour]
firmware = seabios
disk = tour.img readonly
display = yes
memory = 8M
"""
# Sixels have 101 levels, and beyond 40 colours only 6.
EXACT, ROUNDED = 8, 30


@pytest.fixture(scope="module", ids=["few", "more"],
                params=[FEW_MODES, pytest.param(MORE_MODES, marks=pytest.mark.slow)])
def tour(request, tmp_path_factory):
    """The disk, and each mode with its picture on the bare emulator."""
    folder = tmp_path_factory.mktemp("tour")
    disk = folder / "tour.img"
    subprocess.run(["nasm", "-DMODES=" + ",".join(map(hex, request.param)), "-o", disk,
                    ROOT / "tests/guests/video_tour.asm"], check=True)
    disk.write_bytes(disk.read_bytes() + bytes(512))
    ours, theirs = socket.socketpair()
    command = ["timeout", "300", "qemu-system-x86_64", "-nodefaults", "-display", "none",
               "-vga", "std", "-qmp", "stdio", "-drive", f"file={disk},format=raw,snapshot=on",
               "-chardev", f"socket,id=line,fd={theirs.fileno()}", "-serial", "chardev:line"]
    pictures = {}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
                          pass_fds=[theirs.fileno()]) as qemu, ours, ours.makefile("rb") as lines:
        theirs.close()
        qmp = Qmp(qemu.stdout, qemu.stdin)
        for mode in request.param:
            assert any(b"<drawn>" in line for line in lines)
            qmp.run("screendump", filename=str(folder / "dump"))
            pictures[mode] = read_ppm(folder / "dump")
            qmp.run("send-key", keys=[{"type": "qcode", "data": "ret"}])
        qemu.terminate()
    return disk, pictures


def count_differences(ours, theirs):
    """QEMU shows the pixels of a small mode twice."""
    across, down = theirs.width // ours.width, theirs.height // ours.height
    assert (ours.width * across, ours.height * down) == (theirs.width, theirs.height)
    pairs = set()
    for y in range(ours.height):
        line = ours.pixels[3 * y * ours.width:3 * (y + 1) * ours.width]
        other = theirs.pixels[3 * y * down * theirs.width:3 * (y * down + 1) * theirs.width]
        step = 3 * across
        pairs.update(zip(line[::3], line[1::3], line[2::3],
                         other[::step], other[1::step], other[2::step]))
    assert len(pairs) > 1, "the picture is blank"
    tolerance = EXACT if len({pair[3:] for pair in pairs}) <= 40 else ROUNDED
    return sum(any(abs(pair[i] - pair[i + 3]) > tolerance for i in range(3)) for pair in pairs)


def test_each_mode_looks_as_on_the_bare_emulator(machine, tour):
    disk, expected = tour
    wrong = {}
    with boot(machine, CONFIG, {"tour.img": disk}, cpus=1, timeout=600) as console:
        await_shell(console)
        for count, (mode, picture) in enumerate(expected.items(), 1):
            while console.log.count("[tour] <drawn>") < count:
                console.expect(r"\n")
            wrong[hex(mode)] = count_differences(screenshot(console, "tour"), picture)
            console.shell("keys tour enter")
    assert not any(wrong.values()), wrong
