"""A client that runs as another user, for the ports and sockets that must refuse it."""

import os
import subprocess
import sys

STRANGER = 4242

# The start of each client. If CONTINUE reached gdb's stub, the guest would run and power off.
CLIENT = """
import socket, sys
def connect():
    place = sys.argv[1]
    peer = socket.socket(socket.AF_INET if place.isdigit() else socket.AF_UNIX)
    peer.settimeout(120)
    peer.connect(("127.0.0.1", int(place)) if place.isdigit() else place)
    return peer
def answer(peer):
    try:
        return peer.recv(100)
    except ConnectionResetError:
        return b""
CONTINUE = b"+$c#63"
"""


def as_stranger(script: str, place: object) -> str:
    """Runs a client as another user. Unless the tests run as root, that is a subordinate user."""
    command = [sys.executable, "-I", "-c", CLIENT + script, str(place)]
    if os.geteuid() == 0:
        become = ["setpriv", f"--reuid={STRANGER}", f"--regid={STRANGER}", "--clear-groups"]
    else:
        become = ["unshare", "--map-auto", "--map-root-user", "--setuid=1", "--setgid=1"]
    result = subprocess.run(become + command, capture_output=True, text=True, cwd="/", timeout=150)
    assert result.returncode == 0, f"{become[0]} needs root, or /etc/subuid:\n{result.stderr}"
    return result.stdout.strip()
