"""The sandbox that reads ephor.conf: at its limits, and after a file has taken it over."""

import pytest

from harness import MIB, QEMU, await_shell, boot_image, guest, make_image, small_partition
from harness.media import plant, write_boot_file

FAILED = "the configuration reader failed: "
REFUSED = FAILED + "its result is not within the limits"


def test_the_loader_repeats_the_checks_between_partitions(machine, tmp_path):
    """tests/planted/config_backdoor.c passes every partition as sound."""
    def section(name, **keys):
        return small_partition(name, "tiny", autostart="no", **keys)

    card = "lan mac=02:00:00:00:00:01"
    owner = section("owner", net=card, pci="00:09.0")
    image = make_image(tmp_path, owner, {"tiny": guest("tiny")})
    text = "".join(["[system]\nsnapshots = PARTLABEL=saved\n", owner, section("card", net=card),
                    section("function", pci="00:09.0"), section("saved", disk="PARTLABEL=saved"),
                    section("twin"), section("pointer"), section("later")])
    write_boot_file(image, "ephor.conf", text.encode())
    plant(image, "sandbox/config.bin", "tests/planted/config.bin")
    with boot_image(machine, image, medium="disk", cpus=1, memory="128M") as console:
        await_shell(console)
        log = console.shell("log")
        for line in ["card: failed to start: partition owner already has the address",
                     "function: failed to start: partition owner already has the PCI function",
                     "saved: failed to start: the disk PARTLABEL=saved is set aside",
                     "owner: failed to start: it is defined twice",
                     "cannot read ephor.conf: " + REFUSED]:
            assert line in log
        assert REFUSED in console.shell("create pointer kernel=tiny")
        assert FAILED + "exception 14 at 0x" in console.shell("create reader kernel=tiny")
        assert "created" in console.shell("create honest kernel=tiny memory=4M autostart=no")
        assert "later" not in console.shell("list")


@pytest.mark.parametrize("machine", [QEMU], ids=str, indirect=True)
@pytest.mark.slow
def test_the_largest_file_is_read(machine, tmp_path):
    text = "".join(small_partition(f"p{number}", "tiny", "x" * 1000, autostart="no", net="lan")
                   for number in range(1000))
    image = make_image(tmp_path, text.ljust(8 * MIB, "#"), {"tiny": guest("tiny")})
    with boot_image(machine, image, medium="disk", cpus=1, memory="256M") as console:
        await_shell(console)
        assert "stopped" in console.shell("list p999")
        assert "at most 1000 partitions" in console.shell("create more kernel=tiny")
