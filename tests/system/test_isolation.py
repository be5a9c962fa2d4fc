"""The guest tests/guests/rogue misbehaves beside a victim on its own CPU and one on another."""

import re
import subprocess

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, QEMU, ROOT, await_end, await_line, boot_small,
                     preempts_cli, query, read_checks, results, run_to_end,
                     small_partition, stats_of)
from harness.marks import slow
from harness.partitions import unspent_memory

VICTIMS = ["near", "far"]
HARM = r"\[loader\] (near|far): (crashed|powered off).*|\[ephor\] (panic|the loader has crashed).*"
NOT_RAM = "crashed: .* (is not in RAM|which is not RAM)"

# How each run must end. Those with None go on until they are stopped.
MISBEHAVIOURS = {
    "ports": "powered off",
    "msrs": "powered off",
    "memory": "powered off",
    "calls": "powered off",
    "race": "powered off",
    "hoard": None,
    "illegal": "powered off",
    "vectors": "powered off",
    "nest": None,
    "triple-fault": "crashed: triple fault",
    "debug-loop": None,
    "alignment-loop": None,
    "tasks": None,
    "breakpoints": None,
    "spin": None,
    "halt": None,
    "stack": NOT_RAM,
    "tables": NOT_RAM,
    "idt": NOT_RAM,
    "timers": None,
    "wake-ups": None,
    "ipis": None,
    "inits": None,
    "flood": None,
}
WITH_CHECKS = ["ports", "msrs", "memory", "calls", "race", "hoard", "illegal", "vectors", "nest"]
WITH_TWO_VCPUS = ["race", "ipis", "inits"]
# An accomplice runs these at the same time, on the other CPU, and is linked to the first.
WITH_ACCOMPLICE = ["calls", "race"]

# The kind of exit that shows that an endless one is doing what it claims.
EVIDENCE = {"debug-loop": "exception", "alignment-loop": "exception", "timers": "halt",
            "wake-ups": "halt", "ipis": "msr", "inits": "msr", "flood": "port",
            "breakpoints": "halt"}


@pytest.fixture(scope="module", params=[
    pytest.param("seed=1", id="quick"),
    slow("seed=2 thorough", name="thorough"),
])
def settings(request):
    return request.param


def address_of(binary, function):
    symbols = subprocess.check_output(["nm", ROOT / "build" / binary], text=True)
    return "0x" + re.search(rf"(\w+) [tT] {function}\n", symbols)[1]


def breakpoint_targets(machine):
    handler = "vmx_exit_point" if machine == BOCHS_INTEL else "svm_world_switch"
    return (f"hypervisor={address_of('hypervisor/ephor.elf', handler)} "
            f"loader={address_of('guest-loader/loader.elf', 'lifecycle_poll')} "
            f"model={address_of('device-model/model.elf', 'model_serve')} "
            f"victim={address_of('tests/guests/victim.elf', 'hold_registers')}")


def rogues(machine, settings):
    def rogue(name, words, cpus="0", **keys):
        return small_partition(name, "rogue", f"{words} {settings}", cpus=cpus, autostart="no",
                               **keys)

    for name in MISBEHAVIOURS:
        keys = {"vcpus": 2, "cpus": "0-1"} if name in WITH_TWO_VCPUS else {}
        if name in WITH_ACCOMPLICE:
            yield rogue(f"{name}-2", "calls", cpus="1", link=name)
            keys["link"] = f"{name}-2"
        if name == "hoard":
            keys["link"] = "near"
        targets = breakpoint_targets(machine) if name == "breakpoints" else ""
        yield rogue(name, f"{name} {machine} {targets}", **keys)
    yield rogue("reboot", "reboot")
    yield rogue("survey", "survey")
    yield rogue("heir", "survey")


def let_victims_work(console):
    """Until each has done a whole round that began after now."""
    query(console, "info")
    start = len(console.raw_log)
    for name in VICTIMS:
        while console.raw_log.count(f"[{name}] round", start) < 2:
            assert not (harm := re.search(HARM, console.raw_log)), harm[0]
            console.expect(r"(?s).*\n")


@pytest.fixture(scope="module")
def console(machine, settings):
    # With a small weight, a victim loses its CPU in the middle of each round.
    victims = [small_partition(name, "victim", cpus=cpu, weight=10, autostart="no")
               for cpu, name in enumerate(VICTIMS)]
    options = ["error: action=ignore"] if machine.emulator == "bochs" else []
    with boot_small(machine, *victims, *rogues(machine, settings), cpus=2, memory="128M",
                    emulator_options=options, timeout=1800 if "thorough" in settings else 600) as c:
        assert run_to_end(c, "survey") == "powered off"
        for name in VICTIMS:
            c.shell(f"start {name}")
        let_victims_work(c)
        yield c


def count_exits(console, name, kind):
    return sum(vcpu["exits"][kind] for vcpu in stats_of(console, name)["vcpus"])


def begin(console, name):
    start = len(console.raw_log)
    console.send_line(f"start {name}")
    await_line(console, rf"\[{name}\] misbehaving|{name}: (crashed|failed)", start)
    return start


def stop(console, name):
    start = len(console.raw_log)
    console.send_line(f"stop {name} --force")
    assert await_end(console, name, start) == "stopped"


def watch_endless(console, machine, name):
    # QEMU never raises #AC, so there that guest only spins.
    kind = None if (machine, name) == (QEMU, "alignment-loop") else EVIDENCE.get(name)
    before = count_exits(console, name, kind) if kind else 0
    let_victims_work(console)
    assert stats_of(console, name)["state"] == "running"
    if kind:
        assert count_exits(console, name, kind) > before
    stop(console, name)


@pytest.mark.parametrize("name", MISBEHAVIOURS)
def test_a_misbehaving_guest_hurts_nobody(console, machine, name):
    if name == "spin" and not preempts_cli(machine):
        pytest.skip("Bochs's AMD-V cannot interrupt a guest that has interrupts off")
    ending = MISBEHAVIOURS[name]
    free = unspent_memory(console)

    if name in WITH_ACCOMPLICE:
        begin(console, f"{name}-2")
    start = begin(console, name)
    if name in WITH_CHECKS:
        await_line(console, rf"\[{name}\] (checks: .*\n|guest panic)|{name}: crashed", start)
        read_checks(console.log, name).require()
    if ending:
        assert re.match(ending, await_end(console, name, start))
        let_victims_work(console)
    else:
        watch_endless(console, machine, name)
    if name in WITH_ACCOMPLICE:
        assert await_end(console, f"{name}-2") == "powered off"
        read_checks(console.log, f"{name}-2").require("calls:")
    assert unspent_memory(console) == free


def test_attempts_to_nest_are_counted_and_reported_once(console, machine):
    start = begin(console, "nest")
    await_line(console, r"\[nest\] tried", start)
    await_line(console, "nest: tried", start)
    # Bochs's AMD-V refuses CR4.VMXE before the intercept, and there ring 3 is left out.
    assert stats_of(console, "nest")["nesting_attempts"] == (2 if machine == BOCHS_AMD else 4)
    stop(console, "nest")
    assert console.raw_log[start:].count("[loader] nest: tried to start a hypervisor") == 1


def test_reboots_are_rate_limited(console):
    burst, interval_ns = 5, 10**9
    began = query(console, "info")["time_ns"]
    start = begin(console, "reboot")
    await_line(console, rf"(?s)(reboot: rebooting.*?){{{burst + 1}}}", start)
    stop(console, "reboot")
    elapsed = query(console, "info")["time_ns"] - began
    assert console.raw_log[start:].count("reboot: rebooting") <= burst + elapsed / interval_ns


def test_the_victims_finish_intact(console):
    for name in VICTIMS:
        console.send_line(f"stop {name}")
        assert await_end(console, name) == "powered off"
        checks = read_checks(console.log, name)
        checks.require("clean:")
        checks.require("kept:")
    assert "[ephor] " not in console.log.partition("survey: started")[2]


def test_a_new_partition_finds_no_trace_in_any_register(console):
    run_to_end(console, "heir")
    read_checks(console.log, "heir").require("clean:")
    assert results(console, "heir") == results(console, "survey")
    assert results(console, "heir")["msrs"] > 50


@pytest.mark.parametrize("name", ["debug-loop", "alignment-loop"])
def test_a_loop_of_exceptions_lets_the_console_interrupt_in(console, name):
    """With the victims gone, nothing else makes CPU 0 leave that guest."""
    begin(console, name)
    for _ in range(3):
        assert stats_of(console, name)["state"] == "running"
    stop(console, name)
