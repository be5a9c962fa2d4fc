"""What is measured. The rows of one suite come from one run."""

from dataclasses import dataclass

# By the key of a row.
Figures = dict[str, float]


@dataclass(frozen=True)
class Row:
    key: str
    suite: str
    label: str
    pattern: str = "{:.0f}"


CPU_COUNTS = [1, 2, 4, 8]

DRIVE_ROWS = [
    Row(f"{image}_{verb}_{size}", "drive", f"Linux {verb}s {amount}, {place}{unit}")
    for image, place in [("raw", "NVMe"), ("qcow2", "qcow2")] for verb in ["read", "write"]
    for size, amount, unit in [("small", "4 KiB", ""), ("large", "1 MiB", ", for each KiB")]
]

SCALE_ROWS = [
    Row(f"{key}_{cpus}", "scale", f"NVMe read of 4 KiB, {drives}, CPUs: {cpus}")
    for key, drives in [("own_drives", "a drive each"), ("one_drive", "one drive")]
    for cpus in CPU_COUNTS
]

# Beside the peers.
COMPARED = [
    Row("cpuid", "exits", "CPUID, Linux's mix"),
    Row("cpuid_slowest", "exits", "CPUID, slowest common leaf"),
    Row("cpuid_1", "exits", "CPUID, leaf 1"),
    Row("ports", "exits", "port access, Linux's mix"),
    Row("pic", "exits", "port read in the hypervisor"),
    Row("rtc", "exits", "port read served outside it"),
    Row("hypercall", "exits", "null hypercall"),
    Row("xapic", "exits", "xAPIC register read"),
    Row("timer_write", "apic", "x2APIC timer write"),
    Row("eoi", "apic", "x2APIC EOI"),
    Row("ipi", "ipi", "IPI between vCPUs, there and back"),
    Row("timer_latency", "latency", "timer to handler, median"),
    Row("timer_latency_max", "latency", "timer to handler, maximum"),
    Row("timer_taken", "latency", "timer, taken from the guest"),
    Row("read_4k", "disk", "disk read of 4 KiB"),
    Row("read_byte", "disk", "disk read, each further byte", "{:.2f}"),
    Row("read_batch", "disk", "16 disk reads of 4 KiB at once"),
    Row("packet_small", "network", "frame of 60 bytes"),
    Row("packet_large", "network", "frame of 1,514 bytes"),
    Row("packet_byte", "network", "frame, each further byte", "{:.2f}"),
    Row("packet_batch", "network", "16 frames of 60 bytes at once"),
    Row("tcp_bulk", "tcp", "Linux TCP in bulk, for each KiB"),
    Row("tcp_round_trip", "tcp", "Linux TCP round trip"),
    Row("uplink_bulk", "uplink", "Linux TCP to the outside, each KiB"),
    Row("uplink_round_trip", "uplink", "Linux TCP round trip to the outside"),
    *DRIVE_ROWS,
    Row("loop_overhead", "linux", "Linux compute loop, overhead", "{:.3f}%"),
    Row("sleep_late", "linux", "Linux 1 ms sleep, median lateness", "{:.1f} µs"),
    Row("boot", "linux", "power-on to /init, 1e9 instructions", "{:.2f}"),
    Row("boot_exits", "linux", "exits until then"),
    Row("tick_exits", "linux", "exits for each timer tick", "{:.1f}"),
    Row("mixed", "linux", "mixed workload, 1e6 instructions"),
    Row("boot_seconds", "linux", "emulator's time to /init", "{:.1f} s"),
    Row("mixed_seconds", "linux", "emulator's time for the workload", "{:.2f} s"),
    Row("cyclictest_quiet_mean", "cyclictest", "cyclictest, quiet, mean"),
    Row("cyclictest_quiet_max", "cyclictest", "cyclictest, quiet, worst"),
    Row("cyclictest_mean", "cyclictest", "cyclictest, under load, mean"),
    Row("cyclictest_max", "cyclictest", "cyclictest, under load, worst"),
    Row("source_stop", "migration", "a migration's stop on the source, 1e6 instructions"),
]

EPHOR_ONLY = [
    Row("cpuid_xsave", "exits", "CPUID, size of the XSAVE area"),
    Row("pci", "exits", "PCI configuration read, by its port"),
    Row("virtual_eoi", "virtual", "x2APIC EOI, with virtual interrupts"),
    Row("virtual_ipi", "virtual", "IPI there and back, with them"),
    Row("switch_2", "switch", "switch, among 2 partitions"),
    Row("switch_256", "switch", "switch, among 256 partitions"),
    Row("channel_2", "channel", "event there and back, among 2"),
    Row("channel_256", "channel", "event there and back, among 256"),
    Row("memory", "channel", "memory for a partition, besides its RAM", "{:.0f} KiB"),
    Row("start", "start", "starting a partition of 2 MiB"),
    Row("exclusive_latency", "exclusive", "timer on an exclusive CPU, median"),
    Row("exclusive_latency_max", "exclusive", "timer on an exclusive CPU, maximum"),
    Row("exclusive_exits", "exclusive", "exits while computing there"),
    Row("device_latency_intel", "device", "device interrupt to handler, VT-d"),
    Row("device_latency_amd", "device", "device interrupt to handler, AMD-Vi"),
    *SCALE_ROWS,
    Row("save", "snapshots", "saving Linux at its prompt, 1e6 instructions"),
    Row("restore", "snapshots", "restoring it, 1e6 instructions"),
    Row("stop", "migration", "a migration's stop on both machines, 1e6 instructions", "{:.1f}"),
    Row("stop_bytes", "migration", "sent meanwhile", "{:.0f} KiB"),
]

ROWS = COMPARED + EPHOR_ONLY

# The last three have tables of their own.
SUITES = [*dict.fromkeys(row.suite for row in ROWS), "operations", "lacon", "startup"]


def suites_named(names: list[str]) -> list[str]:
    """Each name is that of a suite, or the key of one of its rows."""
    wanted = set(names) | {row.suite for row in ROWS if row.key in names}
    return [suite for suite in SUITES if suite in wanted]
