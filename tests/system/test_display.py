"""Guests' screens, keyboards and mice, as the shell and the machine's own screen show them."""

import re
import subprocess

import pytest

from harness import (ROOT, SHELL_PROMPT, SUMMARY, await_line, await_shell, boot, guest, make_image,
                     read_checks, stats_of)
from harness.desktop import Desktop
from harness.pictures import screen_text, screenshot

VGA = "[partition vga]\nkernel = display\ncmdline = display\ndisplay = yes\nmemory = 8M\n"
PLAIN = "[partition plain]\nkernel = display\nmemory = 8M\n"
MULTIBOOT = "[partition {0}]\nkernel = {0}\ndisplay = yes\nmemory = 2M\nautostart = no\n"
TEXT = "Plain text\n\n    ╔═ yellow ←[2J on blue" + "\n" * 22 + "last>"
USB_ONLY = ["-machine", "i8042=off", "-device", "qemu-xhci", "-device", "usb-kbd"]
RED, GREEN, BLUE = 0xff0000, 0xff00, 0xff


def assemble(name, *flags):
    return subprocess.run(["nasm", *flags, "-o", "/dev/stdout", ROOT / "tests/guests" / name],
                          check=True, capture_output=True).stdout


@pytest.fixture(scope="module")
def console(machine):
    files = {"display": guest("display"), "mb1": assemble("framebuffer.asm"),
             "mb2": assemble("framebuffer.asm", "-DMULTIBOOT2")}
    config = VGA + PLAIN + MULTIBOOT.format("mb1") + MULTIBOOT.format("mb2")
    with boot(machine, config, files, cpus=1) as console:
        await_shell(console)
        for name in ("vga", "plain"):
            await_line(console, rf"\[{name}\] {SUMMARY}")
        yield console


def order(console, letter, answer):
    """Sends a letter to the serial line of the guest with the display."""
    console.send_line("console vga")
    console.expect("attached; Ctrl-]")
    console.send(letter)
    console.expect(answer)
    console.detach()


def read_bytes(console, start, count):
    """What the guest has got from its keyboard and mouse since the log had `start` characters."""
    pattern = r"\[vga\] (?:key|mouse) (..)\r"
    await_line(console, pattern, start, count)
    return " ".join(re.findall(pattern, console.raw_log[start:]))


@pytest.mark.parametrize("name, topic", [("plain", "text"), ("vga", "text"), ("vga", "planes"),
                                         ("vga", "bar"), ("vga", "polling")])
def test_what_a_guest_finds(console, name, topic):
    read_checks(console.log, name).require(topic)


@pytest.mark.parametrize("name, cell_width", [("plain", 8), ("vga", 9)])
def test_a_text_screen_is_printed_as_text_or_as_a_picture(console, name, cell_width):
    assert TEXT in screen_text(console, name)
    picture = screenshot(console, name)
    assert (picture.width, picture.height) == (80 * cell_width, 400)
    colours = {picture.at(5 * cell_width + x, 32 + y) for x in range(8) for y in range(16)}
    assert colours == {0x0000ab, 0xffff54}  # sixels count in percent


def test_screen_types_on_the_serial_line_of_a_guest_without_a_keyboard(console):
    console.send_line("screen plain")
    console.expect(r"\x1b\[3;5H\x1b\[93;44m\xe2\x95\x94.* on blue")
    console.expect(r"\x1b\[25;7H\x1b\[\?25h")
    console.send("\x1b[24;80Rx")
    console.expect(r"\x1b\[24;1Hlast> (.*\x1b\[24;7H)?x")
    console.detach()
    assert "display = yes" in console.shell("keys plain enter")


def test_screen_fits_the_terminal_and_types_on_the_keyboard(console):
    console.send_line("screen vga")
    console.expect(r"\x1b\[6n(?s:.*)last>")
    console.send("\x1b[24;80R")
    console.expect(r"\x1b\[24;1Hlast>")
    start = len(console.raw_log)
    console.send("A\x1b[A\x03\x1b")
    console.detach()
    assert read_bytes(console, start, 14) == "2a 1e 9e aa e0 48 e0 c8 1d 2e ae 9d 01 81"


def test_keys_are_pressed_by_name_or_as_text(console):
    start = len(console.raw_log)
    assert 'error: no key is named "entre"' in console.shell("keys vga a entre")
    console.shell("keys vga ctrl-alt-del F2")
    assert read_bytes(console, start, 10) == "1d 38 e0 53 e0 d3 9d b8 3c bc"
    start = len(console.raw_log)
    console.shell("keys vga --text " + "a b" * 10)
    assert read_bytes(console, start, 60) == " ".join(["1e 9e 39 b9 30 b0"] * 10)


def test_the_mouse_moves_and_clicks(console):
    order(console, "M", "mouse fa")
    start = len(console.raw_log)
    console.shell("keys vga move:5,3 click")
    assert read_bytes(console, start, 9) == "28 05 fd 09 00 00 08 00 00"


def assert_pattern(picture):
    assert (picture.width, picture.height) == (96, 40)
    assert [picture.at(x, y) for x, y in [(9, 0), (60, 0), (0, 39), (95, 39), (30, 30)]] == [
        RED | GREEN, GREEN, RED, 0, RED | BLUE]


def test_a_framebuffer_takes_no_exits_and_is_part_of_a_snapshot(console):
    def memory_exits():
        return stats_of(console, "vga")["vcpus"][0]["exits"]["mmio"]

    console.shell("save vga text --memory")
    order(console, "D", "drawn")
    assert_pattern(screenshot(console, "vga"))
    console.shell("save vga pixels --memory")
    console.shell("restore vga text")
    assert TEXT in screen_text(console, "vga")
    console.shell("restore vga pixels")
    assert_pattern(screenshot(console, "vga"))

    before = memory_exits()
    order(console, "V", r"\b0 wrong pixels")
    assert memory_exits() - before < 96 * 40
    console.send_line("screen vga")
    console.expect_text("The screen has 96 by 40 pixels")
    console.detach()


@pytest.mark.parametrize("name", ["mb1", "mb2"])
def test_a_multiboot_kernel_gets_the_framebuffer_that_it_asks_for(console, name):
    assert f"error: {name} is stopped" in console.shell(f"screenshot {name}")
    console.shell(f"start {name}")
    await_line(console, rf"\[{name}\] painted")
    picture = screenshot(console, name)
    assert (picture.width, picture.height) == (200, 120)
    assert (picture.at(0, 0), picture.at(199, 59), picture.at(0, 60)) == (GREEN, GREEN, 0)
    assert stats_of(console, name)["vcpus"][0]["exits"]["mmio"] < 10


@pytest.mark.parametrize("devices", [[], USB_ONLY], ids=["ps2", "usb"])
def test_a_chord_gives_the_machines_screen_and_keyboard_to_a_guest(tmp_path, devices):
    """Only on AMD-V, since Bochs has no way to press keys."""
    config = "[partition mb1]\nkernel = mb1\ndisplay = yes\nmemory = 2M\n" + PLAIN + VGA
    files = {"display": guest("display"), "mb1": assemble("framebuffer.asm")}
    log = tmp_path / "log"
    options = [*devices, "-serial", f"file:{log}"]
    with Desktop(make_image(tmp_path, config, files), options) as desktop:
        # They come in any order, and may scroll each other off the screen.
        for text in ["[plain] checks:", "[vga] checks:", *[": keyboard"] * bool(devices)]:
            desktop.wait_for(text, log.read_text)
        desktop.press("ctrl", "alt", "1")
        desktop.wait_for("True", lambda: str(desktop.has_colour(GREEN)))
        desktop.press("ctrl", "alt", "3")
        desktop.wait_for("True", lambda: str(desktop.has_colour(0xffff55)))
        desktop.press("f7")
        desktop.wait_for("[vga] key c1", log.read_text)  # a chord drops keys that are on their way
        desktop.press("ctrl", "alt", "0")
        text = desktop.wait_for("[vga] key c1", desktop.read_pixels)
        assert "[vga] key 41" in text and not desktop.has_colour(0xffff55)
        desktop.type("list\r")
        desktop.wait_for(SHELL_PROMPT + "list", desktop.read_pixels)
