"""Multiboot and PVH kernels, modules and packings, with the guest of tests/guests/formats."""

import bz2
import gzip
import random
import re

import pytest

from harness import (BUILD, END, QEMU, await_end, await_line, await_shell, boot, boot_bare, ephor,
                     guest, query, read_checks, write_config)
from harness.packings import PACKERS
from harness.pool import SYSTEM, make_pool

FOLDER = BUILD / "tests/guests/formats"
PLAIN = ["multiboot1.elf32", "multiboot1.elf64", "multiboot1-flat.bin", "multiboot2.elf32",
         "multiboot2.elf64", "multiboot2-flat.bin", "pvh.elf32", "pvh.elf64"]
KERNELS = PLAIN + ["multiboot1.elf64.zst", "multiboot2-flat.bin.xz", "pvh.elf64.gz"]

CMDLINE = 'a  "b c" $d #é'
MODULES = {"tasks.img": random.Random(1).randbytes(4097), "two words": gzip.compress(b"packed"),
           "empty": b""}
MODULE_KEYS = 'module = tasks.img first second\nmodule = "two words" x="y z" #1\nmodule = empty\n'
MODULES_SEEN = [("tasks.img", "first second"), ("two words", 'x="y z" #1'), ("empty", "")]


def kernel(name):
    stem, _, suffix = name.rpartition(".")
    if suffix in PACKERS:
        return PACKERS[suffix](kernel(stem))
    return (FOLDER / name).read_bytes()


def flipped(data, index):
    changed = bytearray(data)
    changed[index] ^= 1
    return bytes(changed)


def refused_kernels():
    """NAME: (contents, further keys, words of the reason)"""
    elf = kernel("pvh.elf64")
    packed = gzip.compress(elf)
    return {
        "crc": (flipped(packed, -8), "", "its CRC is wrong"),
        "huge": (packed[:-4] + (257 << 20).to_bytes(4, "little"), "", "the limit is 256M"),
        "liar": (packed[:-4] + (100).to_bytes(4, "little"), "", "size is not the one stated"),
        "xz": (kernel("pvh.elf64.xz")[:-1], "", "xz kernel cannot be unpacked: it is truncated"),
        "zstd": (flipped(kernel("pvh.elf64.zst"), -1), "", "zstd kernel .* checksum is wrong"),
        "bzip2": (bz2.compress(elf), "", "bzip2 data. Unpack it with `bzip2 -d`"),
        "text": (gzip.compress(b"not found\n"), "", "it looks like text"),
        "cut": (elf[:8192], "", "truncated within the segment at 0x100000"),
        "program": (elf.replace(b"Xen\0", b"GNU\0"), "", "neither a valid Multiboot header nor"),
        "small": (packed, "memory = 1M\n", "needs at least 2M, and the partition has 1M"),
        "linux": (guest("tiny").read_bytes(), "module = empty\n", "a bzImage takes no modules"),
    }


def section(name, keys):
    memory = "" if "memory" in keys else "memory = 2M\n"
    return f"[partition {name}]\nkernel = {name}\n{memory}{keys}"


def lines(log, word, partition=""):
    prefix = re.escape(f"[{partition}] ") if partition else ""
    return re.findall(rf"(?m)^{prefix}{word} (.*)", log)


def module_lines(seen):
    return [f"{len(MODULES[name])} {int.from_bytes(MODULES[name], 'big') % 0xffffffff} <{text}>"
            for name, text in seen]


@pytest.fixture(scope="module")
def console(machine):
    """One boot, in which each kernel has run or been refused."""
    refused = refused_kernels()
    config = "".join(section(name, keys) for name, (_, keys, _) in refused.items())
    config += "".join(section(name, f"cmdline = {CMDLINE}\nvcpus = 2\n{MODULE_KEYS}")
                      for name in KERNELS)
    files = {**MODULES, **{name: kernel(name) for name in KERNELS},
             **{name: contents for name, (contents, _, _) in refused.items()}}
    with boot(machine, config, files, check=False, cpus=1) as booted:
        for name in [*refused, *KERNELS]:
            await_end(booted, name)
        await_shell(booted)
        yield booted


@pytest.mark.parametrize("name", KERNELS)
def test_a_kernel_gets_what_the_configuration_says(console, name):
    checks = read_checks(console.log, name)
    checks.require("boot:")
    checks.require("firmware:")
    if "multiboot1" not in name:  # it has no field for it
        checks.require("boot: the RSDP")
    assert lines(console.log, "format", name) == [re.match(r"\w+", name)[0]]
    assert lines(console.log, "cmdline", name) == [f"<{CMDLINE}>".encode().decode("latin-1")]
    assert lines(console.log, "module", name) == module_lines(MODULES_SEEN)
    assert lines(console.log, "ram", name) == ["0 9f000", "100000 200000"]
    assert lines(console.log, "memory", name) == ([] if "pvh" in name else ["636 1024"])


def test_the_loader_names_the_cause_of_a_refusal(console):
    for name, (_, _, words) in refused_kernels().items():
        assert re.match(f"failed to start: .*{words}", await_end(console, name))


def test_the_shell_takes_modules_and_the_initrd_comes_first(console):
    console.send_line('create made kernel=pvh.elf64.gz memory=2M module="empty a b" '
                      "initrd=tasks.img module=empty")
    assert await_end(console, "made") == "powered off"
    seen = [("tasks.img", ""), ("empty", "a b"), ("empty", "")]
    assert lines(console.log, "module", "made") == module_lines(seen)
    console.send_line("info made")
    await_line(console, r"module: +empty a b\r")


@pytest.mark.slow
def test_the_kernel_initrd_and_modules_can_be_volumes(machine, tmp_path):
    pool = make_pool(tmp_path / "pool.img", 16 << 20, {
        "kernel": kernel("pvh.elf64.gz"), "first": MODULES["tasks.img"],
        "second": MODULES["two words"]})
    config = (SYSTEM + "[partition made]\nkernel = pool:kernel\nmemory = 2M\n"
              "initrd = pool:first\nmodule = pool:second a b\n")
    with boot(machine, config, {"pool.img": pool}) as console:
        assert await_end(console, "made") == "powered off"
    assert lines(console.log, "module", "made") == module_lines([("tasks.img", ""),
                                                                 ("two words", "a b")])


def test_check_gives_the_same_reasons_with_their_lines(tmp_path):
    for name, (contents, keys, words) in refused_kernels().items():
        write_config(tmp_path, section(name, keys), {name: contents, **MODULES})
        result = ephor("check", "ephor.conf", cwd=tmp_path)
        line = {"small": 3, "linux": 4}.get(name, 2)
        assert result.returncode == 2
        assert re.match(f"ephor.conf:{line}: .*{words}", result.stderr), result.stderr

    config = section("k", "module = missing a\nmodule = empty\n")
    write_config(tmp_path, config, {"k": kernel("pvh.elf32")})
    assert re.match("ephor.conf:4: cannot read .*missing: ",
                    ephor("check", "ephor.conf", cwd=tmp_path).stderr)


@pytest.mark.parametrize("megabytes, line", [([1500] * 3, 8), ([960, 960], 8), ([960, 959], None)])
def test_check_adds_up_the_images_of_all_partitions(tmp_path, megabytes, line):
    """Each would start alone. The last names the image of the first, which counts once."""
    config = ""
    for number, size in enumerate([*megabytes, megabytes[0]]):
        name = f"initrd{number % len(megabytes)}"
        with open(tmp_path / name, "wb") as file:
            file.truncate(size << 20)
        config += f"[partition p{number}]\nkernel = k\nmemory = 2G\ninitrd = {name}\n"
    write_config(tmp_path, config, {"k": kernel("pvh.elf64")})
    result = ephor("check", "ephor.conf", cwd=tmp_path)
    blamed = re.findall(r"ephor.conf:(\d+): .*room for only 1920M", result.stderr)
    assert (result.returncode, blamed) == ((2, [str(line)]) if line else (0, []))


@pytest.mark.parametrize("machine", [QEMU], ids=str, indirect=True)
def test_the_shell_answers_while_a_kernel_is_unpacked_under_uefi(machine):
    # Empty blocks, each of which has its codes built, take long and give nothing.
    packed = kernel("pvh.elf64.gz")
    four_empty_blocks = bytes.fromhex("0208208000")
    padded = packed[:10] + four_empty_blocks * 62_000 + packed[10:]
    config = section("slow", "autostart = no\n") + section("k", "autostart = no\n" + MODULE_KEYS)
    with boot(machine, config, {"slow": padded, "k": packed, **MODULES},
              firmware="uefi") as console:
        await_shell(console)
        console.send("start slow\r\x03")
        assert query(console, "list slow")["partitions"][0]["state"] == "starting"
        console.send_line("stop slow --force")
        assert await_end(console, "slow") == "stopped"
        console.send_line("start k")
        assert await_end(console, "k") == "powered off"
        assert lines(console.log, "module", "k") == module_lines(MODULES_SEEN)


@pytest.mark.parametrize("machine", [QEMU], ids=str, indirect=True)
@pytest.mark.parametrize("name", ["multiboot1.elf32", "multiboot2-flat.bin"])
def test_grub_hands_over_the_same(machine, name, tmp_path):
    write_config(tmp_path, "", MODULES)
    flags = ["--module", f"{tmp_path}/tasks.img first second",
             "--module", f'"{tmp_path}/two words"']
    with boot_bare(machine, FOLDER / name, cmdline="a b", flags=flags) as console:
        console.expect(END)
        assert lines(console.log, "cmdline") == ["<a b>"]
        assert lines(console.log, "module") == module_lines([MODULES_SEEN[0], ("two words", "")])


def test_run_takes_modules(tmp_path):
    write_config(tmp_path, "", MODULES)
    result = ephor("run", "--machine", "qemu", "--kernel", FOLDER / "multiboot1.elf64",
                   "--module", "tasks.img first second", "--module", '"two words" x="y z" #1',
                   "--module", "empty", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert lines(result.stdout, "module") == module_lines(MODULES_SEEN)
