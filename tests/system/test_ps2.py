"""Other people's drivers for the PS/2 devices. test_display.py has a test guest's view of them."""

import string
import struct

import pytest

from harness import (BOCHS_INTEL, BUILD, FAST_LINUX, LINUX_PROMPT, QEMU, await_shell, boot,
                     linux_partition)
from harness.linux import attach, initrd_with, read_module
from harness.media import grub_iso
from harness.pictures import screen_text
from harness.uefi import uefi_disk

pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True),
]

LINE = string.ascii_letters + string.digits
LONG_TIMEOUT = 70

# Linux's struct input_event, and its types and codes.
EVENT = struct.Struct("<16xHHi")
RIGHT, DOWN, WHEEL, RIGHT_BUTTON = (2, 0), (2, 1), (2, 8), (1, 0x111)


def type_line(console, line):
    assert "error" not in console.shell(f"keys g --text {line}")
    console.shell("keys g enter")


def test_linux_reads_keys_and_the_wheel_also_after_a_restore(machine, tmp_path):
    for name in ("psmouse", "evdev"):
        (tmp_path / f"{name}.ko").write_bytes(read_module(BUILD / "guests/modules-generic", name))
    files = {"vmlinuz": BUILD / "guests/vmlinuz-generic", "initrd.cpio": initrd_with(tmp_path)}
    config = "[system]\nconsole = g\n" + linux_partition(
        "g", f"console=ttyS0 {FAST_LINUX}", memory="192M", display="yes")
    with boot(machine, config, files, cpus=1, memory="768M", timeout=LONG_TIMEOUT) as console:
        console.expect(LINUX_PROMPT)
        console.linux("insmod /evdev.ko; insmod /psmouse.ko; "
                      "m=/sys/bus/serio/devices/serio1/input/*; "
                      "until [ -e $m/event* ]; do sleep 1; done")
        assert "ImExPS/2" in console.linux("cat $m/name")
        console.linux("exec 3</dev/tty1 4</dev/input/$(basename $m/event*)")
        console.detach()
        assert "saved" in console.shell("save g --memory")
        assert "restored" in console.shell("restore g")
        console.shell("keys g move:300,-7 right-click wheel:2")
        type_line(console, LINE)
        attach(console, "g")
        assert console.linux("head -n 1 <&3") == LINE
        dump = console.linux("dd bs=4096 count=1 <&4 2>/dev/null | od -An -v -tx1")
    events = list(EVENT.iter_unpack(bytes.fromhex(dump)))
    values = [[value for *name, value in events if tuple(name) == wanted]
              for wanted in (RIGHT, DOWN, WHEEL, RIGHT_BUTTON)]
    assert values == [[127, 127, 46], [-7], [-2], [1, 0]]


def test_seabios_loses_no_key_while_grub_is_busy(machine, tmp_path):
    def await_text(text):
        while text not in screen_text(console, "g"):
            pass

    disc = grub_iso(tmp_path / "disc.iso", {}, "")
    config = "[partition g]\nfirmware = seabios\ndisk = disc cdrom\nmemory = 16M\ndisplay = yes\n"
    with boot(machine, config, {"disc": disc}, cpus=1, timeout=LONG_TIMEOUT) as console:
        await_shell(console)
        await_text("grub>")
        # Clearing the screen many times calls the BIOS, which takes interrupts, and reads no key.
        type_line(console, "set d=0123456789")
        type_line(console, "for i in 1 2 3 4 5 6 7 8; do clear; done")
        type_line(console, f"echo {LINE}$d")
        await_text(f"\n{LINE}0123456789")


def test_ovmf_gives_its_shell_every_key(machine, tmp_path):
    config = ("[system]\nconsole = g\n[partition g]\nfirmware = uefi\ndisk = disk\nmemory = 128M\n"
              "display = yes\n")
    files = {"disk": uefi_disk(tmp_path / "disk", {})}
    with boot(machine, config, files, cpus=1, timeout=LONG_TIMEOUT) as console:
        console.expect("Shell> ")
        console.detach()
        type_line(console, f"set v {LINE}")
        type_line(console, "echo =%v%=")
        console.send_line("console g")
        console.expect(f"={LINE}=")
