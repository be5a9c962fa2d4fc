"""`./dev lint`: runs each checker on the files that it understands, several at a time."""

import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

BUILD = Path("build")

# The options that decide what a source file means. The rest are for GCC's code generator.
MEANINGFUL_OPTIONS = ("-I", "-D", "-isystem", "-std=", "-ffreestanding", "-fshort-wchar", "-m16",
                      "-m32")

# What each folder may include besides itself and include/ephor: docs/architecture.md's layers.
PARSERS = ("config/", "formats/")
# The rest of config/ takes text apart, which the loader leaves to a sandbox.
CONFIG_CORE = tuple(f"config/{name}.h"
                    for name in "config conflict medium name reserve text texts".split())
LAYERS = {
    "include/": (),
    "lib/": (),
    "drivers/": ("lib/",),
    "hypervisor/": ("lib/", "drivers/"),
    "vmx/": ("lib/", "hypervisor/"),
    "svm/": ("lib/", "hypervisor/"),
    "config/": ("lib/", "formats/pool/name.h"),
    "formats/": ("lib/",),
    "board/": ("lib/",),
    "device-model/": ("lib/", "board/", "formats/qcow2/"),
    "sandbox/": ("lib/", "board/", "drivers/", *PARSERS),
    "guest-loader/": ("lib/", "drivers/", "board/", "sandbox/api/", "formats/", *CONFIG_CORE),
    "guests/checkup/": ("lib/",),
    "guests/lacon/": ("lib/", "drivers/"),
    "guests/script/": ("lib/",),
    "efi/": ("lib/", "drivers/", *PARSERS),
    "tools/": ("lib/", "efi/multiboot.h", *PARSERS),
    "examples/": ("lib/",),
}
# The folders inside those, from the lowest up. Each may include only the ones before it, and the
# files beside them may include all unless they are named here. Names in one string are one layer.
INNER_LAYERS = {
    "hypervisor/": (
        "upcalls.h", "devices", "queues", "memory", "host", "log", "cpu", "vcpu partition sched",
        "paravirt", "pc", "assign", "model", "debug", "bus", "emulate", "hypercall", "exit", "boot",
    ),
    "guest-loader/": (
        "runtime", "random", "sandbox", "config", "console", "inspect", "net", "store", "assign",
        "uplink", "usb", "disk", "pool", "model", "partition", "snapshot", "migration",
        "debug", "screen",
        "system", "shell", "remote", "checkup",
    ),
}
MAY_INCLUDE_ALL = ("tests/", "bench/")
INCLUDE = re.compile(r'\s*[#%]\s*include\s*["<](.*?)[">]')


def project_files() -> list[str]:
    """All but build products and hidden files."""
    tops = [path for path in Path().glob("[!.]*") if not path.name.startswith("build")]
    paths = [path for top in [*tops, Path(".ci")] for path in [top, *top.rglob("*")]]
    return sorted(str(path) for path in paths if path.is_file() and "__pycache__" not in path.parts)


def is_shell_script(name: str) -> bool:
    with open(name, "rb") as file:
        first_line = file.readline().strip()
    has_shebang = first_line.startswith(b"#!") and first_line.endswith(b"sh")
    return has_shebang or name.endswith((".sh", ".bash"))


def is_python_test(name: str) -> bool:
    return Path(name).name.startswith("test_") or Path(name).name == "conftest.py"


def inner_rank(layer: str, name: str) -> int:
    """The place of a file's folder among the INNER_LAYERS, or -1 if it is missing there."""
    order = INNER_LAYERS[layer]
    folder, slash, _ = name.removeprefix(layer).partition("/")
    ranks = [rank for rank, names in enumerate(order) if folder in names.split()]
    if ranks:
        return ranks[0]
    return -1 if slash else len(order)


def goes_upwards(layer: str, name: str, included: str) -> bool:
    is_inside = layer in INNER_LAYERS and included.startswith(layer)
    return is_inside and inner_rank(layer, included) > inner_rank(layer, name)


def layering_mistakes(name: str, text: str) -> list[str]:
    if name.startswith(MAY_INCLUDE_ALL):
        return []
    layer = next((folder for folder in LAYERS if name.startswith(folder)), None)
    if layer is None:
        return [f"{name}: its folder is not among the LAYERS of tests/lint.py"]
    if layer in INNER_LAYERS and inner_rank(layer, name) < 0:
        return [f"{name}: its folder is not among the INNER_LAYERS of tests/lint.py"]
    mistakes = []
    for number, line in enumerate(text.splitlines(), 1):
        included = match[1] if (match := INCLUDE.match(line)) else ""
        is_ours = included.startswith((*LAYERS, *MAY_INCLUDE_ALL))
        if ".." in included or (is_ours and not included.startswith((layer, *LAYERS[layer]))):
            mistakes.append(f"{name}:{number}: {layer} may not include {included}")
        elif goes_upwards(layer, name, included):
            mistakes.append(f"{name}:{number}: {included} is in a higher layer")
    return mistakes


def write_tidy_database() -> set[Path]:
    """Copies meson's compilation database, with each file once. Returns those files."""
    entries: dict[Path, object] = {}
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        source = Path(entry["directory"], entry["file"]).resolve()
        options = [word for word in shlex.split(entry["command"])
                   if word.startswith(MEANINGFUL_OPTIONS)]
        entries.setdefault(source, {"directory": entry["directory"], "file": str(source),
                                    "arguments": ["clang", *options, "-c", str(source)]})
    (BUILD / "tidy").mkdir(exist_ok=True)
    (BUILD / "tidy/compile_commands.json").write_text(json.dumps(list(entries.values())))
    return set(entries)


def plan_checks(files: list[str]) -> list[list[str]]:
    python = [name for name in files if name.endswith(".py")]
    checkers = [
        (["clang-format", "--dry-run", "--Werror"],
         [name for name in files if name.endswith((".c", ".h"))]),
        (["shellcheck"], [name for name in files if is_shell_script(name)]),
        ([sys.executable, "-m", "flake8"], python),
        ([sys.executable, "-m", "mypy"], [name for name in python if not is_python_test(name)]),
    ]
    checks = [command + names for command, names in checkers if names]
    return checks + [["clang-tidy", "--quiet", "-p", str(BUILD / "tidy"), name]
                     for name in files if name.endswith(".c")]


def run_check(command: list[str]) -> bool:
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if result.returncode != 0:
        print(result.stdout, end="", flush=True)
    return result.returncode == 0


def main(arguments: list[str]) -> int:
    files = arguments or project_files()
    compiled = write_tidy_database()
    mistakes = [f"{name}: no meson target compiles this file" for name in files
                if name.endswith(".c") and Path(name).resolve() not in compiled]
    for name in files:
        if name.endswith((".c", ".h", ".asm", ".inc")):
            mistakes += layering_mistakes(os.path.relpath(name), Path(name).read_text())
    for mistake in mistakes:
        print(mistake)

    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(run_check, plan_checks(files)))
    failures = results.count(False) + len(mistakes)
    print(f"lint: {len(files)} files, {failures} checks failed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
