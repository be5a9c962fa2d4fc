"""
TCP between two stock Linux guests, where the bare machine has one Linux and its loopback; and from
one to the outside.
"""

from tests.system.harness import MIB

from .linux_io import IoGuest, Workload, measure_workload
from .rows import Figures

MODULES = ["failover", "net_failover", "virtio_net"]

KVM_BRIDGE = """
brctl addbr bridge
ip link set bridge up
for tap in tap0 tap1; do
    tunctl -t $tap
    brctl addif bridge $tap
    ip link set $tap up
done
"""


def station(number: int, jobs: str) -> IoGuest:
    return IoGuest(jobs, "net = lan", [
        "-netdev", f"tap,id=lan,ifname=tap{number},script=no,downscript=no,vhost=on",
        "-device", f"virtio-net-pci,netdev=lan,romfile=,mac=02:00:00:00:00:0{number}"])


BETWEEN_GUESTS = Workload(
    pieces=2, modules=MODULES, bare_jobs="tcp-loopback",
    guests=[station(0, "tcp-serve"), station(1, "tcp")],
    kvm_modules=["llc", "stp", "bridge", "tun", "tap", "vhost_iotlb", "vhost", "vhost_net"],
    kvm_script=KVM_BRIDGE)

# Answers as tests/guests/bench/linux_io/tcp.c expects, on a closed network within the emulator.
OUTSIDE_SERVER = "".join(f"head -c {size * MIB} >/dev/null; printf x; " for size in (8, 32)) + "cat"
OUTSIDE = ("user,id=outside,restrict=on,net=10.0.0.0/24,host=10.0.0.254,"
           f"guestfwd=tcp:10.0.0.1:5001-cmd:sh -c '{OUTSIDE_SERVER}'")

TO_OUTSIDE = Workload(
    pieces=2, modules=MODULES, bare_jobs="tcp", guests=[station(0, "tcp")],
    ephor_keys="uplink = lan",
    emulator_options=["-netdev", OUTSIDE, "-device", "virtio-net-pci,netdev=outside,romfile="])


def measure_tcp(host: str, mitigations: str) -> Figures:
    return measure_workload(host, mitigations, BETWEEN_GUESTS)


def measure_uplink(host: str, mitigations: str) -> Figures:
    if host == "kvm":
        return {}
    figures = measure_workload(host, mitigations, TO_OUTSIDE)
    return {key.replace("tcp", "uplink"): value for key, value in figures.items()}
