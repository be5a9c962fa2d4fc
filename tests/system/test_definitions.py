"""Changing, printing and ordering the definitions of partitions."""

import re
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from harness import (BUILD, MIB, TINY_KEYS, await_line, await_shell, boot, create_tiny, ephor,
                     guest, query, small_partition, states, write_config)
from harness.partitions import unspent_memory

FILES = {"tiny": guest("tiny"), "pvh": BUILD / "tests/guests/formats/pvh.elf64"}
LONG = "x" * 3000
CONFIG = ("[system]\nconsole = spare\n[region r]\nsize = 12K\n[region unused]\nsize = 4K\n" +
          small_partition("web", "tiny", "button", after="db") +
          small_partition("deaf", "tiny", "idle", after="gate") +
          small_partition("db", "tiny", "button", after="gate 1s") +
          small_partition("gate", "tiny", "button", net="lan") +
          small_partition("spare", "pvh", "x", autostart="no", region="r", link="gate") +
          f"module = tiny {LONG}\n" * 3)


@pytest.fixture(scope="module")
def shell(machine):
    with boot(machine, CONFIG, FILES, cpus=1, memory="128M") as console:
        await_shell(console)
        yield console


def keys_of(shell, name):
    return next(section["keys"] for section in query(shell, f"config {name}")["sections"]
                if section["name"] == name)


def events(shell):
    """The log's lines about partitions: when, who and what."""
    return [(datetime.fromisoformat(time), name, what) for time, name, what in
            re.findall(r"(?m)^(\S+ \S+) \[loader\] (\w+): (.*)$", shell.shell("log"))]


def assert_is_sound(text):
    with TemporaryDirectory() as folder:
        result = ephor("check", write_config(Path(folder), text, FILES))
    assert result.returncode == 0, result.stderr


def test_partitions_start_in_order(shell):
    started = {name: time for time, name, what in events(shell) if what == "started"}
    assert list(started) == ["gate", "deaf", "db", "web"]
    assert (started["db"] - started["gate"]).total_seconds() >= 0.999


def test_shutdown_runs_in_reverse(shell):
    for name in "web", "db", "gate":
        await_line(shell, rf"\[{name}\] button ready")
    shell.shell("stop --all")
    assert [f"{name} {what}" for _, name, what in events(shell)[-7:]] == [
        "web power button pressed", "web powered off", "deaf stopped",
        "db power button pressed", "db powered off",
        "gate power button pressed", "gate powered off"]


def test_config_prints_a_sound_file(shell):
    text = shell.shell("config")
    assert sorted(text.split()) == sorted(CONFIG.replace('"', "").split())
    assert_is_sound(text)
    text = shell.shell("config spare")
    assert re.findall(r"\[(.*)\]", text) == ["partition gate", "partition spare", "region r"]
    assert_is_sound(text)


def test_what_a_file_cannot_hold_is_a_comment(shell):
    for name, keys in [("gone", ""), ("first", "disk=PARTLABEL=d link=gone after=gone"),
                       ("second", "disk=PARTLABEL=d")]:
        shell.shell(f"create {name} {TINY_KEYS} autostart=no {keys}")
    shell.shell("destroy gone")
    assert shell.shell("set first vcpus=2 link+=second") == ""
    text = shell.shell("config")
    for line in ["# link = gone", "# after = gone", "# link = second", "# [partition second]",
                 "# It is left out, since partition first already writes to the disk"]:
        assert f"\n{line}" in text
    assert_is_sound(text)
    shell.shell("destroy first")
    shell.shell("destroy second")


def test_set_changes_a_stopped_partition(shell):
    assert shell.shell("set spare kernel=tiny module= region-=r cmdline='say=changed idle' "
                       "memory=4M net=wan net+='lan e1000 mac=02:00:00:00:00:07' link=db "
                       "disk+='tiny volatile' disk+='tiny cdrom ide'") == ""
    assert shell.shell("set spare net-=wan") == ""
    assert keys_of(shell, "spare") == {
        "kernel": ["tiny"], "cmdline": ["say=changed idle"], "memory": ["4M"], "autostart": ["no"],
        "link": ["db"], "disk": ["tiny volatile", "tiny cdrom ide"],
        "net": ["lan mac=02:00:00:00:00:07 e1000"]}
    assert [switch["name"] for switch in query(shell, "nets")["switches"]] == ["lan"]
    assert [list(query(shell, f"info {name}")["links"]) for name in ("gate", "db")] == [
        [], ["spare"]]
    shell.shell("start spare")
    await_line(shell, r"\[spare\] changed")
    info = query(shell, "info spare")
    assert info["memory"] == 4 * MIB
    assert info["cards"] == [{"switch": "lan", "mac": "02:00:00:00:00:07", "model": "e1000",
                              "bridge": False, "up": False}]
    size = -(-guest("tiny").stat().st_size // 512) * 512
    assert [(disk["mode"], disk["interface"], disk["size"]) for disk in info["disks"]] == [
        ("volatile", "virtio", size), ("readonly", "ide", size)]
    assert re.search(r"disk: +tiny, cdrom, ide, \d+K\ncard: +02:00:00:00:00:07 on lan, e1000",
                     shell.shell("info spare"))


def test_wrong_changes_change_nothing(shell):
    before = query(shell, "config"), states(shell), unspent_memory(shell)
    for line, complaint in {
        "set spare weight=5 memory=8M net=": "a change of memory, net needs a restart",
        "set spare memory=1G --restart": "not enough memory",
        "set spare kernel=nothing --restart": '"nothing" was not found',
        "set spare disk=PARTLABEL=nothing --restart": "no drive has such a partition",
        "set gate after=web": "after makes a cycle: db already comes after gate",
        "set gate after=nobody": "there is no partition nobody to come after",
        "set gate link=nobody": "there is no partition nobody to link to",
        "set gate net='lan mac=02:00:00:00:00:07'": "spare already has the address",
        "set gate region=nothing": "there is no [region nothing]",
        "set gate kernel=": "has no kernel",
        "set gate net-=wan": "gate has no net = wan",
        "set gate memory+=4M": "only one value",
    }.items():
        answer = shell.shell(line)
        assert answer.startswith("error: ") and complaint in answer, line
    assert (query(shell, "config"), states(shell), unspent_memory(shell)) == before


def test_set_restarts_only_if_it_must(shell):
    create_tiny(shell, "again", "button")
    await_line(shell, r"\[again\] button ready")
    assert shell.shell("set again on-crash=pause after=db cmdline=button --restart") == ""
    assert query(shell, "info again")["starts"] == 1
    shell.shell("set again cmdline='say=anew idle' --restart")
    await_line(shell, r"\[again\] anew")
    assert [what for _, name, what in events(shell) if name == "again"][-3:] == [
        "power button pressed", "powered off", "started"]
    assert keys_of(shell, "again")["on-crash"] == ["pause"]
