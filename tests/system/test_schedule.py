"""
Who gets the CPUs. Shares are measured by the guests themselves (tests/guests/share.c), in emulated
time, so the host's load cannot change them.
"""

import pytest

from harness import (MACHINES, QEMU, await_line, boot_small, preempts_cli, query, results,
                     slow_clock, small_partition, stats_of)
from harness.qmp import Monitor

MS = 1_000_000  # in nanoseconds
TIMES = ["guest_ns", "hypervisor_ns", "loader_ns", "wait_ns"]


def boot_counted(machine, *sections, **options):
    return boot_small(machine, *sections, emulator_options=slow_clock(machine, shift=3), **options)


def spinner(machine, name, **keys):
    interrupts = "" if preempts_cli(machine) else "sti"
    return small_partition(name, "share", f"settle=100 measure=600 {interrupts}", **keys)


def percent(result, key="ran_permille"):
    return result[key] / 10


@pytest.fixture(scope="module")
def weighted(machine):
    """Two vCPUs must not get a partition more than its weight."""
    with boot_counted(machine, spinner(machine, "light", weight=25),
                      spinner(machine, "twins", weight=75, vcpus=2),
                      spinner(machine, "heavy", weight=150)) as console:
        yield {name: results(console, name) for name in ["light", "twins", "heavy"]}


def test_weights_share_a_cpu(weighted):
    shares = {name: percent(result) for name, result in weighted.items()}
    assert shares == pytest.approx({"light": 10, "twins": 30, "heavy": 60}, abs=3)


@pytest.mark.parametrize("name, vcpus", [("light", 1), ("twins", 2), ("heavy", 1)])
def test_steal_time_is_the_time_without_a_cpu(weighted, name, vcpus):
    result = weighted[name]
    assert percent(result, "stolen_permille") == pytest.approx(100 * vcpus - percent(result), abs=4)


def test_caps_hold_on_an_idle_machine(machine):
    """A cap also pays for the flushes between two vCPUs, which are long on Bochs's slow CPU."""
    with boot_counted(machine, "[system]\nmitigations = off\n", spinner(machine, "one", cap="10%"),
                      spinner(machine, "twins", cap="40%", vcpus=2)) as console:
        assert percent(results(console, "one")) == pytest.approx(10, abs=2)
        assert percent(results(console, "twins")) == pytest.approx(40, abs=2)


def test_a_cap_overrides_weight(machine):
    with boot_counted(machine, spinner(machine, "capped", cap="25%", weight=1000),
                      spinner(machine, "free")) as console:
        assert percent(results(console, "capped")) == pytest.approx(25, abs=2)
        assert percent(results(console, "free")) == pytest.approx(75, abs=3)


@pytest.mark.parametrize("machine", filter(preempts_cli, MACHINES), ids=str, indirect=True)
def test_spinning_with_interrupts_off_delays_nobody(machine):
    with boot_counted(machine, small_partition("hog", "tiny", "spin-cli"),
                      small_partition("sleeper", "share", "sleeper measure=300")) as console:
        assert results(console, "sleeper")["latest_us"] < 1000
        console.shell("stop hog --force")
        await_line(console, r"hog: stopped")


def test_a_neighbour_that_wakes_without_pause_takes_nothing_from_a_share(machine):
    with boot_counted(machine, "[system]\nmitigations = off\n",
                      small_partition("busy", "share", "settle=50 measure=200 sti"),
                      small_partition("restless", "share", "nap=70")) as console:
        assert percent(results(console, "busy")) >= 49


def vcpu_of(console, name):
    return stats_of(console, name)["vcpus"][0]


def wait_emulated(console, nanoseconds):
    end = query(console, "info")["time_ns"] + nanoseconds
    while query(console, "info")["time_ns"] < end:
        pass


@pytest.fixture(scope="module")
def accounted(machine):
    """The vCPUs of guests that differ only in the exits that they made before they halted."""
    exits = {"base": "", "pic": "pic=5000", "rtc": "rtc=5000", "cpuid": "cpuid=5000",
             "cr8": "cr8=5000"}
    sections = [small_partition(name, "share", f"exits {words}") for name, words in exits.items()]
    with boot_counted(machine, *sections) as console:
        for name in exits:
            await_line(console, rf"\[{name}\] exits made")
        while any(vcpu_of(console, name)["awake"] for name in exits):
            pass
        yield console, {name: vcpu_of(console, name) for name in exits}


def test_exits_are_counted_by_reason(accounted):
    _, vcpus = accounted
    base = vcpus["base"]
    assert vcpus["cpuid"]["exits"]["cpuid"] - base["exits"]["cpuid"] == 5000
    assert vcpus["pic"]["exits"]["port"] - base["exits"]["port"] == 5000
    assert vcpus["pic"]["forwarded"] == base["forwarded"]
    assert vcpus["rtc"]["forwarded"] - base["forwarded"] == 5000
    assert base["exits"]["halt"] == 1


def test_cr8_takes_no_exit(accounted):
    _, vcpus = accounted
    assert vcpus["cr8"]["exits"]["control_register"] == vcpus["base"]["exits"]["control_register"]


def test_time_goes_to_whoever_spent_it(accounted):
    _, vcpus = accounted

    def extra(name, time):
        return vcpus[name][time] - vcpus["base"][time]

    # The guest's loop has a few instructions; an exit has dozens, and the loader's part as many.
    assert extra("pic", "hypervisor_ns") > extra("pic", "guest_ns") > 0
    assert extra("pic", "loader_ns") == 0
    assert extra("rtc", "loader_ns") > extra("pic", "guest_ns")


def test_a_halted_guest_costs_nothing(accounted):
    console, vcpus = accounted
    wait_emulated(console, 100 * MS)
    assert vcpu_of(console, "base") == vcpus["base"]


def test_the_times_of_a_busy_guest_add_up(machine):
    with boot_counted(machine, small_partition("a", "tiny", "spin"),
                      small_partition("b", "tiny", "spin")) as console:
        await_line(console, "b: started")
        wait_emulated(console, 300 * MS)
        stats = stats_of(console, "b")
        vcpu = stats["vcpus"][0]
        assert sum(vcpu[time] for time in TIMES) == pytest.approx(stats["uptime_ns"], rel=0.02)
        assert vcpu["wait_ns"] > 0.45 * stats["uptime_ns"]
        assert vcpu["guest_ns"] > 0.3 * stats["uptime_ns"]


def test_an_exclusive_cpu_takes_no_exit(machine):
    with boot_small(machine, small_partition("busy", "tiny", "spin", vcpus=2),
                    small_partition("alone", "tiny", "say=ready spin", cpus=1, exclusive="yes"),
                    small_partition("late", "tiny", "sleep=20 flood=20 spin=20", autostart="no"),
                    cpus=2) as console:
        await_line(console, r"\[alone\] ready")
        # Its line can be shown before it has finished with the UART.
        before = vcpu_of(console, "alone")
        while (now := vcpu_of(console, "alone"))["guest_ns"] < before["guest_ns"] + 50 * MS:
            pass
        before = now

        console.shell("start late")
        await_line(console, "late: powered off")
        wait_emulated(console, 200 * MS)
        after = vcpu_of(console, "alone")
        assert after["exits"] == before["exits"]
        assert after["wait_ns"] == before["wait_ns"]
        assert after["guest_ns"] - before["guest_ns"] > 200 * MS
        assert after["cpu"] == 1
        assert [vcpu["cpu"] for vcpu in stats_of(console, "busy")["vcpus"]] == [0, 0]


def await_placement(console, expected):
    """Returns each running partition's CPU, once these are the expected ones."""
    for _ in range(200):
        partitions = query(console, "stats")["partitions"]
        places = {each["name"]: each["vcpus"][0]["cpu"] for each in partitions if each["vcpus"]}
        if sorted(places.values()) == expected:
            return places
        wait_emulated(console, 10 * MS)
    pytest.fail(f"the vCPUs stay at {places}")


def test_load_is_balanced_within_cpus(machine):
    spinners = [small_partition(name, "tiny", "spin", cpus="1-2") for name in "abcd"]
    with boot_small(machine, *spinners, cpus=3) as console:
        await_line(console, "d: started")
        places = await_placement(console, [1, 1, 2, 2])
        for name in [name for name, cpu in places.items() if cpu == 1]:
            console.shell(f"stop {name} --force")
        places = await_placement(console, [1, 2])
        console.shell(f"set {min(places, key=places.get)} cpus=0")
        await_placement(console, [0, 2])


def instructions_executed(monitor):
    return monitor.run("query-replay")["icount"]


@pytest.mark.parametrize("machine", [QEMU], ids=str, indirect=True)
def test_an_idle_machine_halts(machine, tmp_path):
    """Only QEMU tells how many instructions it has run. Here each takes a nanosecond."""
    monitor = Monitor(tmp_path)
    with boot_small(machine, small_partition("nap", "tiny", "sleep=2000", autostart="no"),
                    count_instructions=True, emulator_options=monitor.options) as console:
        start, executed = query(console, "info")["time_ns"], instructions_executed(monitor)
        console.shell("start nap")
        await_line(console, "nap: powered off")
        executed = instructions_executed(monitor) - executed
        elapsed = query(console, "info")["time_ns"] - start
        assert elapsed > 2000 * MS
        assert executed < elapsed / 100
