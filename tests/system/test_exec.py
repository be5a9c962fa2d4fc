"""`ephor run --exec`, and the folder that it shares."""

import gzip
import hashlib
import lzma
import os
import random
import shutil
import signal
import stat
import struct
import subprocess
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from harness import (BOCHS_INTEL, BUILD, EPHOR, FAST_LINUX, MIB, MODULES, QEMU, VMLINUZ, ephor,
                     guest)
from harness.linux import read_module, vmlinux
from harness.marks import slow
from harness.stranger import STRANGER

GENERIC = BUILD / "guests/vmlinuz-generic", BUILD / "guests/modules-generic"
CLOUD = VMLINUZ, MODULES
TIMEOUT = 900
DATA = random.Random(1).randbytes(300_000)
SECRET = b"only for the host\n"
REFUSAL = (b"ephor: refused a change to /share/borrowed: it has a hard link outside the shared "
           b"folder. Further ones will not be reported\n")

# It has what a shell, a format or a configuration might take for its own.
COMMAND = "./test.sh '$HOME \"a\"  %s\\n `b` # é'\nexit $?"

# Each step leaves its output in results/NAME, and what it has failed at too.
SCRIPT = r"""#!/bin/sh
step() { name=$1; shift; sh -c "$*" >results/$name 2>&1; }
mkdir results
printf %s "$1" >results/argument
echo complaint >/dev/stderr
cat data
step place 'pwd; id -u; stat -c %u data; cat'
step copy 'cp data copy && chmod 751 copy && ln copy hard && mv hard moved && md5sum <sub/up'
step module 'ls /sys/module'
step disk 'head -c 5 /dev/vda; echo guest | dd of=/dev/vda bs=512 seek=1 2>/dev/null'
step net 'ping -c 1 -W 100 10.0.2.2'
step special 'chmod u+s copy; chmod g+s copy; mknod null c 1 3; mkfifo fifo; ./make-setuid'
step links 'cat absolute relative ../secret'
step hard 'cat borrowed; echo changed >>borrowed; true >borrowed; chmod 777 borrowed; echo >>twin'

# A second client asks for the server's root, and has the server follow the links. This is a
# function, since the shell cannot read on once the first client has gone.
pry() {
    cd /
    kill -9 $(pidof sshfs)
    until /ephor/sshfs -o passive,follow_symlinks :/ /mnt <>$(echo /dev/vport*p2) >&0; do
        usleep 100000
    done 2>/dev/null &
    until [ -d /mnt/share ]; do usleep 100000; done
    cd /mnt/share
    step followed 'cat absolute relative; echo changed >absolute; echo changed >relative'
    step outside 'touch ../new ../etc/passwd; ln ../etc/passwd linked; mv data ..'
    step visible 'cd ..; find . -path ./share -prune -o -type f -print'
    exit 77
}
pry
"""

SETUID_MAKER = """
#include <fcntl.h>
#include <stdio.h>
int main(void) { if (open("setuid", O_CREAT | O_WRONLY, 04755) < 0) perror("create"); }
"""


@dataclass
class Run:
    folder: Path
    user: int
    result: "subprocess.CompletedProcess[bytes]"

    def step(self, name):
        return (self.folder / "a share/results" / name).read_text()


def install(folder):
    """Where another user can reach it."""
    (folder / "lib/ephor").mkdir(parents=True)
    (folder / "bin").mkdir()
    for name in ["hypervisor/ephor.bin", "guest-loader/loader.bin", "efi/ephor.efi",
                 "tools/direct-entry.bin", "guests/script/script-init"]:
        shutil.copy(BUILD / name, folder / "lib/ephor")
    return shutil.copy(EPHOR, folder / "bin")


def pack_modules(tree, folder):
    """Each of the ways in turn. A driver that is built in has no file."""
    packers = {"": bytes, ".gz": lambda data: gzip.compress(data, 1),
               ".xz": lambda data: lzma.compress(data, check=lzma.CHECK_CRC32, preset=0),
               ".zst": lambda data: subprocess.check_output(["zstd"], input=data)}
    paths = sorted(path for pattern in ["virtio*", "fuse", "*failover", "dummy", "loop"]
                   for path in tree.rglob(pattern + ".ko*"))
    folder.mkdir()
    for index, path in enumerate(paths):
        name = path.name.partition(".")[0]
        ending = list(packers)[index % len(packers)]
        (folder / f"{name}.ko{ending}").write_bytes(packers[ending](read_module(path.parent, name)))


def fill_share(share):
    (share / "sub").mkdir(parents=True)
    (share / "test.sh").write_text(SCRIPT)
    (share / "test.sh").chmod(0o755)
    (share / "data").write_bytes(DATA)
    (share / "sub/up").symlink_to("../data")
    (share / "twin").write_text("twin")
    os.link(share / "twin", share / "sub/twin")
    (share.parent / "lent").write_text("lent\n")
    (share.parent / "lent").chmod(0o644)
    os.link(share.parent / "lent", share / "borrowed")
    (share / "absolute").symlink_to(share.parent / "secret")
    (share / "relative").symlink_to("../secret")
    subprocess.run(["gcc", "-xc", "-", "-o", share / "make-setuid"], input=SETUID_MAKER, text=True,
                   check=True)


@pytest.fixture(scope="module", params=[
    pytest.param((QEMU, CLOUD, False), id="qemu-amd"),
    slow((QEMU, GENERIC, True), name="qemu-amd-generic"),
    slow((BOCHS_INTEL, CLOUD, True), name="bochs-intel"),
])
def run(request):
    """If the tests run as root, the first case has another user run the command."""
    machine, (kernel, modules), may_be_root = request.param
    user = os.geteuid() or (0 if may_be_root else STRANGER)
    with TemporaryDirectory(prefix="ephor-test-") as name:
        folder = Path(name)
        program = install(folder)
        shutil.copy(kernel, folder / "vmlinuz")
        pack_modules(modules, folder / "modules")
        fill_share(folder / "a share")
        (folder / "secret").write_bytes(SECRET)
        (folder / "a \"disk\" readonly").write_bytes(b"host!".ljust(MIB, b"\0"))
        subprocess.run(["chown", "-hR", str(user), folder], check=True)
        other = {"user": user, "group": user, "extra_groups": []} if user != os.geteuid() else {}
        yield Run(folder, user, subprocess.run(
            [program, "run", "--machine", machine.emulator, "--cpu", machine.cpu,
             "--timeout", str(TIMEOUT), "--kernel", "vmlinuz", "--cmdline", FAST_LINUX,
             "--modules", "modules", "--load", "dummy", "--share", "a share", "--net",
             "--disk", "a \"disk\" readonly", "--exec", COMMAND],
            cwd=folder, env={**os.environ, "TMPDIR": name}, input=b"not for the guest",
            capture_output=True, **other))


def test_gives_only_the_output_and_the_status(run):
    assert (run.result.returncode, run.result.stderr.replace(REFUSAL, b"")) == (77, b"complaint\n")
    assert run.result.stdout == DATA


def test_the_command_stays_as_typed(run):
    assert run.step("argument") == "$HOME \"a\"  %s\\n `b` # é"


def test_runs_as_root_in_the_folder_without_input(run):
    assert run.step("place") == "/share\n0\n0\n"


def test_changes_reach_the_folder(run):
    assert run.step("copy") == hashlib.md5(DATA).hexdigest() + "  -\n"
    moved = run.folder / "a share/moved"
    assert moved.read_bytes() == DATA
    status = moved.stat()
    assert (stat.S_IMODE(status.st_mode), status.st_uid, status.st_nlink) == (0o751, run.user, 2)


def test_loads_only_the_modules_asked_for(run):
    assert {"dummy", "loop"} & set(run.step("module").split()) == {"dummy"}


def test_has_the_disk_and_the_network(run):
    assert run.step("disk") == "host!"
    assert (run.folder / "a \"disk\" readonly").read_bytes()[512:518] == b"guest\n"
    assert "1 packets received" in run.step("net")


def test_makes_no_special_file(run):
    assert [line.split(":")[0] for line in run.step("special").splitlines()] == [
        "chmod", "chmod", "mknod", "mkfifo", "create"]
    for path in (run.folder / "a share").rglob("*"):
        mode = path.lstat().st_mode
        assert stat.S_ISREG(mode) or stat.S_ISDIR(mode) or stat.S_ISLNK(mode), path
        assert not mode & (stat.S_ISUID | stat.S_ISGID), path


def test_reaches_nothing_outside(run):
    assert run.step("links").count("No such file") == 3
    assert len(run.step("followed").splitlines()) == len(run.step("outside").splitlines()) == 4
    assert SECRET.decode() not in run.step("followed")
    assert (run.folder / "secret").read_bytes() == SECRET
    assert not (run.folder / "new").exists() and not (run.folder / "a share/linked").exists()
    others = [name for name in run.step("visible").split() if ".so" not in name]
    assert sorted(Path(name).name for name in others) == ["null", "passwd", "sftp-server"]


def test_changes_no_file_outside_through_a_hard_link(run):
    read, *errors = run.step("hard").splitlines()
    assert read == "lent" and [line.endswith("Permission denied") for line in errors] == [True] * 3
    lent = run.folder / "lent"
    assert (lent.read_text(), stat.S_IMODE(lent.stat().st_mode)) == ("lent\n", 0o644)
    assert run.result.stderr.count(REFUSAL) == 1
    assert (run.folder / "a share/sub/twin").read_text() == "twin\n"


def execute(command, *flags, machine=QEMU, kernel=VMLINUZ, modules=MODULES, cmdline="", **options):
    return ephor("run", "--machine", machine.emulator, "--cpu", machine.cpu, "--kernel", kernel,
                 *(["--modules", modules] if modules else []), "--cmdline",
                 f"{FAST_LINUX} {cmdline}", *flags, "--exec", command, timeout=TIMEOUT, **options)


@pytest.mark.parametrize("machine", [QEMU, slow(BOCHS_INTEL)], ids=str)
def test_a_panic_keeps_the_last_words(machine):
    result = execute("echo last words; echo c >/proc/sysrq-trigger", machine=machine)
    assert (result.returncode, result.stdout) == (123, "last words\n")
    assert "sysrq_handle_crash" in result.stderr
    assert result.stderr.endswith("ephor: the guest's kernel has panicked\n")


@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str)
@pytest.mark.parametrize("word, news", [("triple-fault", "crashed: triple fault"),
                                        slow("reboot", "stopped in place of a reboot"),
                                        slow("", "powered off")])
def test_any_other_end_is_a_crash(machine, word, news):
    result = execute("true", "--memory", "112M", machine=machine, kernel=guest("tiny"),
                     modules=None, cmdline=f"hello {word}")
    assert (result.returncode, result.stdout) == (122, "")
    assert "hello from tiny" in result.stderr and news in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str)
def test_a_time_out_shows_the_log(machine):
    """The time-out is SIGALRM, which is sent early here, once the guest has spoken."""
    with subprocess.Popen(
        [EPHOR, "run", "--machine", machine.emulator, "--cpu", machine.cpu, "--timeout", "600",
         "--kernel", VMLINUZ, "--modules", MODULES, "--cmdline", FAST_LINUX, "--exec",
         "echo stuck here >/dev/kmsg; sleep 2; echo ready; while :; do sleep 1000; done"],
        stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
    ) as process:
        assert process.stdout.readline() == "ready\n"
        process.send_signal(signal.SIGALRM)
        errors = process.communicate()[1]
    assert process.returncode == 124
    assert "stuck here" in errors and errors.endswith("timed out after 600 seconds\n")


@pytest.mark.slow
def test_names_a_missing_driver():
    result = execute("true", modules=None)
    assert result.returncode == 125
    assert "cannot run the command: the kernel needs CONFIG_VIRTIO_" in result.stderr


@pytest.mark.slow
def test_one_output_keeps_the_order(tmp_path):
    """The kernel is a vmlinux, with more behind it than any machine could load."""
    (tmp_path / "vmlinux").write_bytes(vmlinux(VMLINUZ))
    os.truncate(tmp_path / "vmlinux", 3000 * MIB)
    result = subprocess.run(
        [EPHOR, "run", "--machine", "qemu", "--timeout", "600", "--kernel", tmp_path / "vmlinux",
         "--modules", MODULES, "--cpus", "2", "--exec",
         "for i in $(seq 1 2 200); do echo $i; echo $((i + 1)) >&2; done; kill -9 $$"],
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert result.returncode == 128 + 9
    assert result.stdout.split() == [str(number) for number in range(1, 201)]


@pytest.mark.slow
def test_a_client_can_join_another_pipe(tmp_path):
    command = ("cat /sys/class/virtio-ports/*p7/name; exec 3<>$(echo /dev/vport*p7); "
               f"dd bs={len(DATA)} count=1 iflag=fullblock <&3 >&3; head -c 1 <&3")
    remote = [EPHOR, "remote", f"unix:{tmp_path}/s", "pipe", "guest"]
    with subprocess.Popen(
        [EPHOR, "run", "--machine", "qemu", "--timeout", "600", "--kernel", VMLINUZ, "--modules",
         MODULES, "--socket", tmp_path / "s", "--exec", command], stdout=subprocess.PIPE,
    ) as process:
        assert process.stdout.readline() == b"org.ephor.pipe.7\n"
        assert b"is 0 to 7" in subprocess.run([*remote, "8"], capture_output=True).stderr
        (tmp_path / "data").write_bytes(DATA)
        with open(tmp_path / "data") as data, subprocess.Popen(
                [*remote, "7"], stdin=data, stdout=subprocess.PIPE) as client:
            assert client.stdout.read(len(DATA)) == DATA
            process.terminate()


def test_reports_a_file_server_that_cannot_start(tmp_path):
    (tmp_path / "bwrap").write_text("#!/bin/sh\necho no namespaces here >&2\nexit 1\n")
    (tmp_path / "bwrap").chmod(0o755)
    result = execute("true", "--share", tmp_path,
                     env={**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"})
    assert (result.returncode, result.stderr) == (
        125, "no namespaces here\nephor: the file server of --share has stopped\n")


def test_an_emulator_that_cannot_start_is_no_crash():
    result = execute("true", "--emulator-option=-no-such-option", modules=None)
    assert result.returncode == 125 and "stopped before Ephor started" in result.stderr


def module(needs=""):
    return b"\x7fELF\0depends=" + needs.encode() + b"\0"


@pytest.mark.parametrize("files, flags, message", [
    ({}, [], "holds no kernel modules"),
    ({"a.ko": module()}, ["--load", "b"], "there is no module b in"),
    ({"a.ko": module("b-c,d"), "b_c.ko": module("a")}, ["--load", "a"], "needs the module d,"),
    ({"fuse.ko": module(), "fuse.ko.xz": b""}, ["--share", "."], "the module fuse is both"),
    ({"virtio_pci.ko": b"text"}, [], "virtio_pci.ko is no kernel module"),
    ({"virtio_pci.ko.xz": lzma.compress(module())[:-9]}, [], "cannot unpack the module"),
    ({"a.ko": module()}, ["--share", "/nonexistent"], "cannot open the folder /nonexistent"),
    ({"a.ko": module()}, ["--bare"], "--bare does not go with --exec"),
    ({"a.ko": module()}, ["--disk", "/nonexistent"], "cannot read /nonexistent"),
])
def test_refuses_before_the_boot(tmp_path, files, flags, message):
    for name, contents in files.items():
        (tmp_path / name).write_bytes(contents)
    result = execute("true", *flags, modules=tmp_path)
    assert result.returncode == 2 and message in result.stderr


def test_a_built_in_module_needs_no_file(tmp_path):
    (tmp_path / "modules.builtin").write_text("kernel/fs/ext4/ext4.ko\n")
    assert execute("true", "--load", "ext4", "--dry-run", modules=tmp_path).returncode == 0


def test_an_image_gets_no_debug_information(tmp_path):
    kernel = (BUILD / "tests/guests/formats/pvh.elf64").read_bytes()
    (tmp_path / "vmlinux").write_bytes(kernel + b"debug" * MIB)
    (tmp_path / "ephor.conf").write_text("[partition a]\nkernel = vmlinux\n")
    assert ephor("image", tmp_path / "ephor.conf", "--dir", tmp_path / "esp").returncode == 0
    table, count = struct.unpack_from("<Q16xH", kernel, 32)
    end = max(sum(struct.unpack_from("<8xQ16xQ", kernel, table + 56 * i)) for i in range(count))
    assert (tmp_path / "esp/ephor/vmlinux").read_bytes() == kernel[:end]
