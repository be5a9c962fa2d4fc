"""The real machine's screen, keyboard, serial ports and power."""

import re

import pytest

from harness import BOCHS_AMD, BOCHS_INTEL, QEMU, SHELL_PROMPT, boot, guest, make_image
from harness.desktop import OVMF, Desktop
from harness.media import make_folder, make_grub_cd

CONFIG = "[partition parrot]\nkernel = tiny\ncmdline = echo\nmemory = 2M\n"
PROMPT = SHELL_PROMPT.rstrip()


def files():
    return {"tiny": guest("tiny")}


@pytest.mark.parametrize("firmware", ["bios", "uefi"])
def test_screen_and_keyboard_stand_in_for_a_serial_port(tmp_path, firmware):
    options = ["-bios", OVMF] if firmware == "uefi" else []
    with Desktop(make_image(tmp_path, CONFIG, files()), options) as desktop:
        read = desktop.read_pixels if firmware == "uefi" else desktop.read_text
        screen = desktop.wait_for(f"[parrot] echo ready\n{PROMPT}", read)
        assert re.match(r"\[ephor\] Ephor \S+ on AMD-V\n", screen.lstrip())

        desktop.type("cnsolex\b parrot")
        desktop.press("home")
        desktop.press("right")
        desktop.type("o\rPretty Polly")
        assert f"{PROMPT} console parrot\n" in desktop.wait_for("\nPretty Polly", read)

        desktop.press("ctrl", "bracket_right")
        desktop.type("help\r")
        desktop.wait_for(f"reset the machine\n{PROMPT}", read)
        # While the loader scrolls, the keyboard holds only 16 bytes, so type no more than that.
        desktop.press("up")
        desktop.type("\rlist")
        assert "[ephor]" not in desktop.wait_for(f"{PROMPT} list", read), "it has scrolled"
        desktop.press("ctrl", "u")
        desktop.type("poweroff\r")
        desktop.wait_for("shutdown", desktop.status)


@pytest.mark.parametrize("mode", ["800x600x15", "800x600x16", "1024x768x24"])
def test_a_panic_shows_on_a_framebuffer_of_any_depth(tmp_path, mode):
    folder = make_folder(tmp_path, "[system]", {})
    image = make_grub_cd(folder, "insmod vbe\nmultiboot2 /ephor/ephor.bin selftest=fault\n"
                                 f"set gfxpayload={mode}\nboot\n")
    with Desktop(image) as desktop:
        assert "[ephor] panic: page fault" in desktop.wait_for("backtrace:", desktop.read_pixels)


def uart(name, log, place):
    return ["-chardev", f"file,id={name},path={log}", "-device",
            f"isa-serial,chardev={name},{place}"]


@pytest.mark.parametrize("option, place, divisor", [
    ("com2,9600", "index=1", 12),
    ("0x5000", "iobase=0x5000,irq=5", 1),
    ("0x5000,38400,5", "iobase=0x5000,irq=5", 3),
])
def test_the_boot_options_choose_the_uart(tmp_path, option, place, divisor):
    com1, chosen, trace = (tmp_path / name for name in ("com1", "chosen", "trace"))
    image = make_image(tmp_path, CONFIG, files(), [f"--boot-option=serial={option}"])
    options = [*uart("com1", com1, "index=0"), *uart("chosen", chosen, place),
               "-trace", f"serial_update_parameters,file={trace}"]
    with Desktop(image, options) as desktop:
        assert "[ephor] Ephor" in desktop.wait_for("[parrot] echo ready", chosen.read_text)
    assert "[" not in com1.read_text()
    assert f"baudrate={115200 // divisor} parity='N' data=8 stop=1" in trace.read_text()


def test_serial_off_leaves_the_uart_alone_on_a_pc_without_ps2(tmp_path):
    image = make_image(tmp_path, CONFIG, files(), ["--boot-option=serial=off"])
    options = [*uart("com1", tmp_path / "com1", "index=0"), "-machine", "i8042=off"]
    with Desktop(image, options) as desktop:
        desktop.wait_for("[parrot] echo ready", desktop.read_text)
    assert (tmp_path / "com1").read_text() == ""


def test_a_bad_serial_option_is_reported_on_com1():
    with boot(QEMU, "[system]", boot_options=["serial=com9"]) as console:
        console.expect(r"\[ephor\] serial= takes .*using com1")
        console.expect(SHELL_PROMPT)


@pytest.mark.parametrize("machine, options", [
    (QEMU, []), (QEMU, ["-machine", "pc"]), (BOCHS_INTEL, []), (BOCHS_AMD, []),
], ids=["qemu-q35", "qemu-i440fx", "bochs-intel", "bochs-amd"])
def test_the_machine_reboots_and_powers_off(machine, options):
    # With several CPUs, Bochs's clock stands still after a reset, and its BIOS gives up.
    cpus = 1 if machine.emulator == "bochs" else 2
    with boot(machine, CONFIG, files(), cpus=cpus, emulator_options=options) as console:
        for command in ("reboot", "poweroff"):
            console.expect(r"\[ephor\] Ephor \S+ on")
            console.expect("echo ready")
            console.send_line(command)
        assert console.wait() == 0
    assert not re.search("cannot (reboot|power off)|could not switch", console.log)
