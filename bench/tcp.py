"""TCP between two stock Linux guests. The bare machine has one Linux, and its loopback."""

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


def measure_tcp(host: str, mitigations: str) -> Figures:
    return measure_workload(host, mitigations, BETWEEN_GUESTS)
