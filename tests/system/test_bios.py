"""Partitions that start in SeaBIOS, and boot from a disk or a disc."""

import re
import string

import pytest

from harness import (BOCHS_INTEL, BUILD, QEMU, await_end, await_line, await_shell, boot, boot_image,
                     guest, make_image, run_to_end)
from harness.media import boot_sector_disk, grub_disk, grub_iso

CONFIG = """
[system]
snapshots = spare.img

[partition sector]
firmware = seabios
disk = sector.img
disk = grub.img readonly
memory = 8M
vcpus = 2
autostart = no

[partition grub]
firmware = seabios
disk = grub.img readonly
memory = 16M
autostart = no

[partition disc]
firmware = seabios
disk = blank.img
disk = disc.iso cdrom
memory = 16M
autostart = no

[partition hybrid]
firmware = seabios
disk = hybrid.iso volatile
memory = 16M
autostart = no

[partition prompt]
firmware = seabios
disk = prompt.iso cdrom
memory = 16M
autostart = no
"""
# SeaBIOS holds back the last character until a timer tick, which may not come.
SCRIPT = "echo GRUB is on $root ...\nlinux /tiny hello\nboot\n"


@pytest.fixture(scope="module")
def disks(machine, tmp_path_factory):
    folder = tmp_path_factory.mktemp("disks")
    tiny = {"tiny": guest("tiny")}
    return {
        "sector.img": boot_sector_disk(folder / "sector.img"),
        "grub.img": grub_disk(folder / "grub.img", tiny, SCRIPT),
        "disc.iso": grub_iso(folder / "disc.iso", tiny, SCRIPT),
        "hybrid.iso": grub_iso(folder / "hybrid.iso", tiny, SCRIPT, hybrid=True),
        "prompt.iso": grub_iso(folder / "prompt.iso", tiny, "", modules=["serial", "terminal"]),
        "blank.img": bytes(4096),
        "spare.img": bytes(4096),
    }


@pytest.fixture(scope="module")
def console(machine, disks, tmp_path_factory):
    """From an image, since Bochs has too few drives for these files."""
    image = make_image(tmp_path_factory.mktemp("image"), CONFIG, disks)
    with boot_image(machine, image, medium="disk", cpus=1, flags=["--keep-writes"]) as console:
        await_shell(console)
        yield console


def said_hello(console, name):
    """It may follow on GRUB's last line."""
    return re.search(rf"\[{name}\] .*hello from tiny", console.log)


def text_from(console, name):
    """In one piece, and without the cursor's moves that SeaBIOS adds wherever its timer ticks."""
    text = "".join(re.findall(rf"\[{name}\] (.*)", console.log))
    return re.sub(r"\^[HM]|\^\[\[[\d;]*[A-Z]", "", text)


def test_a_boot_sector_writes_reboots_and_reads_a_key(console):
    console.shell("start sector")
    await_line(console, r"\[sector\] .*SeaBIOS \(version ")
    await_line(console, r"\[sector\] boot 1 with 8 MiB")
    await_line(console, r"\[sector\] boot 2 with 8 MiB")
    console.send_line("console sector")
    console.expect("boot 2")
    console.send("x")
    console.expect("key x")
    assert await_end(console, "sector") == "powered off"


@pytest.mark.parametrize("name, root", [
    ("grub", "hd0,msdos1"), ("disc", "hd96"), ("hybrid", "hd0"),
])
def test_grub_boots_a_kernel(console, name, root):
    assert run_to_end(console, name) == "powered off"
    assert f"GRUB is on {root} ." in text_from(console, name)
    assert said_hello(console, name)


def test_lines_pasted_at_grubs_prompt_arrive_whole(console):
    """Through the BIOS, with arrow keys; and then while GRUB's own driver reads the UART too."""
    def paste(keys, answer):
        start = len(console.log)
        console.send(keys)
        while answer not in re.sub(r"\s|\x08", "", console.log[start:]):
            console.expect(r"(?s).+")

    left, right = "\x1b[D", "\x1b[C"
    console.shell("start prompt")
    paste("console prompt\r", "grub>")
    paste(f"a=abcdefghijklmnopqrsuvwxyz{left * 6}t{right * 6}\recho $a.\r",
          f"{string.ascii_lowercase}.")
    # GRUB empties the UART when it first uses it, which the output brings about.
    paste("serial; terminal_input console serial; terminal_output serial; echo $a:\r",
          f"{string.ascii_lowercase}:")
    paste(f"b={string.digits * 6}\recho $b.\r", f"{string.digits * 6}.")
    console.send_line("linux /tiny hello; boot")
    assert await_end(console, "prompt") == "powered off"


def test_the_shell_creates_one(console):
    answer = console.shell("create made firmware=seabios disk=spare.img")
    assert "the disk spare.img is set aside for snapshots" in answer
    console.shell('create made firmware=seabios memory=16M disk="grub.img volatile" net=lan '
                  'entropy=no cpu-features=x86-64 autostart=no')
    console.shell("help")  # overwrites the line that the texts came from
    assert run_to_end(console, "made") == "powered off"
    assert said_hello(console, "made")


@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)
def test_ipxe_starts(machine):
    """It gathers entropy from some thousand periodic interrupts of the RTC, and needs each edge."""
    config = "[partition ipxe]\nfirmware = seabios\ndisk = ipxe.iso cdrom\nmemory = 32M\n"
    with boot(machine, config, {"ipxe.iso": BUILD / "guests/ipxe.iso"}, cpus=1) as console:
        while "Open Source Network Boot Firmware" not in text_from(console, "ipxe"):
            console.expect(r"\n")
