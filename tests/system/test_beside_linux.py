"""Stock Linux drives a region's doorbell, sockets along links, the watchdog and the PTP clock."""

import re
import shutil
import subprocess
from contextlib import ExitStack

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, BUILD, FAST_LINUX, LINUX_PROMPT, MODULES, QEMU,
                     VMLINUZ, await_end, await_line, boot, linux_partition, query)
from harness.linux import attach, initrd_with, read_module
from harness.marks import slow
from harness.media import grub_disk
from harness.migration import Box, move
from harness.snapshots import succeed
from harness.uefi import uefi_disk

TIMEOUT = 1500
REGION = "[region samples]\nsize = 12K\n"
LOGGER_CID = 7
DIRECTORY = "socat -u VSOCK-CONNECT:2:1 -"
DEVICE = "/sys/class/uio/uio0/device"
CLOCK_SOURCE = "/sys/devices/system/clocksource/clocksource0/current_clocksource"
EXPIRED = "crashed: its watchdog expired"

# It ends without the magic letter, so the watchdog runs on. The kernel then hangs unreported.
HANG = ("rmmod pvpanic_mmio; watchdog -F -T 3 -t 1 /dev/watchdog & "
        "until grep -qx active /sys/class/watchdog/watchdog0/state; do :; done; "
        "until grep -qx 3 /sys/class/watchdog/watchdog0/timeout; do :; done; "
        "echo c >/proc/sysrq-trigger")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The example initrd with shmcat, and with this machine's socat and what that needs."""
    tree = tmp_path_factory.mktemp("tree")
    (tree / "bin").mkdir()
    shutil.copy(BUILD / "examples/shmcat/shmcat", tree / "bin")
    shutil.copy("/usr/bin/socat", tree / "bin")
    needed = subprocess.check_output(["ldd", "/usr/bin/socat"], text=True)
    for library in re.findall(r"/\S+", needed):
        (tree / library[1:]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(library, tree / library[1:])
    (tree / "ptp_kvm.ko").write_bytes(read_module(MODULES, "ptp_kvm"))
    shutil.copy(BUILD / "tests/guests/linux_ptp", tree / "bin")
    initrd = tmp_path_factory.mktemp("initrd") / "initrd.cpio"
    initrd.write_bytes(initrd_with(tree))
    return {"vmlinuz": VMLINUZ, "initrd.cpio": initrd}


class Pair:
    def __init__(self, console):
        self.console = console
        self.attached = None

    def run(self, name, command, status=0):
        if self.attached != name:
            self.leave()
            attach(self.console, name)
            self.attached = name
        return self.console.linux(command, status)

    def leave(self):
        if self.attached:
            self.console.detach()
        self.attached = None

    def shell(self, command):
        self.leave()
        return self.console.shell(command)

    def await_output(self, name, text, file):
        self.run(name, f"until grep -q '{text}' {file}; do sleep 0.1; done")


@pytest.fixture(scope="module", params=[QEMU, slow(BOCHS_INTEL), slow(BOCHS_AMD)], ids=str)
def pair(request, files):
    """The tests build on each other. The logger's region does not begin the window."""
    config = (REGION + "[region plain]\nsize = 4K\n"
              + linux_partition("sensor", region="samples pci", vsock="yes", link="logger",
                                watchdog="yes", on_crash="restart")
              + linux_partition("logger", region="plain", vsock=LOGGER_CID)
              + "region = samples readonly pci\n")
    with boot(request.param, config, files, cpus=1, timeout=TIMEOUT) as console:
        for name in "sensor", "logger":
            await_line(console, rf"\[{name}\] {LINUX_PROMPT}")
        yield Pair(console)


def interrupts(pair):
    return int(pair.run("logger", "cat /sys/class/uio/uio0/event"))


def test_lines_pass_through_a_region_with_an_interrupt(pair):
    for name, start in ("sensor", 0xe8000000), ("logger", 0xe8001000):
        bar = pair.run(name, f"sed -n 3p {DEVICE}/resource").split()
        assert [int(bar[0], 16), int(bar[1], 16)] == [start, start + 0x2fff]
    pair.run("sensor", "echo early | shmcat send uio0")
    pair.run("logger", "(shmcat receive uio0 >/tmp/lines 2>&1 &)")
    pair.await_output("logger", "early", "/tmp/lines")
    before = interrupts(pair)
    pair.run("sensor", "seq 50 | shmcat send uio0")
    pair.await_output("logger", "50", "/tmp/lines")
    assert pair.run("logger", "cat /tmp/lines").split() == ["early", *map(str, range(1, 51))]
    assert interrupts(pair) > before


def test_a_readonly_user_cannot_write(pair):
    assert "readonly" in pair.run("logger", "echo forged | shmcat send uio0", status=1)
    assert "forged" not in pair.run("sensor", "timeout 1 shmcat receive uio0", status=None)


def test_the_directory_lists_the_peers(pair):
    pair.leave()
    sensor = query(pair.console, "info sensor")
    assert pair.run("logger", DIRECTORY) == f"sensor {sensor['cid']}"
    assert pair.run("sensor", DIRECTORY) == f"logger {LOGGER_CID}"


def listen(pair, port, address, options=""):
    pair.run("logger",
             f"(socat -d -d -t 1000 VSOCK-LISTEN:{port}{options} {address} 2>/tmp/{port} &)")
    pair.await_output("logger", "listening", f"/tmp/{port}")


def test_a_stream_outlasts_a_pause_that_holds_up_no_other(pair):
    listen(pair, 5000, "EXEC:cat")
    pair.run("sensor", "mkfifo /tmp/in; "
             f"(socat -t 1000 - VSOCK-CONNECT:{LOGGER_CID}:5000 </tmp/in | md5sum >/tmp/sum &); "
             "exec 5>/tmp/in")
    pair.await_output("logger", "starting data transfer", "/tmp/5000")
    pair.shell("pause logger")
    # This is more than the pipe and socat hold, so the device has some of it by the end.
    pair.run("sensor", "head -c 80000 /bin/socat >&5; (tail -c +80001 /bin/socat >&5 &); exec 5>&-")
    assert pair.run("sensor", DIRECTORY) == f"logger {LOGGER_CID}"
    pair.shell("resume logger")
    pair.await_output("sensor", "[-]", "/tmp/sum")
    assert pair.run("sensor", "cat /tmp/sum") == pair.run("sensor", "md5sum </bin/socat")


@pytest.mark.parametrize("address", [f"{LOGGER_CID}:9", "8:5000", "2:5000"])
def test_nothing_else_answers(pair, address):
    assert "reset by peer" in pair.run("sensor", f"socat -u VSOCK-CONNECT:{address} -", status=1)


def test_both_have_the_machines_time(pair):
    """Even where the guest's own clock has been set, and with their TSCs far apart."""
    def read(name):
        # Linux refuses the second kind of reading while the TSC is its clock source.
        pair.run(name, f"echo kvm-clock >{CLOCK_SOURCE}")
        return [int(number) for number in pair.run(name, "linux_ptp").split()]

    pair.run("logger", "insmod /ptp_kvm.ko && date -s 2001-01-01 && hwclock -w")
    pair.run("sensor", "insmod /ptp_kvm.ko")
    readings = [read(name) for name in ("sensor", "logger", "sensor")]
    times = [time for reading in readings for time in reading]
    assert times == sorted(times)
    assert abs(int(pair.run("sensor", "date +%s")) - times[-1] / 1e9) < 60


def test_the_watchdog_restarts_the_one_that_hangs(pair):
    console = pair.console
    listen(pair, 5002, "SYSTEM:'cat >&2'")
    pair.run("sensor", f"((echo hello; sleep 9999) | socat -u - VSOCK-CONNECT:{LOGGER_CID}:5002 &)")
    pair.await_output("logger", "hello", "/tmp/5002")
    peers = pair.run("logger", DIRECTORY)
    assert pair.run("sensor", "cat /sys/class/watchdog/watchdog0/bootstatus") == "0"

    console.send_line(HANG)
    console.expect_text(f"sensor: {EXPIRED}")
    console.expect_text("sensor: started")
    console.expect_text(LINUX_PROMPT)

    assert pair.run("sensor", "cat /sys/class/watchdog/watchdog0/bootstatus") == "32"
    pair.run("sensor", "echo again | shmcat send uio0")
    pair.await_output("logger", "again", "/tmp/lines")
    pair.await_output("logger", "exiting", "/tmp/5002")
    assert pair.run("logger", DIRECTORY) == peers


def talk(pair, name, words):
    """To the logger's echo, which is found through the directory."""
    assert pair.run(name, DIRECTORY) == f"logger {LOGGER_CID}"
    answer = pair.run(name, f"echo {words} | socat -t 1000 - VSOCK-CONNECT:{LOGGER_CID}:5000")
    assert answer == words


def hold_connection(pair):
    """Leaves one open, whose ends write to /tmp/held when it is over."""
    listen(pair, 5000, "EXEC:cat", ",fork")
    listen(pair, 5001, "SYSTEM:'cat >&2; echo over >/tmp/held'")
    pair.run("sensor", "mkfifo /tmp/in; exec 5<>/tmp/in; "
             f"((socat - VSOCK-CONNECT:{LOGGER_CID}:5001 <&5; echo over) >/tmp/held 2>&1 &)")
    pair.run("sensor", "echo first >&5")
    pair.await_output("logger", "first", "/tmp/5001")


def sockets_only(name, **keys):
    return linux_partition(name, privileges="none", cpu_features="x86-64-v2", **keys)


@pytest.mark.slow
@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str)
def test_a_restore_ends_connections_and_new_ones_work(machine, files):
    config = (sockets_only("sensor", vsock="yes", link="logger")
              + linux_partition("logger", vsock=LOGGER_CID))
    with boot(machine, config, files, cpus=1, memory="900M", timeout=TIMEOUT) as console:
        for name in "sensor", "logger":
            await_line(console, rf"\[{name}\] {LINUX_PROMPT}")
        pair = Pair(console)
        hold_connection(pair)
        assert "privileges = none" in pair.shell("save logger")
        succeed(console, "save sensor", "saved")
        pair.run("sensor", "echo second >&5")
        pair.await_output("logger", "second", "/tmp/5001")

        pair.leave()
        succeed(console, "restore sensor", "restored")
        for name in "sensor", "logger":
            pair.await_output(name, "over", "/tmp/held")
        talk(pair, "sensor", "restored")

        # Its driver must notice that it has another address.
        pair.leave()
        succeed(console, "clone sensor twin", "restored")
        pair.await_output("twin", "over", "/tmp/held")
        talk(pair, "twin", "cloned")


@pytest.mark.slow
def test_a_guest_with_sockets_moves_to_a_new_peer(files, tmp_path):
    logger = linux_partition("logger", vsock=LOGGER_CID)
    configs = {"a": sockets_only("sensor", vsock="yes", link="logger") + logger, "b": logger}
    with ExitStack() as stack:
        boxes = [Box(QEMU, tmp_path / name, config, files, memory="640M", timeout=TIMEOUT)
                 for name, config in configs.items()]
        a, b = map(stack.enter_context, boxes)
        for box, name in (a, "sensor"), (a, "logger"), (b, "logger"):
            await_line(box.console, rf"\[{name}\] {LINUX_PROMPT}")
        old, new = Pair(a.console), Pair(b.console)
        hold_connection(old)
        listen(new, 5000, "EXEC:cat", ",fork")
        old.leave()
        new.leave()
        move("sensor", a, b)
        old.await_output("logger", "over", "/tmp/held")
        new.await_output("sensor", "over", "/tmp/held")
        talk(new, "sensor", "moved")


def firmware_disk(folder, firmware, files):
    script = f"linux $prefix/vmlinuz console=ttyS0 {FAST_LINUX}\ninitrd $prefix/initrd.cpio\nboot\n"
    if firmware == "seabios":
        return grub_disk(folder / "disk", files, script.replace("$prefix", ""), 48)
    (folder / "script").write_text(script)
    subprocess.run(["grub-mkimage", "--format=x86_64-efi", "--prefix=/EFI/BOOT", "--output",
                    folder / "grub", "part_gpt", "fat", "normal", "linux"], check=True)
    return uefi_disk(folder / "disk", {"BOOTX64.EFI": folder / "grub",
                                       "grub.cfg": folder / "script", **files}, size_mib=48)


@pytest.mark.slow
@pytest.mark.parametrize("firmware", ["seabios", "uefi"])
def test_under_firmware(tmp_path, files, firmware):
    config = (f"[system]\nconsole = a\n{REGION}[partition a]\nfirmware = {firmware}\n"
              "disk = disk readonly\nmemory = 320M\nwatchdog = yes\nregion = samples pci\n"
              "vsock = yes\n")
    disk = firmware_disk(tmp_path, firmware, files)
    with boot(QEMU, config, {"disk": disk}, cpus=1, timeout=TIMEOUT) as console:
        console.expect_text(LINUX_PROMPT)
        assert console.linux(DIRECTORY) == ""
        console.linux("echo first | shmcat send uio0; (shmcat receive uio0 >/tmp/lines &)")
        # A ring for position 0 is for this partition itself.
        console.linux(f"until grep -q first /tmp/lines; do :; done; "
                      f"devmem $(($(head -c 18 {DEVICE}/resource) + 12)) 32 0")
        console.linux("until grep -qx 1 /sys/class/uio/uio0/event; do :; done")
        console.send_line(HANG)
        assert await_end(console, "a").startswith(EXPIRED)
