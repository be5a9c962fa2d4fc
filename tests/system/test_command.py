"""The `ephor` command, as far as it needs no machine: usage, `check`, `image` and `--dry-run`."""

import os
import re
import resource
import shlex
import shutil
import subprocess

import pytest

from harness import BUILD, EPHOR, INITRD, LINUX_FILES, ROOT, VMLINUZ, ephor, guest, write_config

TINY = {"tiny": guest("tiny")}
CONFIG = "[partition a]\nkernel = tiny\nmemory = 2M\n"


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path, CONFIG, TINY)


def test_help_and_version():
    assert re.fullmatch(r"ephor \d+\.\d+\.\d+\n", ephor("--version").stdout)
    for arguments in (["--help"], ["-h"], ["run", "--help"]):
        result = ephor(*arguments)
        assert (result.returncode, result.stderr) == (0, "")
        assert result.stdout.startswith("Usage: ephor ")


def options_of_the_help():
    """Those of the commands of `ephor remote` are tried with a machine, and are in its manual."""
    return set(re.findall(r"--[a-z-]+", re.sub(r"(?m)^    [a-z]+ [A-Z].*", "",
                                               ephor("--help").stdout)))


def test_the_manual_has_every_option():
    flags = options_of_the_help()
    assert len(flags) > 20
    assert flags <= set(re.findall(r"--[a-z-]+", (ROOT / "docs/command.md").read_text()))


def test_every_option_of_the_help_is_known():
    """Each is given another flag for its value, which must be taken as text."""
    for flag in options_of_the_help():
        assert "unknown option" not in ephor(flag, "--bare").stderr


@pytest.mark.parametrize("arguments, message", [
    ("", "expected a command"),
    ("frob", 'unknown command "frob"'),
    ("check", "needs a configuration file"),
    ("check ephor.conf more", 'unexpected argument "more"'),
    ("check absent.conf", "absent.conf: No such file"),
    ("check .", "Is a directory"),
    ("check ephor.conf --cpus 2", "--cpus is no option of `ephor check`"),
    ("image ephor.conf", "either -o FILE or --dir"),
    ("image ephor.conf -o", "-o needs a value"),
    ("image ephor.conf -o absent/x.iso", "absent/x.iso: No such file"),
    ("image ephor.conf -o .", "not a regular file"),
    ("gateway -o box", "needs -o FOLDER and --authorized-keys FILE"),
    ("gateway box", 'unexpected argument "box"'),
    ("gateway -o box --authorized-keys absent", "absent: No such file"),
    ("run", "either a configuration file, --kernel or --image"),
    ("run ephor.conf --kernel tiny", "either a configuration file, --kernel or --image"),
    ("run ephor.conf --initrd tiny", "--initrd needs --kernel"),
    ("run ephor.conf --frob", "unknown option --frob"),
    ("run ephor.conf --disk-b x", "unknown option --disk-b;"),
    ("run ephor.conf --disk-b=nvme", "unknown option --disk-b;"),
    ("run ephor.conf --disk-b", "unknown option --disk-b;"),
    ("run ephor.conf --dry", "unknown option --dry; see"),
    ("run ephor.conf --memroy=1G", 'unknown option --memroy; did you mean "--memory"?'),
    ("run ephor.conf --timeou 1", 'unknown option --timeou; did you mean "--timeout"?'),
    ("run ephor.conf --bare=no", "--bare takes no value"),
    ("run ephor.conf --cpus", "--cpus needs a value"),
    ("check -- --cpus", "cannot read --cpus"),
    ("image ephor.conf -oabsent/x.iso", "absent/x.iso: No such file"),
    ("image ephor.conf -o é/x.iso", "é/x.iso: No such file"),
    ("image ephor.conf --output é/x.iso", "é/x.iso: No such file"),
    ("run ephor.conf -x", "unknown option -x"),
    ("run ephor.conf --machine xen", 'kvm, qemu or bochs, not "xen"'),
    ("run ephor.conf --cpus 0", "--cpus must be a whole number"),
    ("run ephor.conf --memory 256", "has no unit"),
    ("run ephor.conf --timeout nan", "positive number of seconds"),
    ("run ephor.conf --boot-option 'a\nhalt'", "control character"),
    ("run ephor.conf --machine bochs --cpu 'ryzen, count=9'", "Bochs has no CPU model"),
    ("run --image tiny --boot-option x", "has no effect with --image"),
    ("run --image tiny --discard-writes", "needs --image and --medium disk"),
    ("run --image tiny --medium disk --keep-writes --discard-writes", "does not go with"),
    ("image ephor.conf --checkup -o x.iso", "--checkup starts no guest of yours"),
    ("run --checkup --image tiny", "--checkup starts no guest of yours"),
    ("image ephor.conf -o x.iso --free 3G", "--free must be at most 2G"),
    ("image ephor.conf --dir x --free 1G", "--free has no effect with --dir"),
    ("image --checkup", "either -o FILE or --dir"),
    ("run --kernel absent", "absent: No such file"),
    ("run --kernel ephor.conf", "ephor.conf: "),
    ("run --kernel tiny --memory 32M", "leaves nothing for the guest"),
    ("run --kernel tiny --cmdline 'a\n[system]'", "single line"),
    ("run --kernel tiny --bare --cmdline 'a=\"b\"'", "cannot contain quotes"),
])
def test_wrong_usage(config, arguments, message):
    result = ephor(*shlex.split(arguments), cwd=config.parent)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


def test_every_example_passes_check(tmp_path):
    configurations = sorted(ROOT.glob("examples/*/ephor.conf"))
    assert len(configurations) >= 2
    for path in configurations:
        if path.parent.name == "debian":
            # Its disk takes minutes to make; test_installed.py boots the real one.
            text = path.read_text().replace("../../build/guests/debian.img", "disk")
            path = write_config(tmp_path, text.replace("../../", f"{ROOT}/"), {"disk": bytes(512)})
        elif path.parent.name == "box":
            # The gateway takes a download; test_gateway.py boots the real one.
            files = {"gateway.vmlinuz": VMLINUZ, "gateway.cpio": INITRD, **LINUX_FILES}
            path = write_config(tmp_path, path.read_text(), files)
        elif path.parent.name == "realtime":
            # Its kernel takes a download; the benchmark boots the real one.
            files = {"vmlinuz-rt": VMLINUZ, "realtime.cpio": INITRD, "general.cpio": INITRD}
            text = path.read_text().replace("../../build/guests/", "")
            path = write_config(tmp_path, text, {**files, **LINUX_FILES})
        result = ephor("check", path)
        assert (result.returncode, result.stderr) == (0, "")
        assert result.stdout.startswith(f"{path}: ok")


@pytest.mark.parametrize("command", [["check"], ["image", "-o", "x.iso"], ["run"]], ids=" ".join)
def test_every_mistake_is_reported_with_its_line(tmp_path, command):
    os.mkfifo(tmp_path / "pipe")
    write_config(tmp_path, """\
[partition typo]
kernel = tiny
memroy = 2M
[partition missing]
kernel = absent
[partition cut]
kernel = cut
[partition small]
kernel = vmlinuz
memory = 8M
[partition pipe]
kernel = tiny
initrd = pipe
""", {**TINY, "vmlinuz": VMLINUZ, "cut": VMLINUZ.read_bytes()[:100000]})
    result = ephor(*command, "ephor.conf", cwd=tmp_path)
    assert result.returncode == 2
    patterns = ["3: .*memroy.*memory", "5: .*absent: No such file", "7: cut: .*truncated",
                "10: vmlinuz: .*memory", "13: .*pipe: Not a regular file"]
    assert re.fullmatch("".join(f"ephor.conf:{line}.*\n" for line in patterns), result.stderr)
    assert not (tmp_path / "x.iso").exists()


def test_a_failed_image_leaves_the_old_one_and_nothing_else(config, tmp_path):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2 << 20, 2 << 20))

    (tmp_path / "x.iso").write_text("old")
    before = sorted(tmp_path.iterdir())
    result = ephor("image", config, "-o", tmp_path / "x.iso", preexec_fn=limit_file_size,
                   env={**os.environ, "TMPDIR": str(tmp_path)})
    assert result.returncode == 2
    assert "mformat failed" in result.stderr
    assert sorted(tmp_path.iterdir()) == before
    assert (tmp_path / "x.iso").read_text() == "old"


def test_dir_writes_a_system_partition_and_updates_it(config, tmp_path):
    esp = tmp_path / "new/esp"
    for option in ["serial=com2", "serial=off"]:
        result = ephor("image", config, "--dir", esp, "--boot-option", option, "--microcode=none")
        assert (result.returncode, result.stderr) == (0, "")
        assert (esp / "ephor/options.txt").read_text() == f"{option}\n"
    for name, source in {"EFI/BOOT/BOOTX64.EFI": BUILD / "efi/ephor.efi",
                         "ephor/ephor.efi": BUILD / "efi/ephor.efi",
                         "ephor/ephor.bin": BUILD / "hypervisor/ephor.bin",
                         "ephor/loader.bin": BUILD / "guest-loader/loader.bin",
                         "ephor/ephor.conf": config, "ephor/tiny": guest("tiny")}.items():
        assert (esp / name).read_bytes() == source.read_bytes()


def test_a_checkup_medium_needs_no_file_and_has_the_option_for_both_firmwares(tmp_path):
    result = ephor("image", "--checkup", "--dir", tmp_path, "--microcode=none")
    assert (result.returncode, result.stderr) == (0, "")
    assert (tmp_path / "ephor/options.txt").read_text() == "checkup\n"
    assert re.search(r"(?m)^multiboot2 .* checkup$", (tmp_path / "ephor/grub.cfg").read_text())


def test_dir_keeps_another_systems_boot_program(config, tmp_path):
    theirs = tmp_path / "esp/EFI/BOOT/BOOTX64.EFI"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("another system")
    result = ephor("image", config, "--dir", tmp_path / "esp")
    assert result.returncode == 0
    assert "kept the existing" in result.stderr
    assert theirs.read_text() == "another system"
    assert (tmp_path / "esp/ephor/ephor.efi").exists()


@pytest.mark.parametrize("missing, package", [
    ("grub-mkimage", "grub-common"), ("mformat", "mtools"), ("xorriso", "xorriso"),
    ("qemu-system-x86_64", "qemu-system-x86"),
])
def test_a_missing_tool_is_named_with_its_package(config, tmp_path, missing, package):
    for tool in {"grub-mkimage", "mformat", "mcopy", "xorriso"} - {missing}:
        (tmp_path / tool).symlink_to(shutil.which(tool))
    result = ephor("run", config, "--machine", "qemu", env={"PATH": str(tmp_path)})
    assert result.returncode == 2
    assert f"{missing}: install the package {package}" in result.stderr


def test_grub_is_found_under_fedoras_name(config, tmp_path):
    for tool in "mformat", "mcopy", "xorriso":
        (tmp_path / tool).symlink_to(shutil.which(tool))
    (tmp_path / "grub2-mkimage").symlink_to(shutil.which("grub-mkimage"))
    result = ephor("image", config, "-o", tmp_path / "new.iso", env={"PATH": str(tmp_path)})
    assert result.returncode == 0, result.stderr


def test_a_command_without_its_images_says_so(config, tmp_path):
    copy = shutil.copy(EPHOR, tmp_path)
    result = subprocess.run([copy, "image", config, "-o", tmp_path / "x.iso"], text=True,
                            capture_output=True, timeout=60)
    assert result.returncode == 2
    assert re.search(r"cannot find .*ephor\.bin", result.stderr)


def dry_run(*arguments):
    result = ephor("run", "--dry-run", *arguments)
    assert result.returncode == 0, result.stderr
    return shlex.split(result.stdout)


@pytest.mark.parametrize("keys, cpus", [
    ("", 1), ("vcpus = 2", 2), ("vcpus = 64", 4), ("cpus = 1,5", 6),
    ("cpus = 1\nexclusive = yes\n[partition b]\nkernel = tiny\nvcpus = 2", 3),
])
def test_the_machine_has_the_cpus_that_the_file_needs(tmp_path, keys, cpus):
    command = dry_run(write_config(tmp_path, CONFIG + keys, TINY), "--machine", "qemu")
    assert command[command.index("-smp") + 1] == str(cpus)


def test_the_machine_has_memory_for_every_partition(tmp_path):
    more = "[partition b]\nkernel = tiny\nmemory = 1G\nautostart = no"
    command = dry_run(write_config(tmp_path, CONFIG + more, TINY), "--machine", "qemu")
    assert 1026 < int(command[command.index("-m") + 1].rstrip("M")) < 1200


def test_dry_run_prints_a_command_that_a_shell_reads_back(config):
    odd = "log: it's \"$HOME\"; a, b"
    command = dry_run(config, "--machine", "bochs", "--cpus", "3", "--memory", "8 GiB",
                      "--cpu", "ryzen", "--emulator-option", odd)
    assert (command[0], command[-1]) == ("bochs", odd)
    assert "memory: guest=8192, host=2048" in command
    assert any(word.startswith("cpu: model=ryzen, count=3,") for word in command)


def test_the_default_machine_is_announced(config):
    result = ephor("run", "--dry-run", config)
    accelerator = re.search(r"-accel (\w+)", result.stdout)[1]
    announcement = {"kvm": "using nested KVM", "tcg": "using QEMU's emulation, since"}
    assert announcement[accelerator] in result.stderr
