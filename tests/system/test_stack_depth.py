"""
No chain of calls overflows a stack of the loader, a sandbox or a device model. The linker's call
graph has the size of each frame. It cannot tell where a call through a pointer goes, so such a call
is taken to reach any function whose address is in the program, within the limits given below.
"""

import re
import struct
import subprocess
from functools import lru_cache

import pytest

from harness import BUILD, KIB, ROOT

UP = r'(?:[^":]*\.\./)?'  # the way to the root, which ccache may give as from another checkout
NODE = re.compile(r'node: { title: "(.*?)" '
                  rf'label: ".*?\\n{UP}(.*?):\d+:\d+\\n(\d+) bytes \((.*?)\)')
EDGE = re.compile(r'edge: { sourcename: "(.*?)" targetname: "(.*?)"'
                  rf'(?: label: "{UP}(.*?):)?')
INDIRECT = "__indirect_call"

# For each file or folder of the loader that calls through pointers: where those calls can go, as a
# pattern for FILE:FUNCTION. Elsewhere they can go anywhere.
DRIVERS = r"drivers/|guest-loader/(disk|usb)/"
REACH = {
    "board/": r"guest-loader/assign/",
    "drivers/acpi.c": r"guest-loader/runtime/machine",
    "drivers/power": r"guest-loader/runtime/machine",
    "drivers/calibrate.c": r"drivers/(counter|calibrate)",
    "drivers/counter.c": r"drivers/counter",
    "drivers/net/": r"drivers/net/",
    "drivers/": DRIVERS,
    "guest-loader/assign/assign.c": r"guest-loader/usb/",
    "guest-loader/assign/topology.c": r"guest-loader/assign/",
    "guest-loader/config/": r".*:report_mistake",
    "guest-loader/console/": r"guest-loader/usb/",
    "guest-loader/debug/stub.c": r".*:(queue_output|terminal_write_serial)",
    "guest-loader/disk/queue.c": r"drivers/.*:(?!probe)|guest-loader/usb/|.*:tell_user",
    "guest-loader/disk/image.c": r".*:(read_layer|move_volume)",
    "guest-loader/disk/catalog.c": DRIVERS + r"|.*:open_pool",
    "guest-loader/disk/": DRIVERS,
    "guest-loader/partition/lifecycle.c": r"guest-loader/snapshot/snapshots",
    "guest-loader/pool/": r".*:(show_progress|goes_on)",
    "guest-loader/remote/channel.c": r"guest-loader/remote/",
    "guest-loader/runtime/wait.c":
        r"guest-loader/(disk/drives|uplink/uplink|usb/usb).*:(plan|serve(?!_call))",
    "guest-loader/runtime/selftest.c": r"$",
    "guest-loader/sandbox/": r"guest-loader/(?!disk/drives|uplink/).*:serve",
    "guest-loader/shell/commands.c": r".*:command_",
    "guest-loader/shell/control.c": r".*:system_(power_off|reboot)",
    "sandbox/line/editor.c": r".*:terminal_write",
    "guest-loader/snapshot/archive.c": r"guest-loader/snapshot/shelf",
    "guest-loader/snapshot/job.c": r"guest-loader/(snapshot/|shell/snapshots.c:(?!command_))",
    "guest-loader/store/": r"guest-loader/partition/home",
    "guest-loader/uplink/": r"drivers/net/",
}

# A service vCPU starts and collects transfers, filters real functions and fires watches.
IN_SERVICE = r".*:.*(submit|collect|tell_user)|guest-loader/(assign/function|partition/home)"


def numbers_in(elf):
    """Its aligned words and its operands. Any four bytes would often match an address by chance."""
    image = elf.with_suffix(".bin").read_bytes()
    code = subprocess.check_output(["objdump", "-d", "--no-show-raw-insn", elf], text=True)
    return ({word for (word,) in struct.iter_unpack("<Q", image[:len(image) // 8 * 8])}
            | {int(number, 16) for number in re.findall(r"(?:\$0x|# )([0-9a-f]+)", code)})


class Program:
    def __init__(self, elf):
        graph = (BUILD / f"{elf}.ltrans0.ltrans.ci").read_text()
        self.frames, self.files, self.callees, self.reach = {}, {}, {}, {}
        for title, file, size, kind in NODE.findall(graph):
            assert kind in ("static", "dynamic,bounded"), f"the frame of {title} has no bound"
            self.frames[title], self.files[title] = int(size), file
        for caller, callee, site in EDGE.findall(graph):
            if callee == INDIRECT:
                self.reach.setdefault(caller, set()).add(
                    next((to for place, to in REACH.items()
                          if site.startswith(place) and "loader" in elf), ""))
            else:
                self.callees.setdefault(caller, set()).add(callee)

        numbers = numbers_in(BUILD / elf)
        symbols = subprocess.check_output(["nm", BUILD / elf], text=True)
        taken = {name for address, name in re.findall(r"(\w+) [tT] (\S+)", symbols)
                 if int(address, 16) in numbers}
        self.pointed_at = {title for title in self.frames if title.split(":")[-1] in taken}

    def named(self, name):
        (title,) = (title for title in self.frames
                    if re.fullmatch(rf"(.*:)?{name}(\.lto_priv\.\d+)?", title))
        return title

    def matches(self, title, pattern):
        return re.match(pattern, f"{self.files[title]}:{title.split(':')[-1]}")

    def deepest(self, root, pointers, pattern, excluded):
        """The bytes and the functions of the deepest chain with so many calls through pointers."""
        targets = {title for title in self.pointed_at if self.matches(title, pattern)}
        targets -= {self.named(name) for name in [root, *excluded]}
        active = []

        @lru_cache(maxsize=None)
        def below(title, pointers):
            assert (title, pointers) not in active, f"{title} calls itself"
            active.append((title, pointers))
            chains = [below(callee, pointers) for callee in self.callees.get(title, ())]
            for reach in self.reach.get(title, ()) if pointers else ():
                chains += [below(target, pointers - 1) for target in targets
                           if self.matches(target, reach)]
            size, chain = max(chains, default=(0, ()))
            active.pop()
            # Routines in assembly have no node, and need at most a few words.
            frame = self.frames.get(title, 64)
            return size + frame, (f"{title.split(':')[-1]} {frame}", *chain)

        return below(self.named(root), pointers)


STACKS = ["loader_main", "serve_calls", "run_current"]


@pytest.mark.parametrize("elf, root, size, pointers, pattern", [
    ("device-model/model.elf", "model_serve", 8 * KIB, 4, ""),
    ("device-model/model.elf", "run_worker", 8 * KIB, 1, r".*:move"),
    ("guest-loader/loader.elf", "serve_calls", 4 * KIB - 64, 3, IN_SERVICE),
    ("guest-loader/loader.elf", "loader_main", 64 * KIB, 4, ""),
    ("guest-loader/loader.elf", "run_current", 32 * KIB, 4, ""),
], ids=["model", "layers", "service", "main", "fiber"])
def test_the_deepest_chain_fits(elf, root, size, pointers, pattern):
    others = STACKS if "loader" in elf else ["run_worker"]
    depth, chain = Program(elf).deepest(root, pointers, pattern, others)
    assert len(chain) > pointers and depth <= size, ", ".join(chain)


@pytest.mark.parametrize("name", sorted(path.parent.name for path in
                                        ROOT.glob("sandbox/*/meson.build")))
def test_the_deepest_chain_of_a_sandbox_fits(name):
    depth, chain = Program(f"sandbox/{name}.elf").deepest("program_start", 4, "", [])
    assert 0 < depth <= 32 * KIB, ", ".join(chain)
