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

NODE = re.compile(r'node: { title: "(.*?)" '
                  r'label: ".*?\\n(?:\.\./)?(.*?):\d+:\d+\\n(\d+) bytes \((.*?)\)')
EDGE = re.compile(r'edge: { sourcename: "(.*?)" targetname: "(.*?)"')
INDIRECT = "__indirect_call"

# What each kind of code calls through pointers, as patterns for FILE:FUNCTION. A service vCPU
# starts transfers, filters real functions and fires watches. Fibers run no commands and no gdb.
IN_SERVICE = (r"(drivers|guest-loader/usb)/.*:.*submit|.*:tell_user"
              r"|guest-loader/(assign/function|store/|.*/home\.c)")
IN_FIBER = r"(?!.*:command_|guest-loader/(debug/|partition/|shell/(?!snapshots)))"

# Where the calls through pointers of some folders go, on whichever stack.
DRIVERS = ("drivers/", "guest-loader/disk/", "guest-loader/usb/", "guest-loader/runtime/")
REACH = {"drivers/": DRIVERS, "guest-loader/disk/": DRIVERS, "formats/gpt": DRIVERS,
         "guest-loader/runtime/wait.c": ("guest-loader/disk/drives.c", "guest-loader/usb/usb.c"),
         "guest-loader/store/": ("guest-loader/store/", "guest-loader/partition/home.c")}


class Program:
    def __init__(self, elf):
        graph = (BUILD / f"{elf}.ltrans0.ltrans.ci").read_text()
        self.frames, self.files, self.callees = {}, {}, {}
        for title, file, size, kind in NODE.findall(graph):
            assert kind in ("static", "dynamic,bounded"), f"the frame of {title} has no bound"
            self.frames[title], self.files[title] = int(size), file
        for caller, callee in EDGE.findall(graph):
            self.callees.setdefault(caller, set()).add(callee)

        image = (BUILD / elf).with_suffix(".bin").read_bytes()
        symbols = subprocess.check_output(["nm", BUILD / elf], text=True)
        taken = {name for address, name in re.findall(r"(\w+) [tT] (\S+)", symbols)
                 if struct.pack("<I", int(address, 16)) in image}
        self.pointed_at = {title for title in self.frames if title.split(":")[-1] in taken}

    def named(self, name):
        (title,) = (title for title in self.frames
                    if re.fullmatch(rf"(.*:)?{name}(\.lto_priv\.\d+)?", title))
        return title

    def deepest(self, root, pointers, pattern, excluded):
        """The bytes and the functions of the deepest chain with so many calls through pointers."""
        targets = {title for title in self.pointed_at
                   if re.match(pattern, f"{self.files[title]}:{title.split(':')[-1]}")}
        targets -= {self.named(name) for name in [root, *excluded]}
        active = []

        @lru_cache(maxsize=None)
        def below(title, pointers):
            assert (title, pointers) not in active, f"{title} calls itself"
            active.append((title, pointers))
            callees = self.callees.get(title, set())
            chains = [below(callee, pointers) for callee in callees - {INDIRECT}]
            if INDIRECT in callees and pointers:
                reach = next((to for folder, to in REACH.items()
                              if self.files[title].startswith(folder)), "")
                chains += [below(target, pointers - 1) for target in targets
                           if self.files[target].startswith(reach)]
            size, chain = max(chains, default=(0, ()))
            active.pop()
            # Routines in assembly have no node, and need at most a few words.
            frame = self.frames.get(title, 64)
            return size + frame, (f"{title.split(':')[-1]} {frame}", *chain)

        return below(self.named(root), pointers)


STACKS = ["loader_main", "serve_calls", "run_current"]


@pytest.mark.parametrize("elf, root, size, pointers, pattern", [
    ("device-model/model.elf", "model_serve", 8 * KIB, 4, ""),
    ("guest-loader/loader.elf", "serve_calls", 4 * KIB - 64, 3, IN_SERVICE),
    ("guest-loader/loader.elf", "loader_main", 64 * KIB, 4, ""),
    ("guest-loader/loader.elf", "run_current", 16 * KIB, 4, IN_FIBER),
], ids=["model", "service", "main", "fiber"])
def test_the_deepest_chain_fits(elf, root, size, pointers, pattern):
    others = STACKS if "loader" in elf else []
    depth, chain = Program(elf).deepest(root, pointers, pattern, others)
    assert len(chain) > pointers and depth <= size, ", ".join(chain)


@pytest.mark.parametrize("name", sorted(path.parent.name for path in
                                        ROOT.glob("sandbox/*/meson.build")))
def test_the_deepest_chain_of_a_sandbox_fits(name):
    depth, chain = Program(f"sandbox/{name}.elf").deepest("program_start", 4, "", [])
    assert 0 < depth <= 32 * KIB, ", ".join(chain)
