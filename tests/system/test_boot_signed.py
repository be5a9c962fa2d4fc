"""Signed media, and Secure Boot."""

import shutil
import struct
import subprocess
import uuid
import zlib
from pathlib import Path

import pytest

from harness import (BOCHS_INTEL, BUILD, QEMU, VERDICT, boot_image, ephor, guest, make_image,
                     small_partition, write_config)
from harness.marks import slow
from harness.media import make_efi_disk, make_folder, mtools, read_boot_file, write_boot_file

# Debian publishes this key and its passphrase for tests, with variables that trust it.
SNAKEOIL = Path("/usr/share/ovmf/PkKek-1-snakeoil")
SNAKEOIL_FLAGS = [f"--sign-key={SNAKEOIL}.key", f"--sign-cert={SNAKEOIL}.pem"]
SECURE_BOOT = [
    "-machine", "smm=on", "-global", "driver=cfi.pflash01,property=secure,value=on",
    "-drive", "if=pflash,format=raw,readonly=on,file=/usr/share/OVMF/OVMF_CODE_4M.secboot.fd",
    "-drive", "if=pflash,format=raw,snapshot=on,file=/usr/share/OVMF/OVMF_VARS_4M.snakeoil.fd",
]

# The idle partitions bring the other kinds of file.
CONFIG = ("[system]\non-idle = poweroff\n"
          + small_partition("a", "tiny", "say=signed", initrd="initrd")
          + small_partition("b", "Multi boot", module="module", autostart="no")
          + "[partition c]\nfirmware = seabios\ndisk = d.img volatile\nautostart = no\n")
FILES = {"tiny": guest("tiny"), "initrd": "an initrd", "module": "a module", "d.img": bytes(512),
         "Multi boot": BUILD / "examples/hello/hello.elf"}


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, **options).stdout


def make_key(folder):
    """Returns the flags that sign with it."""
    run("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=Test", "-keyout",
        "db.key", "-out", "db.crt", cwd=folder)
    return [f"--sign-key={folder}/db.key", f"--sign-cert={folder}/db.crt"]


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    return folder, make_key(folder)


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signed")
    result = ephor("image", write_config(folder, CONFIG, FILES), "-o", folder / "ephor.iso",
                   "--free=1M", VERDICT, *SNAKEOIL_FLAGS, input="snakeoil\n",
                   start_new_session=True)
    assert result.returncode == 0, result.stderr
    return folder / "ephor.iso"


@pytest.fixture
def image(pristine, tmp_path):
    return Path(shutil.copy(pristine, tmp_path))


def boot_securely(image, medium="disk"):
    return boot_image(QEMU, image, medium=medium, memory="256M", emulator_options=SECURE_BOOT)


def outcome(console):
    return console.expect(r"(Access Denied|cannot start: .*?|\[a\] signed)\r")[1]


@pytest.mark.parametrize("medium", ["disk", slow("cd")])
def test_a_signed_medium_boots(pristine, medium):
    with boot_securely(pristine, medium) as console:
        assert outcome(console) == "[a] signed"
        assert console.wait() == 0


def change_a_byte(image, name):
    contents = bytearray(read_boot_file(image, name))
    contents[len(contents) // 2] ^= 1
    write_boot_file(image, name, contents)


@pytest.mark.parametrize("name", ["tiny", *map(slow, [
    "ephor.bin", "loader.bin", "ephor.conf", "options.txt", "initrd", "module", "seabios.bin",
    "images", ".microcode", ".manifest"])])
def test_a_changed_byte_is_refused_by_name(image, name):
    if name == "images":
        name = mtools("mdir", image, "-b", "::/ephor/images").decode().strip()[len("::/ephor/"):]
    change_a_byte(image, name)
    with boot_securely(image) as console:
        assert outcome(console) == f"cannot start: {name} was changed after it was signed"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["options.txt", "ephor.conf", "initrd", ".manifest"])
def test_a_removed_file_is_refused_by_name(image, name):
    mtools("mdel", image, f"::/ephor/{name}")
    with boot_securely(image) as console:
        assert outcome(console).startswith(f"cannot start: {name} was signed, but is missing")


@pytest.mark.parametrize("fault", ["unsigned", slow("another key"), slow("changed")])
def test_the_firmware_refuses_any_other_program(image, keys, tmp_path, fault):
    if fault == "changed":
        change_a_byte(image, "../EFI/BOOT/BOOTX64.EFI")
    else:
        flags = [] if fault == "unsigned" else keys[1]
        image = make_image(tmp_path / "other", CONFIG, FILES, flags)
    with boot_securely(image) as console:
        assert outcome(console) == "Access Denied"


@pytest.mark.slow
def test_an_added_file_is_not_read(keys, tmp_path):
    """The disk's partition stays unread, so an unsigned ephor.efi would take the file instead."""
    config = small_partition("a", "tiny", "say=signed", disk="d.img volatile")
    image = make_image(tmp_path, config, {"tiny": guest("tiny"), "d.img": bytes(512)}, keys[1])
    write_boot_file(image, "d.img", bytes(512))
    with boot_image(QEMU, image, medium="disk", firmware="uefi") as console:
        console.expect("a: powered off")
        read = console.shell("info")
    assert "tiny" in read and "d.img" not in read


def variables_that_trust(folder):
    """A file for the UEFI shell's `dmpstore -l`, which enrols the folder's key as db and as PK."""
    owners = {"db": "d719b2cb-3d3a-4596-a3bc-dad00e67656f",
              "PK": "8be4df61-93ca-11d2-aa0d-00e098032b8c"}
    authenticated_and_lasting = 0x27
    run("openssl", "x509", "-in", "db.crt", "-outform", "der", "-out", "db.der", cwd=folder)
    run("sbsiglist", "--owner", owners["db"], "--type", "x509", "--output", "db.esl", "db.der",
        cwd=folder)
    records = b""
    for variable, owner in owners.items():
        run("sbvarsign", "--key", "db.key", "--cert", "db.crt", "--attr",
            "NON_VOLATILE,BOOTSERVICE_ACCESS,RUNTIME_ACCESS,TIME_BASED_AUTHENTICATED_WRITE_ACCESS",
            "--output", "auth", variable, "db.esl", cwd=folder)
        name, data = f"{variable}\0".encode("utf-16-le"), (folder / "auth").read_bytes()
        record = (struct.pack("<II", len(name), len(data)) + name + uuid.UUID(owner).bytes_le
                  + struct.pack("<I", authenticated_and_lasting) + data)
        records += record + struct.pack("<I", zlib.crc32(record))
    return records


@pytest.mark.slow
@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str)
def test_a_key_of_ones_own_boots_and_arguments_are_ignored(machine, keys, tmp_path):
    """Bochs has no flash for variables, so the shell turns Secure Boot on for this one boot."""
    folder = make_folder(tmp_path, CONFIG, FILES, [VERDICT, *keys[1]])
    shutil.rmtree(folder / "EFI")
    shutil.copy(BUILD / "efi/ephor.efi", folder / "unsigned.efi")
    (folder / "keys").write_bytes(variables_that_trust(keys[0]))
    (folder / "startup.nsh").write_text("fs0:\r\ndmpstore -all -l keys\r\nunsigned.efi\r\n")
    with boot_image(machine, make_efi_disk(folder), firmware="uefi", medium="disk") as console:
        console.expect("to skip")
        console.send(" ")
        assert console.expect(r"Access Denied|Security Violation|Ephor \S+ on")[0][0] != "E"
        console.expect("> ")
        console.send_line(r"ephor\ephor.efi selftest=fault")
        console.expect("ignoring the boot entry's options")
        assert outcome(console) == "[a] signed"
        assert console.wait() == 0


def test_other_tools_can_check_a_signed_folder(keys, tmp_path):
    folder = make_folder(tmp_path, CONFIG, FILES, keys[1])
    checked = run("sha256sum", "--check", "--strict", ".manifest", cwd=folder / "ephor", text=True)
    present = {str(path.relative_to(folder / "ephor"))
               for path in (folder / "ephor").rglob("[!.]*") if path.is_file()}
    assert set(checked.split(": OK\n")[:-1]) == {*present, ".microcode"} - {"ephor.efi", "grub.cfg"}
    for program in ("EFI/BOOT/BOOTX64.EFI", "ephor/ephor.efi"):
        run("sbverify", "--cert", keys[0] / "db.crt", folder / program)


@pytest.mark.parametrize("flags, typed, message", [
    ("--sign-key=db.key", "", "--sign-key needs --sign-cert"),
    ("--sign-cert=db.crt", "", "--sign-cert needs --sign-key"),
    ("--sign-key=db.key --sign-cert=db.crt --no-check", "", "--no-check does not go with"),
    ("--sign-key=db.key --sign-cert=db.crt --uefi-boot=grub", "", "GRUB would check nothing"),
    ("--sign-key=absent --sign-cert=db.crt", "", "absent: No such file"),
    ("--sign-key=db.crt --sign-cert=db.crt", "", "db.crt holds no PRIVATE KEY"),
    ("--sign-key=db.key --sign-cert=db.key", "", "db.key holds no CERTIFICATE"),
    (f"--sign-key=db.key {SNAKEOIL_FLAGS[1]}", "", "db.key must be the key of"),
    (" ".join(SNAKEOIL_FLAGS), "", "needs its passphrase"),
    (" ".join(SNAKEOIL_FLAGS), "wrong\n", "with the right passphrase"),
])
def test_a_failure_to_sign_is_named_and_writes_nothing(keys, tmp_path, flags, typed, message):
    result = ephor("image", "--checkup", "--dir", tmp_path / "esp", *flags.split(), cwd=keys[0],
                   input=typed, start_new_session=True)
    assert result.returncode == 2 and message in result.stderr
    assert not (tmp_path / "esp").exists()
