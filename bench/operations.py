"""
Counts the instructions that are dear on silicon, in each kind of exit. Bochs's debugger traces
one of each, so the hypervisor is the one that users run.
"""

import os
import re
import shlex
import shutil
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from tests.system.harness import BUILD, Machine

from .ephor import boot_ephor
from .guests import FOLDER, read_figures, small_guest
from .images import run
from .rows import COMPARED, Figures
from .table import format_rows

TOPICS = ["exits", "apic", "ipi", "disk", "network"]
MAX_TRACES = 32

OPERATIONS = {
    "entries": r"vmrun|vmlaunch|vmresume",
    "VMREAD": r"vmread",
    "VMWRITE": r"vmwrite",
    "VMPTRLD": r"vmptrld",
    "VMLOAD": r"vmload",
    "VMSAVE": r"vmsave",
    "MSR writes": r"wrmsr",
    "TLB flushes": r"invept|invvpid|invlpg|invpcid|mov cr[34],",
}

# The encodings of the VMCS fields that KVM shadows for a hypervisor that runs under it (Linux,
# arch/x86/kvm/vmx/vmcs_shadow_fields.h). Any other VMREAD or VMWRITE is an exit to KVM.
SHADOWED_FOR_WRITES = {0x0810, 0x0812, 0x0c08, 0x0c0a, 0x4000, 0x4002, 0x4004, 0x4016, 0x4018,
                       0x401a, 0x401c, 0x4824, 0x482e, 0x6000, 0x6004, 0x6006, 0x6800, 0x6802,
                       0x6804, 0x681c, 0x681e, 0x6820, 0x6c06, 0x6c08}
SHADOWED = {"vmwrite": SHADOWED_FOR_WRITES,
            "vmread": SHADOWED_FOR_WRITES | {0x2400, 0x2401, 0x4402, 0x4404, 0x4406, 0x4408, 0x440a,
                                             0x440c, 0x4816, 0x4818, 0x6400, 0x640a}}
UNSHADOWED = "not shadowed"
COLUMNS = [*list(OPERATIONS)[:3], UNSHADOWED, *list(OPERATIONS)[3:]]

PROGRAMS = {"guest": BUILD / "tests/guests/bench.elf", "loader": BUILD / "guest-loader/loader.elf",
            "root": BUILD / "hypervisor/ephor.elf"}
MODEL = BUILD / "device-model/model.elf"
IN_MODEL = 1 << 62  # added to the model's addresses, which overlap the loader's

# An address, and the instruction there.
Trace = list[tuple[int, str]]
TRACED = re.compile(r"(?m)^\(0\)\.\[\d+\] \[\w+\] (\w+):(\w+) \(.*?\): (.*?) *;")
STOP = re.compile(r"Magic breakpoint")


def write_wrapper(folder: Path) -> None:
    """A `bochs` that gives the real one our debugger's script in place of `ephor run`'s."""
    (folder / "script").write_text("c\ntrace on\nc\ntrace off\n" * MAX_TRACES + "q\n")
    bochs, script = shutil.which("bochs"), shlex.quote(str(folder / "script"))
    (folder / "bochs").write_text(f"""#!/bin/sh
while [ "$1" != -rc ]; do shift; done
shift 2
exec {bochs} -f /dev/null -rc {script} "$@"
""")
    (folder / "bochs").chmod(0o755)


def trace_exits(machine: Machine, mitigations: str) -> dict[str, Trace]:
    with TemporaryDirectory(prefix="ephor-bench-") as name:
        write_wrapper(Path(name))
        log = Path(name) / "trace"
        options = {"emulator_options": ["magic_break: enabled=1", f"debugger_log: {log}"]}
        with patch.dict(os.environ, PATH=f"{name}:{os.environ['PATH']}"):
            console = boot_ephor(machine, mitigations, small_guest([*TOPICS, "traced"]), options)
        with console:
            read_figures(console)
        keys = re.findall(r"tracing (\w+)", console.log)
        pieces = STOP.split(log.read_text())[1::2]
    assert len(pieces) == len(keys), "Bochs's debugger missed a trace"
    # Only a device model runs in ring 3.
    return {key: [(int(address, 16) + IN_MODEL * (int(cs, 16) & 3 == 3), text)
                  for cs, address, text in TRACED.findall(piece)]
            for key, piece in zip(keys, pieces)}


def locate(addresses: set[int]) -> dict[int, tuple[str, str]]:
    """The function and the source line at each address."""
    places = {}
    for program, path in {**PROGRAMS, "model": MODEL}.items():
        mark = IN_MODEL if path == MODEL else 0
        lines = run("addr2line", "--functions", "--basenames", "--exe", path,
                    *(hex(address ^ mark) for address in addresses)).splitlines()
        places.update({address: (f"{program}: {function}", line)
                       for address, function, line in zip(addresses, lines[::2], lines[1::2])
                       if function != "??"})
    return places


def save_profile(path: Path, trace: Trace) -> None:
    """How many instructions each function ran, and then all of them."""
    places = locate({address for address, _ in trace})
    steps = [(address, text, *places.get(address, ("?", ""))) for address, text in trace]
    totals = Counter(function for _, _, function, _ in steps)
    summary = [f"{count:6} {function}" for function, count in totals.most_common()]
    listing = ["{:16x} {:50} {} {}".format(*step) for step in steps]
    path.write_text("\n".join([*summary, "", *listing, ""]))


def whole_register(operand: str) -> str:
    """One name for all widths of a register: a for eax and al, r8 for r8d."""
    match = re.fullmatch(r"(r\d+)[dwb]?|[re]?([a-d])[xlh]|[re]?([sd]i|[sb]p)l?", operand)
    return next(filter(None, match.groups())) if match else operand


def count_unshadowed(texts: list[str]) -> int:
    """Follows constants into registers. A field that came any other way counts as not shadowed."""
    constants: dict[str, int] = {}
    count = 0
    for text in texts:
        mnemonic, _, rest = text.partition(" ")
        first, _, second = map(whole_register, rest.strip().partition(", "))
        if mnemonic in SHADOWED:
            field = constants.get(first if mnemonic == "vmwrite" else second)
            count += field not in SHADOWED[mnemonic]
        if mnemonic == "mov" and (second in constants or second.startswith("0x")):
            constants[first] = constants[second] if second in constants else int(second, 16)
        elif mnemonic not in ("vmwrite", "cmp", "test", "push"):
            constants.pop(first, None)
    return count


def count_operations(trace: Trace) -> Figures:
    """Only root mode's, which runs in the upper half."""
    texts = [text for address, text in trace if address >> 63]
    return {UNSHADOWED: count_unshadowed(texts),
            **{name: sum(bool(re.match(pattern, text)) for text in texts)
               for name, pattern in OPERATIONS.items()}}


def measure_operations(machine: Machine, mitigations: str) -> dict[str, Figures]:
    traces = trace_exits(machine, mitigations)
    folder = FOLDER / f"profile.{machine.name}.{mitigations}"
    folder.mkdir(parents=True, exist_ok=True)
    for key, trace in traces.items():
        save_profile(folder / f"{key}.txt", trace)
    return {key: count_operations(trace) for key, trace in traces.items()}


def format_operations(title: str, counts: dict[str, dict[str, Figures]]) -> str:
    """`counts` is by the setting of mitigations. Where those differ, a cell has both."""
    def cell(key: str, name: str) -> str:
        return " / ".join(dict.fromkeys(str(each[key].get(name, ""))
                                        for each in counts.values()))

    rows = [row for row in COMPARED if all(row.key in each for each in counts.values())]
    return format_rows([[title, *COLUMNS],
                        *([row.label, *(cell(row.key, name) for name in COLUMNS)]
                          for row in rows)])
