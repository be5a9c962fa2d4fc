"""The management protocol from a partition with `manage`, through Linux's own virtio_console."""

import json
import re
import shutil
import subprocess

import pytest

from harness import (BOCHS_INTEL, EPHOR, LINUX_PROMPT, MODULES, QEMU, VMLINUZ, await_line, boot,
                     guest, linux_partition, small_partition)
from harness.linux import attach, initrd_with, read_module

pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True),
]

LOAD = ("insmod /virtio_console.ko; "
        "until grep -qs 7 /sys/class/virtio-ports/*p7/name; do usleep 50000; done")


@pytest.fixture(scope="module")
def console(machine, tmp_path_factory):
    tree = tmp_path_factory.mktemp("tree")
    for library in re.findall(r"(/\S+) \(0x", subprocess.check_output(["ldd", EPHOR], text=True)):
        (tree / library[1:]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(library, tree / library[1:])
    (tree / "bin").mkdir()
    shutil.copy(EPHOR, tree / "bin")
    (tree / "virtio_console.ko").write_bytes(read_module(MODULES, "virtio_console"))
    config = ("[system]\nconsole = g\n" +
              linux_partition("g", privileges="observe", memory="192M") +
              small_partition("a", "tiny", "button") +
              small_partition("b", "tiny", "flood", autostart="no"))
    files = {"vmlinuz": VMLINUZ, "initrd.cpio": initrd_with(tree), "tiny": guest("tiny")}
    with boot(machine, config, files, cpus=1, memory="512M") as console:
        console.expect(LINUX_PROMPT)
        assert "1af41043" not in console.linux("cut -f2 /proc/bus/pci/devices")
        console.linux("insmod /virtio_console.ko; ephor remote local dump a /core", status=4)
        console.detach()
        console.shell("stop g --force")
        console.shell("set g privileges=manage")
        start = len(console.raw_log)
        console.shell("start g")
        await_line(console, rf"\[g\] {LINUX_PROMPT}", start)
        attach(console, "g")
        assert "1af41043" in console.linux("cut -f2 /proc/bus/pci/devices")
        assert "virtio_console" in console.linux("ephor remote local list", status=4)
        console.linux(LOAD)
        yield console


def test_commands_run_and_are_logged_with_the_partition(console):
    names = console.linux("cat /sys/class/virtio-ports/*/name").split()
    assert names == [f"org.ephor.manage.{number}" for number in range(8)]
    assert json.loads(console.linux("ephor remote local info a --json"))["state"] == "running"
    console.linux("ephor remote local start a", status=1)
    assert 'remote (partition g, "0@' in console.linux("ephor remote local log")


def test_a_long_script_passes_in_both_directions(console):
    script = "(yes help | head -n 40; printf %70000s x)"
    count = console.linux(f"{script} | ephor remote local 2>&1 | grep -c '^poweroff\\|longer'")
    assert count == "41"


def test_ports_that_are_flooded_or_never_read_stall_no_other(console):
    console.linux("p=$(ls /dev/vport*p0); p=${p%0}; yes '~junk' >${p}0 & flood=$!; "
                  "ephor remote local start b; mkfifo /tmp/f; exec 3<>/tmp/f; "
                  "ephor remote local console b >/tmp/f </dev/null & deaf=$!; read x <&3")
    assert "running" in console.linux("ephor remote local list b")
    console.linux("ephor remote local stop b --force; kill -9 $flood $deaf; wait")
    console.linux("exec 3<${p}0 4<${p}1 5<${p}2 6<${p}3 7<${p}4 8<${p}5 9<${p}6")
    assert "ports are in use" in console.linux("ephor remote local list <${p}7", status=4)
    console.linux("exec 3<&- 4<&- 5<&- 6<&- 7<&- 8<&- 9<&-")


def test_the_driver_and_the_partition_can_start_anew(console):
    console.linux(f"rmmod virtio_console; {LOAD}; ephor remote local list")
    console.send_line("ephor remote local restart g --force")
    console.expect(r"\[loader\] g: started")
    console.expect(LINUX_PROMPT)
    console.linux(LOAD)
    assert json.loads(console.linux("ephor remote local info g --json"))["starts"] == 3


def test_poweroff_ends_the_others_then_answers_and_ends_the_partition_last(console):
    console.send_line("ephor remote local poweroff; echo status $?")
    console.expect(r"status 0\r")
    console.expect("g: powered off")
    assert console.wait() == 0 and "a: powered off" in console.log
