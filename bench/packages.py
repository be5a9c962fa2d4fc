"""Debian's packages for the peers. They are unpacked under build/, and never installed."""

import getpass
import re
import shutil
from functools import cache
from pathlib import Path

from tests.system.harness import VMLINUZ

from .guests import FOLDER
from .images import run

XEN = "xen-hypervisor-4.17-amd64"
XEN_TOOLS = """xen-utils-4.17 xen-utils-common xenstore-utils qemu-system-xen libxencall1
    libxendevicemodel1 libxenevtchn1 libxenforeignmemory1 libxengnttab1 libxenhypfs1 libxenmisc4.17
    libxenstore4 libxentoolcore1 libxentoollog1 libyajl2 libnl-3-200 libnl-route-3-200 liblzo2-2"""


def field(package: str, name: str) -> str:
    """Of the version that apt would fetch."""
    text = run("apt-cache", "show", "--no-all-versions", package)
    return str(re.findall(rf"(?m)^{name}: (\S+)", text)[0])


@cache
def versions(peer: str) -> dict[str, str]:
    """Of all that a peer's figures depend on."""
    found = {package: run("dpkg-query", "--show", "--showformat=${Version}", package)
             for package in ["qemu-system-x86", "bochs"]}
    found["linux"] = re.findall(rb"Debian (\d[\w.+~-]+)", VMLINUZ.read_bytes())[0].decode()
    if peer == "xen":
        found.update(xen=field(XEN, "Version"), dom0=field("linux-image-amd64", "Version"))
    return found


def unpack_xen() -> Path:
    """Returns a tree with Xen, its tools, and a kernel that can be its dom0."""
    root = FOLDER / "xen-{xen}-{dom0}".format(**versions("xen"))
    if root.exists():
        return root
    print(f"Unpacking Debian's Xen into {root}", flush=True)
    downloads = FOLDER / "downloads"
    shutil.rmtree(downloads, ignore_errors=True)
    downloads.mkdir(parents=True)
    run("apt-get", "download", "-qq", "-o", f"APT::Sandbox::User={getpass.getuser()}", XEN,
        field("linux-image-amd64", "Depends"), *XEN_TOOLS.split(), folder=downloads)
    for package in list(downloads.glob("*.deb")):
        run("dpkg-deb", "--extract", package, downloads / "root")
    (downloads / "root").rename(root)
    shutil.rmtree(downloads)
    return root
