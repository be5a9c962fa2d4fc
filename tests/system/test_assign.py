"""Real PCI functions in small guests, behind each of QEMU's IOMMUs."""

import json
import os
import re
import subprocess
import sys
from dataclasses import dataclass

import pytest

from harness import (QEMU, ROOT, SHELL_PROMPT, Console, await_end, await_line, await_shell,
                     boot_small, ephor, guest, plain, query, read_checks, run_to_end,
                     small_partition)
from harness.devices import IOMMUS, devices, pci_keys
from harness.disks import Script, boot_disks, make_disk, same
from harness.marks import slow
from harness.partitions import unspent_memory
from harness.qmp import Monitor

MEMORY = 64 << 20
GUEST_MEMORY = 2 << 20

# Slots 4 and 8 share an interrupt pin.
EDU, OTHER_EDU, CARD = 4, 8, 5
EDU_MSI_ADDRESS, EDU_MSI_DATA = 0x44, 0x4c
EDUS = pci_keys("00:04.0", "00:08.0")
DEVICES = [
    "-object", "memory-backend-ram,id=large,size=2G,reserve=off",
    *devices("edu,addr=4,dma_mask=0xffffffff", "edu,addr=8", "e1000e,addr=5,romfile=",
             "ivshmem-plain,addr=6,memdev=large",
             "edu,addr=9.0,multifunction=on", "edu,addr=9.1",
             "pcie-pci-bridge,addr=a,id=old", "edu,bus=old,addr=1", "edu,bus=old,addr=2",
             "pcie-root-port,addr=b,id=link,chassis=1", "e1000e,bus=link,romfile=",
             "nvme,addr=7,serial=unused", "e1000e,addr=1f.6,romfile=")]


@dataclass
class Run:
    iommu: str
    console: Console
    monitor: Monitor
    checks: dict
    orders: int = 0

    def order(self, line: str) -> list[str]:
        """See tests/guests/assigned/orders.c."""
        self.orders += 1
        line += f" #{self.orders}"
        self.console.send_line("console driver")
        self.console.send_line(line)
        answer = self.console.expect(rf"done {line}:(.*)\r")[1].split()
        self.console.detach()
        return answer


def boot_with(iommu, *sections, **options):
    return boot_small(QEMU, *sections, flags=["--iommu", iommu], **options)


@pytest.fixture(scope="module", params=IOMMUS)
def run(request, tmp_path_factory):
    monitor = Monitor(tmp_path_factory.mktemp("qemu"))
    sections = [small_partition("neighbour", "assigned", "secret idle"),
                small_partition("driver", "assigned", "fresh edu smp orders", vcpus=2,
                                on_crash="restart") + EDUS,
                small_partition("other", "assigned", "msix large idle") +
                pci_keys("00:05.0", "00:06.0"),
                small_partition("twice", "assigned", "reset", autostart="no") +
                pci_keys("00:07.0", "02:00.0"),
                small_partition("onboard", "assigned", "msix", autostart="no") +
                pci_keys("00:1f.2", "00:1f.6")]
    with boot_with(request.param, *sections, cpus=2, memory=f"{MEMORY >> 20}M",
                   emulator_options=DEVICES + monitor.options) as console:
        for name, last in (("neighbour", "idle"), ("driver", "ready"), ("other", "idle")):
            line = await_line(console, rf"\[{name}\] ({last}|guest panic)|{name}: (failed|crashed)")
            assert line[1] == last, console.log
        await_shell(console)
        yield Run(request.param, console, monitor,
                  {name: read_checks(console.log, name) for name in ("driver", "other")})


@pytest.mark.parametrize("topic", ["bar", "dma", "intx", "msi", "smp"])
def test_a_function_works(run, topic):
    run.checks["driver"].require(topic + ":")


@pytest.mark.parametrize("topic", ["msix", "large", "small"])
def test_its_bars_work(run, topic):
    run.checks["other"].require(topic + ":")


def test_a_card_beside_the_isa_bridge_works(run):
    assert run_to_end(run.console, "onboard") == "powered off"
    read_checks(run.console.log, "onboard").require("msix:")


def test_the_real_bars_and_table_stay_the_hosts(run):
    def bar(slot, index):
        return run.monitor.read_config(slot, 0x10 + 4 * index) & ~0xf

    assert bar(EDU, 0) >= 0xf0000000, "the guest's addresses are lower"
    assert run.monitor.read_config(6, 0x1c) > 0, "the large BAR is above 4 GiB"
    entry = run.monitor.human(f"xp /4wx {bar(CARD, 3) + 3 * 16:#x}").split()[1:]
    address, _, data, masked = (int(word, 16) for word in entry)
    assert address >> 20 == 0xfee and data != 0x50 and not masked


def test_the_shell_lists_owners_and_groups(run):
    answer = query(run.console, "pci")
    functions = {each["address"]: each for each in answer["functions"]}
    groups = {}
    for address, function in functions.items():
        groups.setdefault(function["group"], []).append(address)

    assert answer["iommu"] == IOMMUS[run.iommu]
    assert {address: each["owner"] for address, each in functions.items() if each["owner"]} == {
        "00:04.0": "driver", "00:08.0": "driver", "00:05.0": "other", "00:06.0": "other",
        "00:07.0": "twice", "02:00.0": "twice", "00:1f.2": "onboard", "00:1f.6": "onboard"}
    assert [group for group in groups.values() if len(group) > 1] == [
        ["00:09.0", "00:09.1"], ["00:0a.0", "01:01.0", "01:02.0"],
        ["00:1f.0", "00:1f.2", "00:1f.3"]]
    assert re.search(rf"(?m)^00:05.0 +8086:10d3 +020000 network +{functions['00:05.0']['group']} "
                     "+other$", run.console.shell("pci"))


@pytest.mark.parametrize("address, reason", [
    ("00:09.0", "cannot be isolated from 00:09.1"),
    ("01:02.0", "cannot be isolated from 01:01.0"),
    ("00:1f.3", "cannot be isolated from 00:1f.2 of onboard"),
    ("00:1f.0", "it is a bridge"),
    ("00:0b.0", "it is a bridge"),
    ("00:01.0", "it shows the console's screen"),
    ("00:1e.0", "this machine has no such function"),
    ("00:04.0", "driver"),
])
def test_a_function_is_refused_with_the_reason(run, address, reason):
    answer = run.console.shell(f"create greedy kernel=assigned memory=2M pci={address}")
    assert re.search(f"error: .*{re.escape(reason)}", answer), answer


def test_the_keyboard_works_through_the_iommu(run):
    for key in ("i", "n", "f", "o", "ret"):
        run.monitor.human(f"sendkey {key} 1")
    run.console.expect(r"version: +Ephor")
    run.console.expect_text(SHELL_PROMPT)


def places_of(memory, text):
    """Beyond the guest's own addresses, where the same number would be its own RAM."""
    places = [match.start() for match in re.finditer(re.escape(text), memory)
              if match.start() >= GUEST_MEMORY]
    assert places, text
    return places


def test_dma_reaches_neither_the_hypervisor_nor_a_neighbour(run):
    memory = run.monitor.memory(0, MEMORY)
    targets = [*places_of(memory, b"the neighbour's secret"),
               *places_of(memory, b"an IOMMU does not answer")]
    for address in targets:
        assert bytes.fromhex(run.order(f"r {address}")[0]).strip(b"x") in (b"", bytes(16))
        run.order(f"w {address}")
        assert run.monitor.memory(address, 16) == memory[address:address + 16]

    # QEMU's AMD-Vi blocks these too, but keeps no record of it.
    if run.iommu == "intel":
        pages = "|".join(f"{address & ~0xfff:#x}" for address in targets)
        await_line(run.console, rf"IOMMU: blocked DMA at ({pages}) from 00:04.0 of driver ")
        assert run.console.log.count("IOMMU: blocked") < 2 * len(targets)


def test_a_forged_interrupt_is_dropped(run):
    """The monitor stands in for a back door, by which a device would send another's message."""
    def message_of(slot):
        return {at: run.monitor.read_config(slot, at) for at in (EDU_MSI_ADDRESS, EDU_MSI_DATA)}

    def interrupt_with(message):
        for offset, value in message.items():
            run.monitor.write_config(EDU, offset, value)
        return list(map(int, run.order("i 0")))

    own, others = message_of(EDU), message_of(OTHER_EDU)
    first, second = map(int, run.order("i 1"))
    assert second > 0
    assert interrupt_with(others) == [first, second]
    assert interrupt_with(own) == [first + 1, second]


def test_a_function_works_again_after_a_crash(run):
    free = unspent_memory(run.console)
    start = len(run.console.raw_log)
    run.console.send_line("console driver")
    run.console.send_line("c 0")
    end = await_line(run.console, r"(?s)driver: crashed: triple fault(.*\nready)", start)
    run.console.detach()
    for topic in ("fresh:", "dma:", "intx:", "msi:"):
        read_checks(plain(end[1])).require(topic)
    assert run.order("i 1") == ["0", "1"]
    assert unspent_memory(run.console) == free


def test_a_function_is_reset_before_each_use(run):
    for _ in range(2):
        start = len(run.console.raw_log)
        assert run_to_end(run.console, "twice") == "powered off"
        read_checks(plain(run.console.raw_log[start:]), "twice").require("reset:")
    start = len(run.console.raw_log)
    run.console.send_line("start twice\rstop twice --force")
    await_end(run.console, "twice", start)
    assert run_to_end(run.console, "twice") == "powered off", "after a reset that was cut short"
    assert "FAIL" not in run.console.raw_log[start:]
    assert "driver: pci 00:04.0 has no way to be reset" in run.console.log
    assert "twice: pci" not in run.console.log


@pytest.mark.parametrize("iommu", IOMMUS)
def test_a_storm_is_held_back(iommu):
    with boot_with(iommu, small_partition("wild", "assigned", "storm") + pci_keys("00:04.0"),
                   emulator_options=devices("edu,addr=4"), count_instructions=True) as console:
        await_line(console, "wild: (powered off|crashed|failed)")
        read_checks(console.log, "wild").require("storm:")
        assert console.log.count("[loader] wild: interrupt storm") == 1


@pytest.mark.parametrize("iommu, bus", [
    ("intel", "virtio"), ("amd", "nvme"),
    slow("intel", "nvme"), slow("intel", "ahci"), slow("amd", "virtio"), slow("amd", "ahci")])
def test_the_loaders_disks_work_behind_the_iommu(iommu, bus, tmp_path):
    disk = make_disk(tmp_path / "own.img")
    original = disk.read_bytes()
    script = Script().exercise(0)
    with boot_disks(QEMU, script.section("writer", "own.img"), {"own.img": disk},
                    flags=["--iommu", iommu, "--disk-bus", bus]) as console:
        script.check(console, "writer")
        owners = {each["address"]: each["owner"] for each in query(console, "pci")["functions"]}
        assert owners["00:10.0"] == "loader"
        assert "the loader drives it" in console.shell("create thief kernel=disk pci=00:10.0")
        console.send_line("poweroff")
        assert console.wait() == 0
        assert "IOMMU: blocked" not in console.log
    same(disk, script.applied(0, original))


def test_the_iommu_can_be_left_off():
    with boot_with("intel", small_partition("hopeful", "assigned", pci="00:03.0"),
                   boot_options=["iommu=off"]) as console:
        console.expect("hopeful: failed to start: pci 00:03.0: the boot option iommu=off")


@pytest.mark.slow
def test_an_interrupt_reaches_its_handler_in_320_instructions(tmp_path):
    output = tmp_path / "bench.json"
    subprocess.run([sys.executable, "-m", "bench", "--machine", QEMU.name, "--mitigations", "auto",
                    "--peer", "none", "--row", "device", "--json", output], cwd=ROOT, check=True)
    figures = json.loads(output.read_text())["ephor"][QEMU.name]["auto"]
    assert all(100 < figures[f"device_latency_{iommu}"] <= 320 for iommu in IOMMUS)


@pytest.mark.parametrize("name", ["dma-remap", "xtsup"])
def test_amds_iommu_is_told_to_remap_dma_if_qemu_has_that_property(tmp_path, name):
    qemu = tmp_path / "qemu-system-x86_64"
    qemu.write_text(f"#!/bin/sh\necho 'amd-iommu options:'\necho '  {name}=<bool>'\n")
    qemu.chmod(0o755)
    result = ephor("run", "--kernel", guest("tiny"), "--machine", "qemu", "--iommu", "amd",
                   "--dry-run", env={**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"})
    assert "amd-iommu,intremap=on" in result.stdout, result.stderr
    assert ("dma-remap=on" in result.stdout) == (name == "dma-remap")


def test_bochs_has_no_iommu_to_offer():
    result = ephor("run", "--kernel", "k", "--machine", "bochs", "--iommu", "amd")
    assert result.returncode == 2 and "--iommu is not for Bochs" in result.stderr
