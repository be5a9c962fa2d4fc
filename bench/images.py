"""Builds what the guests and the peers boot from."""

import shutil
import subprocess
from pathlib import Path
from typing import Optional


def run(*command: object, folder: Optional[Path] = None) -> str:
    """Returns what the command printed."""
    words = [str(word) for word in command]
    result = subprocess.run(words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True,
                            text=True)
    assert result.returncode == 0, f"{' '.join(words)} failed:\n{result.stderr}"
    return result.stdout


def make_initrd(root: Path) -> Path:
    """Packs a folder, without compression, into a file beside it."""
    archive = root.with_suffix(".cpio")
    run("sh", "-c", 'find . | LC_ALL=C sort | cpio -o -H newc --owner=0:0 --quiet >"$0"', archive,
        folder=root)
    return archive


def add_file(root: Path, name: str, source: Path) -> None:
    target = root / name.lstrip("/")
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, target)


def make_disc(image: Path, files: dict[str, Path], commands: list[str]) -> Path:
    """A CD or disk whose GRUB runs the commands. The files lie in its root."""
    root = image.with_suffix(".root")
    for name, source in files.items():
        add_file(root, name, source)
    (root / "boot/grub").mkdir(parents=True)
    (root / "boot/grub/grub.cfg").write_text("\n".join([*commands, "boot\n"]))
    run("grub-mkrescue", "--directory=/usr/lib/grub/i386-pc", "--fonts=", "--locales=", "--themes=",
        "--install-modules=normal linux multiboot2", "-o", image, root)
    return image
