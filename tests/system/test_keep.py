"""Definitions that `keep` has stored in the pool."""

import pytest

from harness import (QEMU, await_end, await_line, await_shell, boot, boot_image, guest, make_image,
                     small_partition, states)
from harness.sizes import MIB

from test_boot_signed import make_key

SYSTEM = "[system]\npool = pool.img\n"
OWN = small_partition("own", "tiny", "idle", autostart="no")
KEYS = "kernel=tiny memory=2M autostart=no"


@pytest.fixture
def files(tmp_path):
    with (tmp_path / "pool.img").open("wb") as file:
        file.truncate(24 * MIB)
    return {"pool.img": tmp_path / "pool.img", "tiny": guest("tiny"), "gone": guest("tiny")}


def test_definitions_come_back_and_those_that_no_longer_fit_are_reported(machine, files):
    config = SYSTEM + OWN + small_partition("other", "gone", autostart="no")
    with boot(machine, config, files, cpus=2, memory="128M") as console:
        await_shell(console)
        for line in [f"create zebra {KEYS} cmdline='say=zebra # \"; idle' net=lan weight=7",
                     f"create after {KEYS} cmdline=say=after after=zebra",
                     "set zebra autostart=", "set after autostart=",
                     f"create pinned {KEYS} cpus=1", "create lost kernel=gone autostart=no",
                     f"create Clash {KEYS} cmdline=say=kept", f"create broken {KEYS}",
                     f"create dropped {KEYS}", "keep zebra", "set zebra weight=9"]:
            assert "error" not in console.shell(line)
        for name in ["after", "zebra", "pinned", "lost", "clash", "broken", "dropped"]:
            assert "its definition is kept" in console.shell(f"keep {name}")
        assert "no longer kept" in console.shell("keep DROPPED --drop")
        assert "no definition" in console.shell("keep dropped --drop")
        assert "no partition" in console.shell("keep nobody")
        assert sorted(console.shell("kept").split()) == ["Clash", "after", "broken", "lost",
                                                         "pinned", "zebra"]
        printed = console.shell("config zebra")

    config = (SYSTEM + OWN + small_partition("clash", "tiny", "say=file") +
              "[partition broken]\nkernal = tiny\n")
    with boot(machine, config, files, cpus=1, memory="128M", check=False) as console:
        assert await_end(console, "after") == "powered off"
        journal = console.shell("log")  # the console lets partitions take turns
        assert journal.index("zebra: started") < journal.index("after: started")
        await_line(console, r"\[clash\] file")
        assert set(states(console)) == {"own", "clash", "zebra", "after"}
        for name, reason in [("Clash", "ephor.conf has"), ("broken", "ephor.conf has"),
                             ("pinned", ".*CPU"), ("lost", ".*gone")]:
            await_line(console, f"{name}: its kept definition is not used: {reason}")
        assert console.shell("config zebra") == printed and "weight = 9" in printed
        assert "wins at boot" in console.shell("keep own")
        assert "no longer kept" in console.shell("keep lost --drop")


@pytest.mark.slow
def test_a_machine_that_powers_off_when_idle_runs_its_kept_partitions_first(files):
    with boot(QEMU, SYSTEM + OWN, files, cpus=1) as console:
        await_shell(console)
        console.shell("create job kernel=tiny memory=2M cmdline=hello")
        console.shell("keep job")
    with boot(QEMU, SYSTEM + "on-idle = poweroff\n" + OWN, files, cpus=1) as console:
        assert console.wait() == 0 and "[job] hello from tiny" in console.log


@pytest.mark.slow
@pytest.mark.parametrize("is_allowed", [False, True])
def test_a_signed_medium_uses_them_only_if_it_says_so(files, tmp_path, is_allowed):
    with boot(QEMU, SYSTEM + OWN, files, cpus=1) as console:
        await_shell(console)
        console.shell(f"create planted {KEYS} privileges=manage")
        assert "is kept" in console.shell("keep planted")
    (tmp_path / "signed").mkdir()
    flags = make_key(tmp_path) + ["--boot-option=keep=on"] * is_allowed
    image = make_image(tmp_path / "signed", SYSTEM + OWN, files, flags)
    with boot_image(QEMU, image, medium="disk", firmware="uefi", memory="256M") as console:
        assert ("planted" in states(console)) == is_allowed
        assert ("planted: its kept definition is not used" in console.log) != is_allowed
        assert ("signed medium" in console.shell("keep own")) != is_allowed
