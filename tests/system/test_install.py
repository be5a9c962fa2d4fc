"""What `meson install` puts in place, used as docs/installing.md says."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from harness import BUILD, QEMU, ROOT, VERDICT, boot_image, ephor, guest, write_config
from harness.marks import slow
from harness.media import make_grub_cd

VERSION = ephor("--version").stdout.split()[1]


def output_of(*command, **options):
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True,
                            stdin=subprocess.DEVNULL, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    """The root under which it is installed."""
    root = tmp_path_factory.mktemp("root")
    output_of("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", root)
    return root


@pytest.fixture(scope="module")
def prefix(staged):
    (command,) = staged.glob("**/bin/ephor")
    return command.parents[1]


def test_nothing_is_installed_outside_the_prefix(staged, prefix):
    assert all(path.is_relative_to(prefix) for path in staged.rglob("*") if not path.is_dir())
    assert {path.name for path in prefix.iterdir()} == {"bin", "include", "lib", "share"}


def test_no_installed_file_names_the_checkout(prefix):
    """It would differ between two builds, and break when the checkout goes."""
    for path in prefix.rglob("*"):
        assert path.is_dir() or f"{ROOT}/".encode() not in path.read_bytes(), path


def test_the_examples_work_with_the_installed_command(staged, prefix, tmp_path):
    examples = {path.name: path.read_text().replace('= "/', f'= "{staged}/')
                for path in prefix.glob("share/doc/ephor/examples/*.conf")}
    assert len(examples) >= 3
    for name in ["vmlinuz", "initrd.cpio"]:
        (tmp_path / name).symlink_to(BUILD / "guests" / name)
    for name, text in examples.items():
        (tmp_path / name).write_text(text)
        output_of(prefix / "bin/ephor", "check", tmp_path / name)
    log = output_of(prefix / "bin/ephor", "run", tmp_path / "hello.conf", "--timeout", 300)
    assert f"[ephor] Ephor {VERSION} on " in log
    assert "[loader] left: powered off" in log


def test_each_header_compiles_alone_with_the_flags_of_pkg_config(staged, prefix):
    environment = {**os.environ, "PKG_CONFIG_LIBDIR": str(prefix / "share/pkgconfig"),
                   "PKG_CONFIG_SYSROOT_DIR": str(staged), "PKG_CONFIG_ALLOW_SYSTEM_CFLAGS": "1"}

    def ask(question):
        return output_of("pkg-config", question, "ephor", env=environment).strip()

    assert ask("--modversion") == VERSION
    assert Path(ask("--variable=imagedir"), "ephor.bin").is_file()
    for header in (ROOT / "include/ephor").iterdir():
        output_of("gcc", "-ffreestanding", "-fsyntax-only", ask("--cflags"), "-include",
                  f"ephor/{header.name}", "-xc", os.devnull)


def test_the_whole_manual_is_installed(prefix):
    for page in ROOT.glob("docs/**/*.md"):
        assert (prefix / "share/doc/ephor" / page.relative_to(ROOT)).read_text() == page.read_text()


def test_the_package_has_the_same_version():
    assert (ROOT / "debian/changelog").read_text().startswith(f"ephor ({VERSION}) ")


def manual_terms(path):
    """The words that open its definitions, once it is laid out for a terminal."""
    result = subprocess.run(["groff", "-t", "-man", "-Tascii", "-P-cbou", "-wmac", path],
                            capture_output=True, text=True, check=True)
    assert not result.stderr
    assert re.search(rf"^NAME\n +{path.stem} - ", result.stdout, re.MULTILINE)
    # Where groff begins a new page within, a blank line follows the term.
    return " ".join(re.findall(r"^ {7}(\S.*)\n\n? {8,}\S", result.stdout, re.MULTILINE)).split()


def test_the_manual_defines_every_key(prefix):
    table = (ROOT / "config/keys.c").read_text()
    keys = set(re.findall(r'\[CONFIG_KEY_\w+\] = \{"(.*?)", \.set_(?:partition|system)', table))
    assert len(keys) > 20
    assert keys <= set(manual_terms(prefix / "share/man/man5/ephor.conf.5"))


def test_the_manual_defines_the_commands(prefix):
    terms = manual_terms(prefix / "share/man/man1/ephor.1")
    assert {"check", "image", "run", "gateway", "remote", "--machine", "124"} <= set(terms)
    terms = manual_terms(prefix / "share/man/man1/ephor-remote.1")
    assert {"vnc", "--ssh-option", "130"} <= set(terms)


def complete(prefix, folder, line):
    """What bash would offer at the end of `line`, which is split at spaces."""
    script = ('. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
              '_ephor "$1" "${@: -1}" "${@: -2:1}"; printf "%s\\n" "${COMPREPLY[@]}"')
    offers = output_of("bash", "-c", script, prefix / "share/bash-completion/completions/ephor",
                       prefix / "bin/ephor", *line.split(" "), cwd=folder)
    return set(offers.splitlines()) - {""}


@pytest.mark.parametrize("line, offers", [
    ("ch", {"check"}),
    ("check ", {"my file", "folder"}),
    ("check -", {"-h", "--help", "--version"}),
    ("image --o", {"--output"}),
    ("image -o m", {"my file"}),
    ("image --dir ", {"folder"}),
    ("image --update m", {"my file"}),
    ("run --machine ", {"kvm", "qemu", "bochs"}),
    ("run --machine = b", {"bochs"}),
    ("run --cpus ", set()),
    ("run --bare m", {"my file"}),
])
def test_completion(prefix, tmp_path, line, offers):
    (tmp_path / "my file").touch()
    (tmp_path / "folder").mkdir()
    assert complete(prefix, tmp_path, line) == offers


def test_completion_offers_a_command_exactly_the_options_that_it_takes(prefix, tmp_path):
    table = re.findall(r'\{"(--[a-z-]+)", [^,]+,\s+([A-Z_ |]+),',
                       (ROOT / "tools/flags.c").read_text())
    assert len(table) > 20
    for command in ["check", "image", "run", "trace", "gateway", "remote"]:
        taken = {option for option, commands in table
                 if command.upper() in commands or commands == "FOR_ALL"}
        assert complete(prefix, tmp_path, f"{command} --") == taken


def menu_entry(prefix, folder, disk):
    """As grub-mkconfig runs the script, on a PC where `folder` lies on the image `disk`."""
    probe = disk.with_name("probe")
    probe.write_text(f'#!/bin/sh\n[ "$1" = --target=device ] && exec echo {disk}\n'
                     'exec /usr/sbin/grub-probe "$@"\n')
    probe.chmod(0o755)
    return output_of(prefix / "share/ephor/45_ephor",
                     env={**os.environ, "EPHOR_FOLDER": str(folder), "grub_probe": str(probe),
                          "pkgdatadir": "/usr/share/grub"})


@pytest.mark.parametrize("entry, line", [
    ("0", r"\[a\] hello from tiny"), slow("ephor-checkup", r"Ephor \S+ check-up", name="checkup"),
])
def test_the_menu_entry_boots_from_a_folder_of_a_linux_file_system(prefix, tmp_path, entry, line):
    folder = tmp_path / "it's boot/ephor"
    disk = tmp_path / "disk.img"
    assert menu_entry(prefix, folder, disk) == ""

    config = write_config(tmp_path, "[system]\non-idle = poweroff\n[partition a]\nkernel = tiny\n"
                          "cmdline = hello\nmemory = 2M\n", {"tiny": guest("tiny")})
    output_of(prefix / "bin/ephor", "image", config, "--dir", folder, VERDICT)
    path = output_of("grub-mkrelpath", folder).strip("/\n")
    shutil.copytree(folder, tmp_path / "tree" / path)
    output_of("/sbin/mke2fs", "-t", "ext4", "-d", tmp_path / "tree", disk, "16M")

    (tmp_path / "cd").mkdir()
    menu = f"set timeout=0\nset default={entry}\n" + menu_entry(prefix, folder, disk)
    grub = make_grub_cd(tmp_path / "cd", menu)
    drive = ["-drive", f"file={disk},format=raw,if=virtio"]
    with boot_image(QEMU, grub, emulator_options=drive) as console:
        assert re.match(line, console.expect(r"\[a\] hello from tiny|Ephor \S+ check-up")[0])
