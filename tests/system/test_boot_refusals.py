"""What Ephor says when it cannot start, or faults."""

import re

import pytest

from harness import BOCHS_INTEL, QEMU, SHELL_PROMPT, VERDICT, boot, boot_image
from harness.media import make_efi_disk, make_folder, make_grub_cd

NO_GUESTS = "[system]\n"


@pytest.mark.parametrize("machine, cause", [
    (QEMU.with_cpu("max,svm=off"), "neither VT-x nor AMD-V"),
    (QEMU.with_cpu("max,npt=off"), "NPT"),
    (BOCHS_INTEL.with_cpu("core2_penryn_t9600"), "EPT"),
    (BOCHS_INTEL.with_cpu("corei5_lynnfield_750"), "unrestricted"),
], ids=str)
def test_an_unfit_cpu_is_named(machine, cause):
    with boot(machine, NO_GUESTS) as console:
        assert console.wait() == 1
    assert re.search(rf"^\[ephor\] cannot start: .*{cause}", console.log, re.MULTILINE)


def test_a_cpu_without_nx_is_named():
    with boot(QEMU.with_cpu("max,nx=off"), NO_GUESTS) as console:
        console.expect(r"\[ephor\] cannot start: .*NX")


def cut_in_half(path):
    path.write_bytes(path.read_bytes()[:path.stat().st_size // 2])


def test_vt_x_that_is_locked_off_is_named(tmp_path):
    """GRUB plays the firmware, under UEFI as Bochs's BIOS locks it on. No emulator has VM_CR."""
    folder = make_folder(tmp_path, NO_GUESTS, {}, [VERDICT])
    image = make_grub_cd(folder, "wrmsr 0x3a 1\nsource /ephor/grub.cfg\n")
    with boot_image(BOCHS_INTEL, image, firmware="uefi") as console:
        console.expect_text("[ephor] cannot start: VT-x is turned off and locked: enable it in the")


def set_version(loader, version):
    image = loader.read_bytes()
    assert image.startswith(b"EPHORLDR")
    loader.write_bytes(image[:8] + version.to_bytes(4, "little") + image[12:])


def boot_through_grub(scratch, damage):
    """Without a file, GRUB skips its line of the script and carries on."""
    folder = make_folder(scratch, NO_GUESTS, {}, [VERDICT])
    damage(folder / "ephor")
    return boot_image(QEMU, make_grub_cd(folder, "source /ephor/grub.cfg\n"))


@pytest.mark.parametrize("damage, cause", [
    (lambda folder: (folder / "loader.bin").unlink(), "no .*loader"),
    (lambda folder: cut_in_half(folder / "loader.bin"), "loader.* truncated"),
    (lambda folder: set_version(folder / "loader.bin", 1), "loader is for interface version 1"),
], ids=["missing", "truncated", "old"])
def test_a_bad_loader_is_named(tmp_path, damage, cause):
    with boot_through_grub(tmp_path, damage) as console:
        assert console.wait() == 1
    assert re.search(rf"\[ephor\] cannot start: .*{cause}", console.log)


def test_without_a_configuration_there_is_still_a_shell(tmp_path):
    with boot_through_grub(tmp_path, lambda folder: (folder / "ephor.conf").unlink()) as console:
        console.expect(r"\[loader\] no configuration.*ephor\.conf")
        console.expect(SHELL_PROMPT)
        console.send_line("poweroff")
        assert console.wait() == 1


@pytest.mark.parametrize("damage, cause", [
    (lambda path: path.unlink(), "there is no ephor.bin"),
    (cut_in_half, "ephor.bin is truncated"),
], ids=["missing", "truncated"])
def test_ephor_efi_names_a_bad_hypervisor(tmp_path, damage, cause):
    folder = make_folder(tmp_path, NO_GUESTS, {})
    damage(folder / "ephor/ephor.bin")
    with boot_image(QEMU, make_efi_disk(folder), firmware="uefi", medium="disk") as console:
        console.expect_text(f"[ephor] cannot start: {cause}")


@pytest.mark.parametrize("machine, kind, reason, function", [
    (QEMU, "fault", "page fault in root mode, error code 0x2", "selftest_write"),
    (QEMU, "write-code", "page fault in root mode, error code 0x3", "selftest_write"),
    (QEMU, "run-data", "page fault in root mode, error code 0x11", "?"),
    (QEMU, "stack", "stack overflow", "selftest_overflow"),
    (BOCHS_INTEL, "stack", "stack overflow", "selftest_overflow"),
], ids=lambda value: str(value).split()[0])
def test_a_fault_in_root_mode_is_reported(machine, kind, reason, function):
    with boot(machine, NO_GUESTS, boot_options=[f"selftest={kind}"], cpus=2) as console:
        assert console.wait() == 1
    assert f"[ephor] panic: {reason}" in console.log
    registers, backtrace = console.log.split("panic: ")[1].split("backtrace:")
    for register in ("rip", "rsp", "rax", "r15", "cr2"):
        assert re.search(rf"\b{register} [0-9a-f]{{16}}", registers)
    functions = re.findall(r" ([\w?]+)[.\w]*\+0x", backtrace)
    assert functions[0] == function
    assert "start_on_own_stack" in functions


@pytest.mark.parametrize("machine, error", [
    (QEMU, "AMD-V error 0xffffffff"), (BOCHS_INTEL, "VT-x error 0x80000021"),
], ids=lambda value: str(value).split()[0])
def test_a_failed_entry_into_the_loader_is_reported(machine, error):
    """Not on Bochs's AMD-V, whose failed VMRUN overwrites the VMCB with the host's state."""
    with boot(machine, NO_GUESTS, boot_options=["selftest=entry"]) as console:
        assert console.wait() == 1
    assert f"the CPU refused to enter it: {error}\n" in console.log
