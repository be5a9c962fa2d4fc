"""qcow2 images, as qemu-img makes and judges them."""

import json
import subprocess
from pathlib import Path
from typing import Optional


def qemu_img(*arguments: object) -> str:
    result = subprocess.run(["qemu-img", *map(str, arguments)], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def format_of(path: Path) -> str:
    return "qcow2" if path.suffix == ".qcow2" else "raw"


def convert(raw: Path, image: Path, options: str = "compat=1.1", packed: bool = False) -> Path:
    qemu_img("convert", "-f", "raw", "-O", "qcow2", "-o", options, *["-c"] * packed, raw, image)
    return image


def overlay(image: Path, backing: Path, options: str = "compat=1.1",
            size: Optional[int] = None) -> Path:
    qemu_img("create", "-f", "qcow2", "-o", options, "-b", backing, "-F", format_of(backing), image,
             *[size] * bool(size))
    return image


def check(image: Path, may_leak: bool = False) -> dict[str, int]:
    result = subprocess.run(["qemu-img", "check", "-f", "qcow2", "--output=json", image],
                            capture_output=True, text=True)
    assert result.returncode in ((0, 3) if may_leak else (0,)), result.stdout + result.stderr
    report: dict[str, int] = json.loads(result.stdout)
    return report


def contents(image: Path) -> bytes:
    raw = image.with_suffix(".contents")
    qemu_img("convert", "-f", "qcow2", "-O", "raw", image, raw)
    return raw.read_bytes()
