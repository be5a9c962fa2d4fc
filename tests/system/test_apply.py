"""`ephor remote`'s `apply` and `metrics`, and the playbook of examples/box."""

import json
import os
import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from harness import (BOCHS_INTEL, BUILD, EPHOR, LINUX_FILES, MIB, QEMU, ROOT, await_line,
                     await_shell, boot, ephor, guest, linux_partition, small_partition)
from harness.remote import Remote

FILES = {"tiny": guest("tiny"), "pvh": BUILD / "tests/guests/formats/pvh.elf64",
         "data.img": bytes(MIB)}
SYSTEM = "[system]\nuplink = lan\n"
BOOTED = (SYSTEM + "[region r]\nsize = 4K\n" + small_partition("old", "tiny", "button") +
          small_partition("images", "pvh", "x", autostart="no", disk="data.img"))
CARDS = ["lan mac=02:00:00:00:00:01", "lan mac=02:00:00:00:00:02"]

# Longer than a line of the shell and than a frame, and with all that needs quoting.
MODULE = f"module = tiny {'x' * 4090}\n"
ODD = "a\t'b' \"c\" \\ $d \u00e9 \u2028 --json "
LONG = (f"[partition long]\nkernel = pvh\nmemory = 8M\nautostart = no\ncmdline = {ODD}end\n" +
        MODULE)


def pair(web={}, db={}):
    """Each names the other, and the file has them against their order."""
    return (small_partition("web", "tiny", "button",
                            **{"link": "db", "after": "db", "net": CARDS[0], **web}) +
            small_partition("db", "tiny", "button", **{"link": "web", "net": CARDS[1], **db}))


@contextmanager
def box(machine, path, config, files, **options):
    with boot(machine, config, files, cpus=1, flags=[f"--socket={path}"], **options) as console:
        await_shell(console)
        yield console, Remote(f"unix:{path}")


@pytest.fixture(scope="module")
def booted(machine, tmp_path_factory):
    path = tmp_path_factory.mktemp("apply") / "socket"
    with box(machine, path, BOOTED, FILES, memory="128M") as both:
        yield both


@pytest.fixture
def remote(booted):
    return booted[1]


@pytest.fixture
def apply(remote, tmp_path):
    def run(text, *flags, status=0):
        """The lines of its output, and then of its errors."""
        (tmp_path / "box.conf").write_text(text)
        result = remote.run("apply", tmp_path / "box.conf", *flags)
        assert result.returncode == status, result
        return (result.stdout + result.stderr).splitlines()
    return run


def snapshot(remote):
    return remote.query("config"), [(each["name"], each["state"], each["starts"])
                                    for each in remote.query("list")["partitions"]]


def await_buttons(console, count):
    for name in "web", "db":
        await_line(console, rf"\[{name}\] button ready", count=count)


def test_what_runs_needs_no_change(remote, apply):
    assert apply(remote.output("config")) == ["nothing to change"]


def test_a_dry_run_tells_what_the_real_one_does(booted, remote, apply):
    await_line(booted[0], r"\[old\] button ready")
    before = snapshot(remote)
    told = apply(pair() + LONG, "--prune", "--dry-run")
    assert snapshot(remote) == before
    done = apply(pair() + LONG, "--prune")
    assert done == [line.replace("would be ", "") for line in told] == [
        "old: destroyed", "images: destroyed", "db: created", "web: created", "long: created",
        "db: started", "web: started"]
    assert "old: powered off" in remote.output("log")
    assert list(remote.query("info", "web")["links"]) == ["db"]
    assert f"cmdline = {ODD}end\n" in remote.output("config", "long")


def test_the_second_time_changes_nothing(remote, apply):
    before = snapshot(remote), remote.output("log")
    (answer,) = apply("\ufeff" + (pair() + LONG).replace("2M", "2048 KiB").replace("\n", "\r\n"),
                      "--prune", "--restart", "--json")
    assert json.loads(answer) == {"changed": False, "changes": [], "problems": [], "notes": []}
    assert (snapshot(remote), remote.output("log")) == before


def test_no_guest_is_ended_unasked(remote, apply):
    before = snapshot(remote)[1]
    assert apply(pair({"memory": "4M"}, {"weight": 7}), status=1) == [
        "long: not in the file; --prune would destroy it", "db: changed (weight)",
        "ephor: web: left as it is, since a change of memory needs a restart; add --restart"]
    assert snapshot(remote)[1] == before and remote.query("info", "db")["weight"] == 7


def test_what_needs_a_boot_is_said(apply):
    text = (SYSTEM + "mitigations = off\n[region r]\nsize = 8K\n" + LONG +
            pair(db={"weight": 7}) + small_partition("user", "tiny", "idle", region="r"))
    assert apply(text, status=1) == [
        "ephor: [system]: mitigations is the default on the machine, and off in the file; "
        "only a new boot can change that",
        "ephor: [region r]: size is 4K on the machine, and 8K in the file; "
        "only a new boot can change that",
        "ephor: user: left out, since its region r is not as in the file"]


def test_a_refused_change_keeps_the_guest(remote, apply):
    before = snapshot(remote)
    (error,) = apply(pair({"initrd": "nothing"}, {"weight": 7}) + LONG, "--restart", status=1)
    assert error.startswith("ephor: web: ") and '"nothing" was not found' in error
    assert "box.conf:2: unknown key" in apply("[system]\nx = y\n", "--prune", status=2)[0]
    assert "unexpected argument" in apply(LONG, "--force", status=2)[0]
    assert snapshot(remote) == before


def test_guests_trade_their_addresses_and_their_order(booted, remote, apply):
    await_buttons(booted[0], 1)
    text = (pair({"net": CARDS[1]}, {"net": CARDS[0]}).replace("after = db\n", "") +
            "after = web\n" + LONG)
    assert apply(text, "--restart") == [
        "db: stopped", "db: released", "web: restarted (after, net)",
        "db: changed (weight, after, net)", "db: started"]
    assert [(each["state"], each["cards"][0]["mac"][-1])
            for each in (remote.query("info", "web"), remote.query("info", "db"))] == [
                ("running", "2"), ("running", "1")]
    await_buttons(booted[0], 2)
    remote.output("shutdown", "db")
    assert apply(text, "--restart") == ["db: left stopped, since it has run before",
                                        "nothing to change"]


def test_define_checks_its_input(booted, remote):
    for text, complaint in [("kernel = tiny\nmemory\n", "memory needs a value"),
                            ("kernel = tiny\0", "not text"), ("", "has no kernel"),
                            ("kernel = tiny\n" + "irq=3\n" * 256, "at most 256 settings")]:
        result = remote.run("define", "new", input=text)
        assert result.returncode == 1 and complaint in result.stderr
    assert "moves a file" in booted[0].shell("define new")
    assert "new" not in remote.output("list")


@pytest.mark.slow
def test_a_definition_may_be_longer_than_the_first_credit(apply):
    """No guest takes that much, but the machine can count it only if all of it has arrived."""
    assert "they have 69562 bytes" in apply(LONG + MODULE * 16, status=1)[-1]


def test_metrics_pass_promtool(remote):
    remote.output("create", "reader", "kernel=tiny", "memory=2M", "cmdline=idle",
                  "disk=data.img")
    before = remote.query("stats", "web")["partitions"][0]["vcpus"][0]
    text = remote.output("metrics")
    after = remote.query("stats", "web")["partitions"][0]["vcpus"][0]
    result = subprocess.run([BUILD / "guests/promtool", "check", "metrics"], input=text, text=True,
                            capture_output=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")
    lines = re.findall(r"(?m)^ephor_(.+) (\S+)$", text)
    samples = {name: float(value) for name, value in lines}
    assert len(samples) == len(lines)
    assert [name for name, value in samples.items() if value and "partition_state" in name] == [
        f'partition_state{{partition="{each["name"]}",state="{each["state"]}"}}'
        for each in remote.query("list")["partitions"]]
    assert samples['partition_starts_total{partition="web"}'] == 2
    assert samples['card_up{switch="lan",partition="web",card="0"}'] == 0
    assert 'uplink_sent_frames_total{switch="lan"}' in samples
    assert MIB in [value for name, value in samples.items() if name.startswith("drive_size_bytes")]
    seconds = samples['vcpu_guest_seconds_total{partition="web",vcpu="0"}']
    assert 0 < before["guest_ns"] <= round(seconds * 1e9) <= after["guest_ns"]
    exits = samples['vcpu_exits_total{partition="web",vcpu="0",reason="port"}']
    assert 0 < before["exits"]["port"] <= exits <= after["exits"]["port"]


def test_a_gateway_is_restarted_last_and_never_pruned(apply):
    gateway = small_partition("gate", "tiny", "idle", privileges="manage")
    assert apply(gateway, "--prune")[-2:] == ["gate: created", "gate: started"]
    assert "gate: not destroyed, since it manages" in apply("[region r]\nsize = 4K\n", "--prune",
                                                            status=1)[0]
    assert apply(gateway + "vcpus = 2\n" + small_partition("new", "tiny", "idle", after="gate"),
                 "--restart") == ["new: created", "new: started", "gate: restarted (vcpus)"]


def test_apply_needs_a_machine(tmp_path):
    (tmp_path / "box.conf").write_text(LONG)
    assert ephor("remote", f"unix:{tmp_path}/none", "apply", tmp_path / "box.conf").returncode == 4


@pytest.mark.slow
def test_the_playbook_keeps_two_machines(tmp_path):
    folder = shutil.copytree(ROOT / "examples/box/ansible", tmp_path / "ansible")
    inventory = folder / "inventory.ini"
    inventory.write_text(re.sub(r"ssh://(\w+)\.example", rf"unix:{tmp_path}/\1",
                                inventory.read_text()))

    def play(*flags):
        """For each machine, whether it has changed and whether it has failed."""
        result = subprocess.run(
            ["ansible-playbook", "-i", inventory, folder / "boxes.yml", *flags], text=True,
            capture_output=True, stdin=subprocess.DEVNULL, timeout=200,
            env={**os.environ, "PATH": f"{EPHOR.parent}:{os.environ['PATH']}", "LC_ALL": "C.UTF-8",
                 "ANSIBLE_HOME": str(tmp_path / "home")})
        recap = re.findall(r"(?m)^\w+ +: ok=\d+ +changed=(\d) .* failed=(\d)", result.stdout)
        assert len(recap) == 2, result
        return [(int(changed), int(failed)) for changed, failed in recap]

    with ExitStack() as stack:
        north, south = [
            stack.enter_context(box(machine, tmp_path / name, linux_partition(autostart="no"),
                                    LINUX_FILES, memory="512M"))[1]
            for machine, name in [(QEMU, "north"), (BOCHS_INTEL, "south")]]
        before = snapshot(north), snapshot(south)
        assert play("--check") == [(1, 0), (1, 0)]
        assert (snapshot(north), snapshot(south)) == before
        assert play() == [(1, 0), (1, 0)]
        assert [north.state("db"), north.state("web"), south.state("batch")] == ["running"] * 3
        assert play() == play("--check") == [(0, 0), (0, 0)]
        with open(folder / "north.conf", "a") as file:
            file.write("vcpus = 2\n")
        assert play() == [(0, 1), (0, 0)] and north.query("info", "web")["starts"] == 1
        assert play("-e", "ephor_restart=yes") == [(1, 0), (0, 0)]
        assert north.query("info", "web")["vcpus"] == 2
