"""The boot option `checkup`: its page on sound machines, and on machines with a planted fault."""

import re
import struct
from tempfile import TemporaryDirectory

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, BUILD, MIB, QEMU, SHELL_PROMPT, boot, boot_image,
                     ephor, make_image, start)
from harness.desktop import OVMF, Desktop
from harness.devices import devices
from harness.marks import slow
from harness.media import make_folder, make_grub_cd

SUBJECTS = ["firmware", "CPU", "cores", "back end", "defences", "memory", "clocks", "guest",
            "TSC sync", "timer", "USB", "drives", "IOMMU", "console"]

# A boot module of this name takes the place of the guest that the loader contains.
GUEST = "ephor-checkup.elf"
WITH_OWN_GUEST = f"[partition ignored]\nkernel = {GUEST}\n"


class Page:
    """The report as a terminal shows it, where each announcement has been replaced."""

    def __init__(self, text):
        shown = text[re.search(r"Ephor \S+ check-up", text).start():text.index("Result: ")]
        self.lines = [line for line in shown.splitlines() if line and not line.startswith("...")]
        assert len(self.lines) <= 23 and all(len(line) < 80 for line in self.lines)
        rows = re.sub(r"\n {15}", " ", "\n".join(self.lines[1:])).splitlines()
        self.rows = {row[5:15].strip(): f"{row[:4].strip()} {row[15:]}" for row in rows}
        self.failures = [name for name, row in self.rows.items() if row.startswith("FAIL")]
        assert [name for name in self.rows if name not in ("", "log")] == SUBJECTS

    def expect(self, subject, pattern):
        assert re.match(pattern, self.rows[subject]), "\n".join(self.lines)


def read_page(console):
    """Ends the run, whose exit status must agree with the page."""
    console.expect("Result: ")
    console.expect(SHELL_PROMPT)
    page = Page(console.log)
    console.send_line("poweroff")
    assert console.wait() == (1 if page.failures else 0)
    return page


def check(machine, **options):
    with start(machine, ["--checkup"], TemporaryDirectory(), **options) as console:
        return read_page(console)


def drive(name, source, device):
    return ["-blockdev", f"node-name={name},{source}", *devices(f"{device},drive={name}")]


def faulty_guest(fault):
    image = (BUILD / "tests/guests/checkup_faults.elf").read_bytes()
    return {GUEST: image.replace(b"fault=" + b"." * 14, f"fault={fault}".encode().ljust(20, b"\0"))}


@pytest.mark.parametrize("machine, firmware", [
    (BOCHS_INTEL, "bios"), slow(BOCHS_AMD, "bios"), slow(QEMU, "uefi"),
], ids=str)
def test_a_sound_machine_passes(machine, firmware):
    page = check(machine, firmware=firmware)
    assert not page.failures
    page.expect("firmware", r"\w+ " + ("BIOS, through GRUB" if firmware == "bios" else
                                       "UEFI, through ephor.efi"))
    page.expect("CPU", r"\w+ \w+.*, ID 0x[0-9a-f]+, microcode ")
    page.expect("back end", f"info {machine.back_end}: [EN]PT with")
    page.expect("clocks", r"ok TSC \d+ MHz; PM timer [-+]0\.\d\d%.* RTC [-+]")
    page.expect("guest", "ok passed on 2 of 2 CPUs")
    page.expect("TSC sync", "ok 2 CPUs agree")
    page.expect("timer", "(ok interrupts came|warn late)" if machine == QEMU else "ok interrupts")
    page.expect("IOMMU", "info this machine has no IOMMU")


@pytest.mark.slow
def test_a_machine_without_acpi_fails_and_still_runs_the_guest():
    """That is Bochs under UEFI. It cannot power off either."""
    with start(BOCHS_INTEL, ["--checkup"], TemporaryDirectory(), firmware="uefi") as console:
        console.expect(SHELL_PROMPT)
    page = Page(console.log)
    assert page.failures == ["firmware", "cores"]
    page.expect("firmware", "FAIL UEFI, through ephor.efi; ACPI has no FADT")
    page.expect("cores", "FAIL no ACPI table lists the CPUs")
    page.expect("guest", "ok passed on 1 of 1 CPUs")


@pytest.mark.parametrize("iommu, name", [("intel", "VT-d"), slow("amd", "AMD-Vi")])
def test_every_drive_is_read_and_none_is_written(tmp_path, iommu, name):
    """The drives refuse writes. ephor.conf would start a partition, and has a mistake."""
    options = devices("qemu-xhci", "usb-hub,port=1", "usb-kbd,port=1.1")
    kinds = [f"nvme,serial={n}" for n in range(6)] + [
        "virtio-blk-pci,disable-legacy=on,iommu_platform=on", "usb-storage,port=2"]
    (tmp_path / "disk").write_bytes(bytes(range(256)) * (MIB // 256))
    for index, kind in enumerate(kinds):
        options += drive(f"d{index}", f"driver=file,filename={tmp_path}/disk,read-only=on", kind)
    with boot(QEMU, "[partition ignored]\nkernel = absent\n", check=False, cpus=3,
              boot_options=["checkup"], flags=["--iommu", iommu],
              emulator_options=options) as console:
        page = read_page(console)
        assert "ignored" not in console.log[console.log.index("[ephor]"):]
    assert not page.failures
    page.expect("guest", "ok passed on 3 of 3 CPUs")
    page.expect("USB", "ok xHCI controllers: 1, devices: 3, of which hubs: 1")
    page.expect("drives", "ok read the first and the last sector of 8 of 8")
    page.expect("", r"ok nvme 00:\w\w\.0/1: 1M, ")
    page.expect("IOMMU", f"ok {name} remaps DMA and interrupts, and reports no fault")
    page.expect("console", "ok text 80x25, UART 0x3f8, PS/2, USB keyboards: 1")


@pytest.mark.parametrize("machine, fault, subject, row", [
    (QEMU, "forwarded", "guest", "FAIL .*: it gets a wrong answer from a forwarded port"),
    (QEMU, "tsc-ahead", "TSC sync", r"FAIL wrong on 2 of 3 CPUs; CPU 1 is at least \d+ us ahead"),
    slow(BOCHS_INTEL, "tsc-behind", "TSC sync", r"FAIL .* CPU 1 is at least 39\d{3} us behind"),
    slow(QEMU, "ram", "guest", "FAIL .*: it gets a wrong answer from the test of RAM"),
    slow(QEMU, "exception", "guest", "FAIL .*: it gets a wrong answer from an injected #GP"),
    slow(QEMU, "hypercall", "guest", "FAIL .*: it gets a wrong answer from a hypercall"),
    slow(QEMU, "mmio", "guest", "FAIL .*: it gets a wrong answer from the APIC's memory"),
    slow(QEMU, "cpuid", "guest", "FAIL .*: it gets a wrong answer from CPUID"),
    slow(QEMU, "msr", "guest", "FAIL .*: it gets a wrong answer from an MSR"),
    slow(QEMU, "port", "guest", "FAIL .*: it gets a wrong answer from a port of the hypervisor's"),
    slow(QEMU, "crash", "guest", "FAIL .*: at a timer interrupt in HLT it crashed: triple fault"),
    slow(BOCHS_INTEL, "crash", "guest", "FAIL .* it crashed: triple fault"),
    slow(QEMU, "lost-timer", "guest", "FAIL .*: it hangs at a timer interrupt in HLT"),
    slow(BOCHS_INTEL, "early-timer", "timer", "FAIL early on 1 of 3 CPUs; CPU 1 had an interrupt"),
    slow(BOCHS_INTEL, "late-timer", "timer", r"warn late on 1 of 3 CPUs; CPU 1 .* 40\d\d us late"),
], ids=lambda value: str(value).split()[0])
def test_a_fault_on_one_cpu_is_named(machine, fault, subject, row):
    with boot(machine, WITH_OWN_GUEST, faulty_guest(fault), cpus=3,
              boot_options=["checkup"]) as console:
        page = read_page(console)
    page.expect(subject, row)
    assert set(page.failures) <= {subject}
    if subject == "guest":
        page.expect("guest", "FAIL passed on 2 of 3 CPUs, failed on 1; CPU 1: ")


UNREADABLE = ("driver=raw,file.driver=blkdebug,file.image.driver=null-co,file.image.size=1048576,"
              "file.image.read-zeroes=on,file.inject-error.0.event=read_aio,"
              "file.inject-error.0.sector=2047")


@pytest.mark.parametrize("options, subject, row", [
    pytest.param(drive("d", "driver=null-co,read-zeroes=off", "nvme,serial=1"), "drives",
                 r"FAIL read 0 of 1; nvme \S+ sector 0 does not arrive in memory", id="no DMA"),
    slow(drive("d", UNREADABLE, "nvme,serial=1"), "drives",
         r"FAIL read 0 of 1; nvme \S+ sector 2047 cannot be read", name="bad sector"),
    slow(devices("megasas"), "drives", "FAIL .* hides its drives behind RAID", name="RAID"),
    slow(devices("intel-iommu,intremap=off"), "IOMMU", "warn not in use, since .* not remap",
         name="old IOMMU"),
    slow(devices("intel-iommu,intremap=on", "usb-ehci", "usb-kbd"), "IOMMU",
         "warn VT-d blocked DMA at 0x", name="stray DMA"),
    slow(["-icount", "shift=0", "-global", "x86_64-cpu.x2apic=off"], "clocks",
         r"FAIL .* RTC \S+ \(it disagrees with the TSC\)", name="slow TSC"),
])
def test_a_fault_of_a_device_is_named(options, subject, row):
    page = check(QEMU, cpus=1, emulator_options=options)
    page.expect(subject, row)
    assert set(page.failures) <= {subject}


def madt_with_a_missing_cpu():
    cpus = b"".join(struct.pack("<BBBBI", 0, 8, number, number, 1) for number in (0, 9))
    body = struct.pack("<II", 0xfee00000, 1) + cpus + struct.pack("<BBHII", 1, 12, 0, 0xfec00000, 0)
    return struct.pack("<4sIB27x", b"APIC", 36 + len(body), 2) + body


@pytest.mark.slow
@pytest.mark.parametrize("commands, subject, row", [
    ("acpi --exclude=APIC /madt", "cores",
     "FAIL 1 of 2 CPUs started; the CPU with APIC ID 9 is left out: it does not answer"),
    ("outb 0x70 0x0a; outb 0x71 0x66", "clocks", "warn .* RTC does not tick"),
    ("setpci -s 00:05.0 0x10.l=0", "USB", "FAIL usb 00:05.0 cannot be used: "),
], ids=["missing CPU", "stopped RTC", "xHCI without an address"])
def test_a_fault_of_the_firmware_is_named(tmp_path, commands, subject, row):
    """GRUB plays the firmware."""
    folder = make_folder(tmp_path, "[system]\n", {}, ["--boot-option=checkup"])
    (folder / "madt").write_bytes(madt_with_a_missing_cpu())
    image = make_grub_cd(folder, f"{commands}\nsource /ephor/grub.cfg\n")
    with boot_image(QEMU, image, cpus=1, emulator_options=devices("qemu-xhci,addr=5")) as console:
        read_page(console).expect(subject, row)


@pytest.mark.slow
def test_threads_that_the_mitigations_keep_free_are_no_failure():
    page = check(BOCHS_INTEL, emulator_options=["cpu: count=1:2:2"])
    page.expect("defences", r"\w+ .*no shared cores")
    page.expect("guest", "ok passed on 2 of 4 CPUs; the rest are their other threads")


@pytest.mark.slow
@pytest.mark.parametrize("cpus", [255, pytest.param(288, marks=pytest.mark.rig)])
def test_the_page_fits_with_hundreds_of_cpus(cpus):
    page = check(QEMU, memory="512M", emulator_options=["-smp", str(cpus)], timeout=1800)
    page.expect("guest", f"ok passed on {cpus} of {cpus} CPUs")
    page.expect("TSC sync", f"ok {cpus} CPUs agree")


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    path = tmp_path_factory.mktemp("checkup") / "checkup.iso"
    assert ephor("image", "--checkup", "-o", path).returncode == 0
    return path


@pytest.mark.parametrize("firmware", ["bios", slow("uefi")])
def test_the_screen_shows_the_whole_page_and_takes_typing(image, firmware):
    with Desktop(image, ["-bios", OVMF] if firmware == "uefi" else []) as pc:
        read = pc.read_pixels if firmware == "uefi" else pc.read_text
        screen = pc.wait_for(SHELL_PROMPT.strip(), read)
        assert screen.startswith("Ephor ") and "\n..." not in screen
        Page(screen).expect("console", r"ok \w+ \d+x\d+, no UART, PS/2, USB keyboards: 0")
        pc.type("disks\r")
        pc.wait_for("no drives", read)


@pytest.mark.slow
def test_a_pc_without_any_input_fails(image):
    with Desktop(image, ["-machine", "i8042=off"]) as pc:
        Page(pc.wait_for("Result: ", pc.read_text)).expect("console", "FAIL .*nothing to type on")


@pytest.mark.parametrize("firmware", ["bios", slow("uefi")])
def test_a_refusal_to_start_names_the_pc(image, firmware):
    with Desktop(image, ["-cpu", "max,svm=off", *["-bios", OVMF] * (firmware == "uefi")]) as pc:
        screen = pc.wait_for("cannot start: the CPU has neither",
                             pc.read_pixels if firmware == "uefi" else pc.read_text)
    assert f"firmware: {firmware.upper()}" in screen and ", ID 0x" in screen


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["loader", "loader-hang"])
def test_the_step_stays_on_the_screen_when_the_loader_dies(tmp_path, kind):
    path = make_image(tmp_path, WITH_OWN_GUEST, faulty_guest("power-off"),
                      ["--boot-option=checkup", f"--boot-option=selftest={kind}"])
    with Desktop(path, ["-accel", "tcg,thread=single", "-smp", "2"]) as pc:
        screen = pc.wait_for("the loader has crashed", pc.read_text)
    assert screen.rstrip().endswith("...  guest     running on CPU 1")
