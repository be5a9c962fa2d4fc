"""The other hosts: no hypervisor at all, KVM with QEMU, and Xen."""

import gzip
import re
import shlex
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from tests.system.harness import MODULES, VMLINUZ, Console, Machine

from .guests import DISK, Guest, Host, boot_disc
from .images import add_file, make_disc, make_initrd, run
from .packages import unpack_xen

SCRIPTS = Path(__file__).parent / "hosts"
QEMU = Path("/usr/bin/qemu-system-x86_64")
QEMU_FIRMWARE = ["/usr/share/seabios/bios-256k.bin", "/usr/share/qemu/linuxboot_dma.bin",
                 "/usr/share/qemu/kvmvapic.bin"]
XEN_TOOLS = "usr/lib/xen-4.17"

# For the small guest. Both peers leave the UART to QEMU, and this is its scratch register.
OUTSIDE = "outside=0x3ff"
KVM_HC_VAPIC_POLL_IRQ = 1
XEN_VERSION_CALL = 17

HOST_MEGABYTES = 384
DOM0_MEGABYTES = 512
XEN_MEGABYTES = 128


def linux_disc(image: Path, guest: Guest, words: str) -> Path:
    files = {"kernel": guest.kernel}
    commands = [f"linux /kernel {guest.cmdline} {words}"]
    if guest.initrd:
        files["initrd"] = guest.initrd
        commands.append("initrd /initrd")
    return make_disc(image, files, commands)


def boot_bare(machine: Machine, mitigations: str, guest: Guest,
              options: dict[str, Any]) -> Console:
    folder = TemporaryDirectory(prefix="ephor-bench-")
    disc = linux_disc(Path(folder.name) / "bare.iso", guest, "" if guest.is_linux else "bare")
    return boot_disc(machine, folder, disc, guest.megabytes, options)


class Root:
    """The initramfs of a peer's Linux, with files from this machine or from an unpacked tree."""

    def __init__(self, folder: Path, init: str, tree: Path = Path("/")) -> None:
        self.path = folder / "root"
        self._tree = tree
        self.add("/init", SCRIPTS / "init")
        self.add("/host", SCRIPTS / init)
        self.add("/bin/busybox", Path("/bin/busybox"))

    def add(self, name: str, source: Path) -> None:
        add_file(self.path, name, source)

    def add_in_place(self, source: Path) -> None:
        inside = source.is_relative_to(self._tree)
        self.add(str(source.relative_to(self._tree) if inside else source), source)

    def add_program(self, program: Path) -> None:
        search = ":".join(str(self._tree / lib / "x86_64-linux-gnu") for lib in ["usr/lib", "lib"])
        listing = run("env", f"LD_LIBRARY_PATH={search}", "ldd", program)
        for path in [program, *re.findall(r"(/\S+) \(", listing)]:
            self.add_in_place(Path(path))

    def add_modules(self, tree: Path, names: list[str]) -> None:
        for name in names:
            self.add(f"/modules/{name}.ko", next(tree.rglob(f"{name}.ko")))

    def add_guest(self, guest: Guest, words: str) -> None:
        """Linux as it is. The small guest has no 16-bit entry, so it gets a disk with GRUB."""
        if guest.initrd:
            self.add("/guest/kernel", guest.kernel)
            self.add("/guest/initrd", guest.initrd)
        else:
            self.add("/guest/disk", linux_disc(self.path.with_name("guest.iso"), guest, words))


# By DMA: each word that IDE moves through a port would be an exit to QEMU.
GRUB_DISK = ["-drive", "file=/guest/disk,format=raw,if=none,id=grub", "-device", "ahci,id=ahci",
             "-device", "ide-hd,drive=grub,bus=ahci.0,bootindex=0"]

# Neither setting is the faster for every row, so the guest gets a set of devices with each.
IOEVENTFD = ["on", "off"]
IO_ROUNDS = 4

# The emulators count each round of a REP MOVS, so have Linux copy eight bytes a round, like Ephor.
WORD_COPIES = "clearcpuid=erms,fsrm"


def virtio_arguments(topics: list[str], number: int, ioeventfd: str,
                     disk: object = "/guest/data") -> list[str]:
    """A file in RAM, and two cards on one of QEMU's own hubs, which spares them Linux's stack."""
    words = []
    modern = f"disable-legacy=on,ioeventfd={ioeventfd}"
    if "disk" in topics:
        words += ["-drive", f"file={disk},format=raw,readonly=on,aio=io_uring,if=none,"
                  f"id=disk{number}", "-device", f"virtio-blk-pci,drive=disk{number},{modern}"]
    for card in [f"from{number}", f"to{number}"] if "network" in topics else []:
        words += ["-netdev", f"hubport,id={card},hubid={number}",
                  "-device", f"virtio-net-pci,netdev={card},romfile=,{modern}"]
    return words


def qemu_arguments(guest: Guest) -> list[str]:
    linux = ["-kernel", "/guest/kernel", "-initrd", "/guest/initrd", "-append", guest.cmdline]
    words = ["-smp", str(guest.vcpus), "-m", str(guest.megabytes),
             *(linux if guest.is_linux else GRUB_DISK)]
    for number, ioeventfd in enumerate(IOEVENTFD):
        words += virtio_arguments(guest.cmdline.split(), number, ioeventfd)
    return words


def kvm_root(folder: Path) -> Root:
    root = Root(folder, "kvm")
    root.add_modules(MODULES, ["irqbypass", "kvm", "kvm-intel", "kvm-amd"])
    root.add_program(QEMU)
    for firmware in QEMU_FIRMWARE:
        root.add_in_place(Path(firmware))
    return root


def boot_kvm_root(machine: Machine, folder: "TemporaryDirectory[str]", root: Root, words: str,
                  guest_megabytes: int, options: dict[str, Any]) -> Console:
    host = Guest(VMLINUZ, "console=ttyS0,115200 quiet", HOST_MEGABYTES + guest_megabytes,
                 initrd=make_initrd(root.path))
    disc = linux_disc(Path(folder.name) / "kvm.iso", host, words)
    if machine.emulator == "bochs":
        # Linux needs some MSRs that Bochs lacks.
        options = {**options, "emulator_options": ["cpu: ignore_bad_msrs=1"]}
    return boot_disc(machine, folder, disc, host.megabytes, options)


def boot_kvm(machine: Machine, mitigations: str, guest: Guest, options: dict[str, Any]) -> Console:
    folder = TemporaryDirectory(prefix="ephor-bench-")
    root = kvm_root(Path(folder.name))
    root.add_guest(guest, f"{OUTSIDE} call={KVM_HC_VAPIC_POLL_IRQ} sets={len(IOEVENTFD)} "
                          f"rounds={IO_ROUNDS} best")
    (root.path / "guest/data").write_bytes(DISK)
    (root.path / "guests").write_text(f"run_guest {shlex.join(qemu_arguments(guest))}\n")
    words = f"mitigations={mitigations} {'' if guest.is_linux else WORD_COPIES}"
    return boot_kvm_root(machine, folder, root, words, guest.megabytes, options)


def xen_domain(guest: Guest) -> str:
    """Linux is faster as PVH, which has none of the devices that the small guest measures."""
    settings: dict[str, object] = {"name": "guest", "memory": guest.megabytes,
                                   "vcpus": guest.vcpus, "tsc_mode": "native"}
    if guest.is_linux:
        settings.update(type="pvh", kernel="/guest/kernel", ramdisk="/guest/initrd",
                        cmdline=guest.cmdline.replace("ttyS0", "hvc0"))
    else:
        settings.update(type="hvm", device_model_args=GRUB_DISK, serial="file:/dev/hvc0",
                        vga="none", vnc=0, nographic=1)
    return "".join(f"{key} = {value!r}\n" for key, value in settings.items())


def xen_root(folder: Path, tree: Path, guest: Guest) -> Root:
    root = Root(folder, "xen", tree)
    root.add_modules(tree / "lib/modules",
                     ["xen-privcmd", "xenfs", "xen-evtchn", "xen-gntdev", "xen-gntalloc"])
    for tool in ["xl", "xenstored", "xenconsoled", "xenconsole", "xen-init-dom0"]:
        root.add_program(tree / XEN_TOOLS / "bin" / tool)
    root.add_in_place(Path("/lib/x86_64-linux-gnu/libgcc_s.so.1"))
    if not guest.is_linux:
        root.add_program(tree / "usr/libexec/xen-qemu-system-i386")
        root.add_in_place(tree / XEN_TOOLS / "boot/hvmloader")
        for path in [*QEMU_FIRMWARE, "/usr/share/qemu/keymaps/en-us"]:
            root.add_in_place(Path(path))
    root.add_guest(guest, f"{OUTSIDE} call={XEN_VERSION_CALL}")
    (root.path / "guest/domain").write_text(xen_domain(guest))
    return root


def boot_xen(machine: Machine, mitigations: str, guest: Guest, options: dict[str, Any]) -> Console:
    folder = TemporaryDirectory(prefix="ephor-bench-")
    here, tree = Path(folder.name), unpack_xen()
    (here / "xen").write_bytes(gzip.decompress((tree / "boot/xen-4.17-amd64.gz").read_bytes()))
    files = {"xen": here / "xen", "kernel": next(tree.glob("boot/vmlinuz-*")),
             "initrd": make_initrd(xen_root(here, tree, guest).path)}
    # Under QEMU's emulation, dom0 crashes with SMAP and stalls in deep idle states.
    words = f"console=com1 com1=115200,8n1 smap=0 cpuidle=0 noreboot dom0_mem={DOM0_MEGABYTES}M"
    if mitigations == "off":
        words += " spec-ctrl=no"
    disc = make_disc(here / "xen.iso", files, [
        f"multiboot2 /xen {words}",
        f"module2 --nounzip /kernel console=hvc0 quiet mitigations={mitigations}",
        "module2 --nounzip /initrd",
    ])
    return boot_disc(machine, folder, disc, XEN_MEGABYTES + DOM0_MEGABYTES + guest.megabytes,
                     options)


PEERS: dict[str, Host] = {"bare": boot_bare, "kvm": boot_kvm, "xen": boot_xen}
