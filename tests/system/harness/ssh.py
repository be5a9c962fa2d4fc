"""A user's home with OpenSSH's client, which knows nothing of whoever runs the tests."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path
from typing import Any

import pexpect

from .boot import DEFAULT_TIMEOUT
from .paths import BUILD


class Home:
    """In its commands, `ephor` is the one under test, and `box` a port of the loopback address."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.environment = {"HOME": str(folder), "TERM": "xterm",
                            "PATH": f"{folder / 'bin'}:{BUILD}:{os.environ['PATH']}"}
        (folder / ".ssh").mkdir()
        (folder / "bin").mkdir()
        # ssh finds its files by /etc/passwd, and not by $HOME.
        wrapper = folder / "bin/ssh"
        command = shlex.join([str(shutil.which("ssh")), "-F", str(folder / ".ssh/config")])
        wrapper.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        wrapper.chmod(0o755)

    def make_key(self, name: str) -> str:
        """Returns the public key's line."""
        self.output(f"ssh-keygen -q -t ed25519 -N '' -f ~/.ssh/{name}")
        return (self.folder / f".ssh/{name}.pub").read_text()

    def trust(self, public_key: Path) -> None:
        (self.folder / ".ssh/known_hosts").write_text(f"box {public_key.read_text()}")

    def configure(self, host: str, key: str = "id_ed25519") -> None:
        """`host` is a section of ssh's configuration."""
        (self.folder / ".ssh/config").write_text(f"""{host}
            HostKeyAlias box
            IdentityFile "{self.folder}/.ssh/{key}"
            IdentitiesOnly yes
            IdentityAgent none
            UserKnownHostsFile "{self.folder}/.ssh/known_hosts"
            GlobalKnownHostsFile /dev/null
            StrictHostKeyChecking yes
            BatchMode yes
            """)

    def run(self, command: str, **options: Any) -> "subprocess.CompletedProcess[str]":
        return subprocess.run(["bash", "-c", command], env=self.environment, capture_output=True,
                              text=True, stdin=subprocess.DEVNULL, timeout=DEFAULT_TIMEOUT,
                              **options)

    def output(self, command: str, **options: Any) -> str:
        result = self.run(command, **options)
        assert result.returncode == 0, f"{command}: {result.stdout}{result.stderr}"
        return result.stdout

    def terminal(self, command: str) -> Any:
        """The command on a terminal of its own, for a `with` statement."""
        return pexpect.spawn("bash", ["-c", f"exec {command}"], env=self.environment,
                             encoding="latin-1", timeout=DEFAULT_TIMEOUT)
