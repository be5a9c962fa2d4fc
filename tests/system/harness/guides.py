"""Reads a guide of docs/guides, block by block."""

import re
from pathlib import Path

from .paths import ROOT

BLOCK = re.compile(r"(.*?)^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Guide:
    """Each method takes the next block of code, which must be of its kind."""

    def __init__(self, name: str) -> None:
        self._blocks = BLOCK.findall((ROOT / f"docs/guides/{name}.md").read_text())

    def take(self, language: str) -> str:
        _, actual, text = self._blocks.pop(0)
        assert actual == language, text
        return str(text)

    def commands(self) -> list[str]:
        return self.take("sh").replace("\\\n", "").splitlines()

    def typed(self) -> list[str]:
        """What follows the prompts."""
        return re.findall(r"(?m)^(?:\w+[>#]|\(gdb\)) (.*)", self.take(""))

    def save(self, folder: Path) -> None:
        """Writes a configuration under the name that the text before it gives."""
        name = re.findall(r"`(\S+\.conf)`", self._blocks[0][0])[-1]
        (folder / name).write_text(self.take("ini"))

    def is_over(self) -> bool:
        return not self._blocks
