"""Pictures of screens: from the shell's `screenshot`, and from QEMU's monitor."""

import re
import time
from dataclasses import dataclass
from pathlib import Path

from .console import SHELL_PROMPT, Console

POLL_SECONDS = 0.25
SIXEL_BAND = 6
SIXEL_ITEM = re.compile(r"#(\d+)(?:;2;(\d+);(\d+);(\d+))?|(?:!(\d+))?([?-~])|([$-])")


@dataclass
class Picture:
    width: int
    height: int
    pixels: bytes  # red, green and blue, line by line

    def at(self, x: int, y: int) -> int:
        """As 0xRRGGBB."""
        start = 3 * (y * self.width + x)
        return int.from_bytes(self.pixels[start:start + 3], "big")

    def write_ppm(self, path: Path) -> None:
        path.write_bytes(b"P6\n%d %d\n255\n" % (self.width, self.height) + self.pixels)


def read_ppm(path: Path) -> Picture:
    _, size, _, pixels = path.read_bytes().split(b"\n", 3)
    width, height = map(int, size.split())
    return Picture(width, height, pixels)


def read_sixels(text: str) -> Picture:
    found = re.search(r'\x1bPq"1;1;(\d+);(\d+)(.*?)\x1b\\', text, re.S)
    assert found, f"no picture in {text[:200]!r}"
    width, height = int(found[1]), int(found[2])
    pixels = bytearray(3 * width * height)
    colours: dict[str, bytes] = {}
    colour, x, top = b"", 0, 0
    for number, red, green, blue, count, sixel, move in SIXEL_ITEM.findall(found[3]):
        if red:
            colours[number] = bytes((int(level) * 255 + 50) // 100 for level in (red, green, blue))
        if number:
            colour = colours[number]
        elif move:
            x, top = 0, top + SIXEL_BAND * (move == "-")
        else:
            run = int(count or 1)
            for line in range(SIXEL_BAND):
                if (ord(sixel) - ord("?")) >> line & 1:
                    start = 3 * ((top + line) * width + x)
                    pixels[start:start + 3 * run] = colour * run
            x += run
    assert len(pixels) == 3 * width * height, "sixels lie outside the picture"
    return Picture(width, height, bytes(pixels))


def screenshot(console: Console, name: str) -> Picture:
    """A partition's screen. The shell must be at its prompt."""
    start = len(console.raw_log)
    console.send_line(f"screenshot {name} --picture")
    console.expect(r"\x1b\\\r*\n")
    console.expect_text(SHELL_PROMPT)
    return read_sixels(console.raw_log[start:])


def type_line(console: Console, name: str, line: str) -> None:
    """On a partition's keyboard. The shell must be at its prompt."""
    assert "error" not in console.shell(f"keys {name} --text {line}")
    console.shell(f"keys {name} enter")


def screen_text(console: Console, name: str) -> str:
    """The lines of a partition's text screen."""
    return console.shell(f"screenshot {name}").encode("latin-1").decode()


def await_text(console: Console, name: str, pattern: str) -> "re.Match[str]":
    """Reads a partition's text screen until it matches a regular expression."""
    while not (found := re.search(pattern, screen_text(console, name))):
        time.sleep(POLL_SECONDS)
    return found
