"""What real firmware says in its ACPI tables or leaves behind, and UARTs that are not at COM1."""

import os
import struct
from pathlib import Path

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, MIB, QEMU, SHELL_PROMPT, await_line, await_shell,
                     boot, boot_image, guest, make_image)
from harness.desktop import Desktop
from harness.devices import devices
from harness.marks import slow
from harness.media import blank_medium, make_folder, make_grub_cd
from harness.qmp import Monitor

MEMORY, PORTS = 0, 1
HELLO = "[system]\non-idle = poweroff\n[partition a]\nkernel = tiny\ncmdline = hello\nmemory = 2M\n"
PARROT = "[partition parrot]\nkernel = tiny\ncmdline = echo\nmemory = 2M\n"
INTEL_IOMMU = devices("intel-iommu,intremap=on")


def table(signature: bytes, body: bytes) -> bytes:
    data = bytearray(struct.pack("<4sIB27x", signature, 36 + len(body), 2) + body)
    data[9] = -sum(data) % 256
    return bytes(data)


def spcr(space: int, address: int) -> bytes:
    """A 16550 with registers of 8 bits, at 19200 baud."""
    return table(b"SPCR", struct.pack("<4xBBBBQ6xB21x", space, 8, 0, 0, address, 4))


def grub_cd(tmp_path: Path, config: str, tables=(), last_words: str = "", options: str = ""):
    """GRUB stands in for firmware: it adds the tables, and runs `last_words` before Ephor."""
    folder = make_folder(tmp_path, config, {"tiny": guest("tiny")})
    script = "insmod memrw\ninsmod setpci\n"
    for index, contents in enumerate(tables):
        (folder / f"{index}.bin").write_bytes(contents)
    if tables:
        script += "acpi " + " ".join(f"/{index}.bin" for index in range(len(tables))) + "\n"
    script += f"multiboot2 /ephor/ephor.bin {options}\nset gfxpayload=text\n"
    for name in ("loader.bin", "ephor.conf", "tiny"):
        script += f"module2 /ephor/{name} {name}\n"
    return make_grub_cd(folder, f"{script}{last_words}\nboot\n")


class Line:
    """The far end of one of QEMU's UARTs."""

    def __init__(self, folder: Path, name: str) -> None:
        self._input, self._output = folder / f"{name}.in", folder / f"{name}.out"
        os.mkfifo(self._input)
        self._output.touch()
        self.options = ["-chardev", f"pipe,id={name},path={folder / name}"]

    def read(self) -> str:
        return self._output.read_text(errors="replace")

    def send(self, text: str) -> None:
        self._input.write_text(text)


@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL, slow(BOCHS_AMD)], ids=str)
def test_the_tables_choose_the_console_and_the_apics_mode(machine, tmp_path):
    com2 = tmp_path / "com2"
    wiring = {"qemu": ["-chardev", f"file,id=com2,path={com2}",
                       *devices("isa-serial,chardev=com2,index=1")],
              "bochs": [f"com2: enabled=1, mode=file, dev={com2}"]}
    opt_out = table(b"DMAR", struct.pack("<BB10x", 38, 3))
    image = grub_cd(tmp_path, HELLO, [spcr(PORTS, 0x2f8), opt_out])
    with boot_image(machine, image, cpus=2, emulator_options=wiring[machine.emulator]) as console:
        assert console.wait() == 0
    assert "[ephor]" not in console.log
    log = com2.read_text()
    assert "CPUs: 2" in log and "[a] hello from tiny" in log
    if machine == BOCHS_INTEL:  # the only one with an x2APIC
        assert "the firmware asks for xAPIC mode: using that" in log


@pytest.mark.slow
def test_the_boot_options_overrule_the_tables(tmp_path):
    opt_out = table(b"DMAR", struct.pack("<BB10x", 38, 3))
    image = grub_cd(tmp_path, HELLO, [spcr(PORTS, 0x2f8), opt_out], options="serial=com1 x2apic=on")
    with boot_image(BOCHS_INTEL, image, cpus=1,
                    emulator_options=["com2: enabled=1, mode=null"]) as console:
        console.expect("hello from tiny")
    assert "xAPIC" not in console.log


@pytest.mark.slow
def test_a_boot_option_asks_for_xapic_mode():
    with boot(BOCHS_INTEL, HELLO, {"tiny": guest("tiny")}, cpus=2,
              boot_options=["x2apic=off"]) as console:
        console.expect("x2apic=off asks for xAPIC mode: using that")
        assert console.wait() == 0


@pytest.mark.parametrize("option, reason", [
    ("pci:00:00.0", "there is no serial controller at that PCI address"),
    slow("mmio:0x2000000", "its address is in RAM"),
])
def test_com1_stands_in_for_a_uart_that_is_not_there(option, reason):
    with boot(QEMU, "[system]", boot_options=[f"serial={option}"]) as console:
        console.expect(f"serial= is of no use, since {reason}.*: using com1")


def test_the_console_and_gdb_work_on_pci_cards_which_no_guest_gets(tmp_path):
    line, gdb = Line(tmp_path, "console"), Line(tmp_path, "gdb")
    image = make_image(tmp_path, PARROT, {"tiny": guest("tiny")},
                       ["--boot-option=serial=pci:00:05.0",
                        "--boot-option=gdb=pci:00:06.0,offset=8"])
    cards = devices("pci-serial,addr=5,chardev=console", "pci-serial-2x,addr=6,chardev2=gdb")
    with Desktop(image, [*INTEL_IOMMU, *line.options, *gdb.options, *cards]) as desktop:
        desktop.wait_for("[parrot] echo ready", line.read)
        for slot, owner in ((5, "the hypervisor's console"), (6, "gdb's UART")):
            line.send(f"create thief kernel=tiny memory=2M pci=00:0{slot}.0\r")
            desktop.wait_for(f"pci 00:0{slot}.0: it is {owner}", line.read)
        gdb.send("$?#3f")
        desktop.wait_for("+$T", gdb.read)


def test_spcr_names_a_uart_in_memory_which_no_guest_gets(tmp_path):
    """
    QEMU's PC has no such UART. A shared file stands in, with a line status that is always idle.
    As on real boards, the table tells of bytes where the registers are double words.
    """
    address = 0xd0000000
    registers = tmp_path / "registers"
    registers.write_bytes(struct.pack("<8I", 26, 0, 0, 0, 0, 0x60, 0, 0).ljust(4096, b"\0"))
    (tmp_path / "spcr").write_bytes(spcr(MEMORY, address))
    image = grub_cd(tmp_path, "[partition thief]\nkernel = tiny\nmemory = 2M\npci = 00:05.0\n",
                    last_words=f"setpci -s 0:5.0 0x18.l={address:x}")
    with Desktop(image, [*INTEL_IOMMU, "-acpitable", f"file={tmp_path / 'spcr'}", "-object",
                         f"memory-backend-file,id=uart,size=4K,share=on,mem-path={registers}",
                         *devices("ivshmem-plain,addr=5,memdev=uart")]) as desktop:
        desktop.wait_for("pci 00:05.0: it is the hypervisor's", desktop.read_text)
        desktop.wait_for(SHELL_PROMPT.rstrip(), desktop.read_text)
        desktop.type("q")
        desktop.wait_for("q", lambda: registers.read_bytes()[:1].decode())
    assert struct.unpack("<5I", registers.read_bytes()[:20]) == (ord("q"), 0, 7, 3, 0xb)


def test_a_keyboard_whose_interrupt_never_comes_is_polled(tmp_path):
    image = make_image(tmp_path, "[system]")
    with Desktop(image, ["-global", "i8042.kbd-irq=5"]) as desktop:
        desktop.wait_for(SHELL_PROMPT.rstrip(), desktop.read_text)
        desktop.type("info\r")
        desktop.wait_for("version:", desktop.read_text)


def test_a_controller_in_raid_mode_is_named():
    with boot(QEMU, "[system]", emulator_options=devices("megasas,addr=e")) as console:
        await_shell(console)
        console.send_line("disks")
        console.expect("00:0e.0 hides its drives behind RAID or VMD")


def test_ephor_efi_reads_the_disks_of_a_drive_in_raid_mode(tmp_path):
    """A virtio drive stands in, since QEMU lets only its class be chosen."""
    image = make_image(tmp_path, PARROT + "disk = d.img volatile\n",
                       {"tiny": guest("tiny"), "d.img": bytes(MIB)})
    drive = ["-drive", f"file={image},format=raw,if=none,id=raid",
             *devices("virtio-blk-pci,drive=raid,class=0x0104,bootindex=1")]
    with boot_image(QEMU, blank_medium(tmp_path), firmware="uefi",
                    emulator_options=drive) as console:
        console.expect("echo ready")
    assert "reading d.img into memory" in console.log


# Where QEMU has each IOMMU's status, the bit for translation, and how firmware would turn that on.
LEFT_ON = {"intel": (0xfed9001c, 1 << 31, "write_dword 0xfed90018 0x80000000"),
           "amd": (0xfed80018, 1, "write_dword 0xfed80018 1")}


@pytest.mark.parametrize("iommu, option", [("intel", "iommu=off"), ("amd", "iommu=off"),
                                           ("intel", "")])
def test_an_iommu_that_was_left_on_is_taken_over_or_turned_off(tmp_path, iommu, option):
    status, translating, turn_on = LEFT_ON[iommu]
    monitor = Monitor(tmp_path)
    image = grub_cd(tmp_path, PARROT, last_words=turn_on, options=option)
    with boot_image(QEMU, image, flags=["--iommu", iommu],
                    emulator_options=monitor.options) as console:
        await_line(console, "IOMMU: not in use" if option else "IOMMU: VT-d remaps")
        await_shell(console)
        value = int(monitor.human(f"xp /1wx {status:#x}").split()[1], 16)
    assert bool(value & translating) == (not option)
