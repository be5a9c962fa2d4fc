"""Reserved time, halts on an exclusive CPU, and guests with more vCPUs than CPUs."""

import re
import string

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, END, FAST_LINUX, LINUX_FILES, LINUX_PROMPT, QEMU,
                     await_line, await_shell, boot, boot_small, guest, linux_partition,
                     query, results, slow_clock, small_partition, stats_of)
from harness.marks import slow
from harness.snapshots import SYSTEM, blank, refuse, start, succeed

WAKE_UPS = 40
ALONE = {"cpus": 1, "exclusive": "yes"}

slow_on_bochs = pytest.mark.parametrize("machine", [QEMU, slow(BOCHS_INTEL), slow(BOCHS_AMD)],
                                        ids=str, indirect=True)


@slow_on_bochs
def test_a_reservation_is_met_beside_floods_and_the_loaders_work(machine):
    """An instruction takes 4 ns on QEMU and 20 on Bochs, so the periods hold as many."""
    budget, period = (2, 10) if machine == QEMU else (10, 50)
    heavy = {"weight": 1000}
    sections = [
        small_partition("spinner", "tiny", "spin", **heavy),
        small_partition("restless", "share", "nap=70", **heavy),
        small_partition("calls", "bench", "hammer-calls", **heavy),
        small_partition("disk", "bench", "hammer-disk", disk="disk volatile", **heavy),
        small_partition("large", "tiny", "dirty=4096 reboot", memory="24M"),
        small_partition("meter", "share", f"sti settle=1 measure={20 * period} period={period}",
                        weight=1, cpus=0, reserve=f"{budget}ms/{period}ms"),
    ]
    kernels = {name: guest(name) for name in ["tiny", "share", "bench"]}
    with boot(machine, "".join(sections), {"disk": bytes(256 * 1024), **kernels}, cpus=1,
              emulator_options=slow_clock(machine, 2)) as console:
        result = results(console, "meter")
    assert 195 <= result["ran_permille"] <= 215
    assert result["least_us"] >= 0.9 * 1000 * budget


@slow_on_bochs
def test_reservations_that_do_not_fit_are_refused(machine):
    def reserver(name, time, **keys):
        return small_partition(name, "tiny", "idle", **{"cpus": 1, "reserve": time, **keys})

    with boot_small(machine, reserver("a", "5ms/10ms"), reserver("b", "300us/1ms", autostart="no"),
                    reserver("pair", "2ms/10ms", vcpus=2, cpus="0,2"), reserver("c", "none"),
                    reserver("late", "1ms/10ms"), cpus=3, check=False) as console:
        await_line(console, "c: started")
        await_line(console, r"this would reserve 90% of CPU 1, and the most is 80%")
        create = "create new kernel=tiny memory=2M cmdline=idle"
        refuse(console, f"{create} cpus=1 reserve=4ms/10ms", "90% of CPU 1")
        refuse(console, f"{create} cpus=2 exclusive=yes", "pair has a reservation on CPU 2")
        refuse(console, "set c reserve=31ms/100ms", "81% of CPU 1")
        refuse(console, "set pair cpus=1-2 reserve=4ms/10ms", "90% of CPU 1")
        assert [vcpu["cpu"] for vcpu in stats_of(console, "pair")["vcpus"]] == [0, 2]

        # A stopped partition holds nothing, so it can lose its time.
        assert "error" not in console.shell("set c reserve=3ms/10ms")
        (listed,) = [each for each in query(console, "list")["partitions"] if each["name"] == "c"]
        assert (listed["reserve_us"], listed["reserve_period_us"]) == (3000, 10000)
        assert "110% of CPU 1" in console.shell("config")
        console.send_line("start b")
        await_line(console, "b: failed to start: .*110% of CPU 1")
        assert "error" not in console.shell("set a reserve=none")
        succeed(console, "start b", "b: started")


def vcpu_when(console, name, condition):
    while not condition(vcpu := stats_of(console, name)["vcpus"][0]):
        pass
    return vcpu


def after_wake_ups(console, name):
    enough = stats_of(console, name)["vcpus"][0]["exits"]["interrupt"] + WAKE_UPS
    return vcpu_when(console, name, lambda vcpu: vcpu["exits"]["interrupt"] >= enough)


@pytest.fixture(scope="module")
def exclusive(machine):
    stopped = {"autostart": "no", **ALONE}
    models = small_partition("models", "devices", memory="4M", display="yes", autostart="no")
    with boot_small(machine, small_partition("dozer", "tiny", "hints doze", **ALONE),
                    small_partition("sharer", "tiny", "hints"), models, cpus=2,
                    emulator_options=slow_clock(machine, 3)) as console:
        await_line(console, r"\[dozer\] hints")
        await_shell(console)
        yield console, " ".join(f"{key}={value}" for key, value in stopped.items())


def test_only_vcpus_with_cpus_of_their_own_are_told_so(exclusive):
    console, _ = exclusive
    assert await_line(console, r"\[dozer\] hints (\d+)\r")[1] == "1"
    assert await_line(console, r"\[sharer\] hints (\d+)\r")[1] == "0"


def test_an_exclusive_partition_halts_without_an_exit(machine, exclusive):
    console, _ = exclusive
    # Bochs's AMD-V needs its halts to exit (svm/quirks.h).
    if machine == BOCHS_AMD:
        vcpu_when(console, "dozer", lambda vcpu: vcpu["exits"]["halt"] > WAKE_UPS)
        return
    for _ in range(2):
        before = stats_of(console, "dozer")["vcpus"][0]
        after = after_wake_ups(console, "dozer")
        # One does exit if its interrupt has come first.
        assert after["exits"]["halt"] - before["exits"]["halt"] < WAKE_UPS / 4
        succeed(console, "pause dozer", "paused")
        assert not stats_of(console, "dozer")["vcpus"][0]["awake"]
        succeed(console, "resume dozer", "resumed")

    # With a cap, the time of a halt counts.
    console.shell("set dozer cap=50%")
    enough = stats_of(console, "dozer")["vcpus"][0]["exits"]["halt"] + WAKE_UPS
    vcpu_when(console, "dozer", lambda vcpu: vcpu["exits"]["halt"] > enough)


def test_a_guest_that_halts_for_ever_can_be_paused_and_stopped(exclusive):
    console, keys = exclusive
    console.shell("stop dozer --force")
    console.shell(f'create parked kernel=tiny memory=2M cmdline="sleep=1 say=ready park" {keys}')
    console.shell("start parked")
    await_line(console, r"\[parked\] ready")
    succeed(console, "pause parked", "paused")
    succeed(console, "resume parked", "resumed")
    vcpu_when(console, "parked", lambda vcpu: not vcpu["awake"])
    succeed(console, "stop parked --force", "stopped")


@pytest.mark.slow
def test_timers_and_devices_wake_a_guest_that_halts_alone(exclusive):
    console, keys = exclusive
    console.shell("stop dozer --force")
    assert "error" not in console.shell(f"set models {keys}")
    console.shell("start models")
    console.send_line("console models")
    console.expect("send the input")
    console.send(string.ascii_lowercase * 4)
    console.expect(END)
    assert not re.findall(r"FAIL .*", console.log)
    assert re.search(r"checks: \d\d+ passed, 0 failed", console.log)


@slow_on_bochs
def test_a_snapshot_keeps_a_kick_and_a_halt(machine, tmp_path):
    config = (SYSTEM + small_partition("kicked", "tiny", "kick say=ready poll halt say=woken") +
              small_partition("alone", "tiny", "sleep=1 say=ready key say=woken", **ALONE))
    with start(machine, config, blank(tmp_path / "archive.img", 16 << 20), cpus=2) as console:
        for name in ["kicked", "alone"]:
            await_line(console, rf"\[{name}\] ready")
            succeed(console, f"save {name} {name}", "saved")
            console.shell(f"stop {name} --force")
            succeed(console, f"restore {name} {name}", "restored")
            console.send_line(f"console {name}")
            console.send("x")
            console.expect("woken")
            await_line(console, f"{name}: powered off")


@pytest.mark.slow
@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)
def test_linux_on_an_exclusive_cpu_knows_that_it_is_never_preempted(machine):
    config = "[system]\nconsole = linux\n" + linux_partition(**ALONE)
    with boot(machine, config, LINUX_FILES, cpus=2, timeout=900) as console:
        console.expect_text(LINUX_PROMPT)
        log = console.linux("sleep 1; dmesg | grep -i -E 'spinlocks|poll control'")
    assert "PV spinlocks disabled with KVM_HINTS_REALTIME" in log
    assert "poll control" not in log


@pytest.mark.slow
@pytest.mark.parametrize("machine", [QEMU], ids=str, indirect=True)
def test_linux_with_four_vcpus_to_a_cpu_wastes_little_and_shares_fairly(machine):
    """Its twin with one vCPU shares the CPU, and is the measure of how long a boot may take."""
    script = ("mount -t proc p /proc; mount -t devtmpfs d /dev; echo up $(cat /proc/uptime);"
              "dmesg | grep spinlocks; for n in 1 2 4 8; do taskset $n yes >/dev/null & done;"
              "sleep 0.3; echo busy; wait")
    cmdline = f"console=ttyS0 {FAST_LINUX} rdinit=/bin/sh -- -c \"{script}\""
    config = linux_partition("one", cmdline) + linux_partition("four", cmdline, vcpus=4)
    with boot(machine, config, LINUX_FILES, cpus=1, timeout=900,
              emulator_options=slow_clock(machine, 2)) as console:
        one, four = (float(await_line(console, rf"\[{name}\] up (\S+) ")[1])
                     for name in ["one", "four"])
        await_line(console, r"\[four\] busy")
        await_line(console, r"\[one\] busy")
        first = later = query(console, "stats")
        while later["time_ns"] < first["time_ns"] + 5e8:
            later = query(console, "stats")
    assert four < 1.6 * one
    assert re.search(r"\[four\] .*PV spinlocks enabled", console.log)
    shares = [after["guest_ns"] - before["guest_ns"]
              for old, new in zip(first["partitions"], later["partitions"])
              for before, after in zip(old["vcpus"], new["vcpus"])]
    assert [share / sum(shares) for share in shares] == pytest.approx([0.5, *4 * [0.125]], abs=0.03)
