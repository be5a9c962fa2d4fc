"""Stock Linux drives real devices with its own drivers. The network ends inside the emulator."""

import re
import subprocess

import pytest

from harness import BUILD, LINUX_FILES, LINUX_PROMPT, QEMU, ROOT, await_line, boot, linux_partition
from harness.devices import IOMMUS, devices, pci_keys
from harness.linux import attach, initrd_with, read_module
from harness.marks import slow

GENERIC_MODULES = BUILD / "guests/modules-generic"
OUTSIDE = "10.0.2.2"


@pytest.fixture
def disk(tmp_path):
    path = tmp_path / "disk.img"
    path.write_bytes(b"from the host\n".ljust(8 << 20, b"\0"))
    return path


def nvme(disk):
    return ["-drive", f"file={disk},format=raw,if=none,id=real",
            *devices("nvme,addr=4,drive=real,serial=real")]


def await_prompt(console, name, start=0):
    await_line(console, rf"\[{name}\] {LINUX_PROMPT}", start)


def interrupts(console, kind, name):
    lines = console.linux(f"grep '{kind}.*{name}' /proc/interrupts").splitlines()
    return sum(int(count) for line in lines for count in re.findall(r"(?<= )\d+(?=  )", line))


def use_disk(console, disk, text):
    console.linux("until [ -b /dev/nvme0n1 ]; do sleep 1; done")
    assert console.linux("head -n 1 /dev/nvme0n1") == "from the host"
    console.linux(f"yes {text} | dd of=/dev/nvme0n1 bs=64k seek=16 count=16 iflag=fullblock "
                  "conv=fsync")
    assert disk.read_bytes()[1 << 20:2 << 20] == (f"{text}\n".encode() * (1 << 20))[:1 << 20]
    assert interrupts(console, "PCI-MSI", "nvme0q") > 0


@pytest.mark.parametrize("iommu", ["intel", slow("amd")])
def test_linux_drives_an_nvme_disk(iommu, disk):
    config = "[system]\nconsole = linux\n" + linux_partition() + pci_keys("00:04.0")
    with boot(QEMU, config, LINUX_FILES, flags=["--iommu", iommu],
              emulator_options=nvme(disk)) as console:
        console.expect_text(LINUX_PROMPT)
        use_disk(console, disk, "written")


@pytest.mark.slow
def test_linux_finds_a_bar_above_4_gib():
    config = "[system]\nconsole = linux\n" + linux_partition() + pci_keys("00:04.0")
    large = ["-object", "memory-backend-ram,id=large,size=2G,reserve=off",
             *devices("ivshmem-plain,addr=4,memdev=large")]
    with boot(QEMU, config, LINUX_FILES, flags=["--iommu", "amd"],
              emulator_options=large) as console:
        console.expect_text(LINUX_PROMPT)
        start, end, _ = console.linux("sed -n 3p /sys/bus/pci/devices/*:02.0/resource").split()
        assert int(start, 16) >= 4 << 30 and int(end, 16) - int(start, 16) == (2 << 30) - 1


def with_needs(names, ordered):
    """Adds the modules to `ordered` by name, each after those that it depends on."""
    for name in (name.replace("-", "_") for name in names):
        if name not in ordered:
            module = read_module(GENERIC_MODULES, name)
            needs = re.search(rb"\0depends=([^\0]*)", module)[1].decode()
            with_needs(filter(None, needs.split(",")), ordered)
            ordered[name] = module
    return ordered


@pytest.fixture(scope="module")
def generic_files(tmp_path_factory):
    """The cloud kernel has no driver for these cards. /drivers/* is in the order of loading."""
    folder = tmp_path_factory.mktemp("generic")
    subprocess.run([ROOT / "examples/initrd/build", GENERIC_MODULES, folder / "base"], check=True)
    drivers = folder / "tree/drivers"
    drivers.mkdir(parents=True)
    wanted = ["crct10dif_generic", "crc64_rocksoft_generic", "nvme", "e1000e", "e1000", "bridge"]
    for number, (name, module) in enumerate(with_needs(wanted, {}).items()):
        (drivers / f"{number:02}-{name}.ko").write_bytes(module)
    return {"generic": BUILD / "guests/vmlinuz-generic",
            "generic.cpio": initrd_with(folder / "tree", folder / "base")}


def ping(console, address, status=0):
    console.linux(f"ping -c 3 -i 0.2 -w {3 if status else 60} {address}", status)


def start_gateway(console, disk, text):
    """eth0 is its port on the switch, eth1 the e1000e, and eth2 the e1000."""
    attach(console, "gateway")
    console.linux("for module in /drivers/*; do insmod $module; done")
    use_disk(console, disk, text)
    console.linux("brctl addbr br0 && brctl addif br0 eth0 && brctl addif br0 eth1 && "
                  "ip address add 10.0.3.15/24 dev eth2 && "
                  "for each in eth0 eth1 eth2 br0; do ip link set $each up; done")
    console.linux("until [ $(cat /sys/class/net/eth[12]/carrier | grep -c 1) = 2 ]; "
                  "do sleep 1; done")
    ping(console, "10.0.3.2")
    assert interrupts(console, "IO-APIC", "eth2") > 0
    console.detach()


@pytest.mark.slow
@pytest.mark.parametrize("iommu", IOMMUS)
def test_a_partition_bridges_a_card_for_the_others(iommu, disk, generic_files):
    config = (linux_partition("gateway", kernel="generic", initrd="generic.cpio", memory="256M",
                              vcpus=2, net="lan bridge", on_crash="restart") +
              pci_keys("00:04.0", "00:05.0", "00:06.0") + linux_partition("client", net="lan"))
    cards = ["-netdev", "user,id=a,restrict=on", "-netdev", "user,id=b,restrict=on,net=10.0.3.0/24",
             *devices("e1000e,addr=5,netdev=a,romfile=", "e1000,addr=6,netdev=b,romfile=")]
    with boot(QEMU, config, {**LINUX_FILES, **generic_files}, flags=["--iommu", iommu], cpus=2,
              emulator_options=nvme(disk) + cards, timeout=900) as console:
        await_prompt(console, "client")
        await_prompt(console, "gateway")
        start_gateway(console, disk, "before")
        attach(console, "client")
        console.linux("ip address add 10.0.2.20/24 dev eth0 && ip link set eth0 up")
        ping(console, OUTSIDE)
        console.detach()

        # With its devices busy, and without a word to them.
        attach(console, "gateway")
        assert interrupts(console, "PCI-MSI", "eth1") > 0
        console.send_line("echo triple >/sys/kernel/reboot/type; cat /dev/nvme0n1 >/dev/null & "
                          "echo b >/proc/sysrq-trigger")
        console.detach()
        start = await_line(console, "gateway: crashed").end()
        await_prompt(console, "gateway", start)
        attach(console, "client")
        ping(console, OUTSIDE, status=1)
        console.detach()

        start_gateway(console, disk, "after")
        attach(console, "client")
        ping(console, OUTSIDE)
        assert console.log.count("client: started") == 1
        assert "IOMMU: blocked" not in console.log.split("gateway: crashed")[0]
