"""The management protocol and `ephor remote`, over the socket of `ephor run`."""

import json
import os
import re
import signal
import socket
import stat
import struct
import subprocess
from contextlib import ExitStack

import pexpect
import pytest

from harness import (EPHOR, ROOT, SHELL_PROMPT, SUMMARY, await_line, await_shell, boot,
                     boot_small, ephor, guest, small_partition)
from harness.pictures import read_ppm, read_sixels
from harness.remote import (BYE, CANCEL, CREDIT, DATA, END, HELLO, RESULT, RUN, WINDOW, Remote,
                            Session, encode)
from harness.stranger import as_stranger

CONFIG = (small_partition("echo", "tiny", "echo") +
          small_partition("deaf", "tiny", "button button idle", autostart="no") +
          small_partition("huge", "tiny", "idle", memory="64G", autostart="no") +
          small_partition("gateway", "tiny", "idle", privileges="manage", autostart="no") +
          small_partition("vga", "display", "display", memory="8M", display="yes"))
TINY = ["kernel=tiny", "memory=2M"]


@pytest.fixture(scope="module")
def path(machine, tmp_path_factory):
    return tmp_path_factory.mktemp("remote") / "socket"


@pytest.fixture(scope="module")
def console(machine, path):
    files = {name: guest(name) for name in ("tiny", "display")}
    with boot(machine, CONFIG, files, cpus=1, memory="256M", flags=[f"--socket={path}"]) as console:
        await_shell(console)
        await_line(console, r"\[echo\] echo ready")
        await_line(console, rf"\[vga\] {SUMMARY}")
        yield console


@pytest.fixture
def remote(console, path):
    return Remote(f"unix:{path}")


def test_an_answer_is_the_shells_own(console, remote, path):
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert remote.output("list") == console.shell("list") + "\n"
    assert remote.query("info", "gateway")["privileges"] == ["manage"]
    assert b"\r" not in subprocess.check_output([EPHOR, "remote", remote.target, "help", "list"])


@pytest.mark.parametrize("words, status, error", [
    (["lsit"], 2, 'unknown command "lsit"; did you mean "list"?'),
    (["start"], 2, "missing argument"),
    (["list", "--timeout"], 2, 'unknown option "--timeout"'),
    (["list", "a\nb"], 2, "a word holds a control character"),
    (["keys", "vga", *"a" * 31], 2, "too many words"),
    (["list", "n" * 20000], 2, "longer than 1023 bytes"),
    (["start", "nobody"], 1, 'no partition is named "nobody"'),
    (["start", "huge"], 1, "huge: failed to start: not enough memory"),
    (["restart", "huge"], 1, "huge: failed to start: not enough memory"),
    (["stop", "echo"], 1, "echo: it has not enabled its button"),
    (["regs", "echo", "7"], 1, "vCPU"),
    (["save", "gateway", "--memory"], 1, "it has the privilege manage"),
    (["vnc", "huge", "0"], 1, "huge is "),
], ids=lambda value: value[0] if isinstance(value, list) else None)
def test_a_failure_has_a_status_and_a_message(remote, words, status, error):
    result = remote.run(*words)
    assert (result.returncode, result.stdout) == (status, "")
    assert result.stderr.startswith("ephor: ") and error in result.stderr


def test_words_stay_text_and_the_log_says_who_changed_what(remote, path):
    text = """idle 'a b' "c" $HOME `id`; \\ é"""
    with Session(path, b'eve"\x1b') as session:
        session.begin("create", "words", *TINY, "autostart=no", f"cmdline={text}")
        assert session.result() == {"status": 0}
    assert text in remote.output("info", "words")
    remote.output("keys", "vga", "--text", "secret")
    remote.output("destroy", "words")
    log = remote.output("log")
    assert 'remote (socket, "eve??"): create words kernel=tiny memory=2M autostart=no "cm' in log
    assert re.search(r'remote \(socket, "\S+@\S+"\): destroy words\n', log)
    assert "keys vga ..." in log and "secret" not in log and "): info" not in log


def test_events_come_as_json_until_ctrl_c(remote):
    with subprocess.Popen([EPHOR, "remote", remote.target, "events", "--json"], text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                          preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
                          ) as watcher:
        events = map(json.loads, watcher.stdout)
        assert next(events)["text"] == "listening"
        remote.output("create", "brief", *TINY)
        texts = (event["text"] for event in events if event["subject"] == "brief")
        assert [next(texts) for _ in range(3)] == ["created", "started", "powered off"]
        watcher.send_signal(signal.SIGINT)
        assert watcher.wait() == 130 and watcher.stderr.read() == "ephor: cancelled\n"
    remote.output("destroy", "brief")


def test_a_silent_command_ends_when_its_reader_does(remote):
    script = f'"{EPHOR}" remote {remote.target} events | head -n 1'
    assert b"listening" in subprocess.check_output(["sh", "-c", script], timeout=120)


def test_a_long_command_stalls_nobody_and_outlives_its_client(console, remote, path):
    remote.output("start", "deaf")
    await_line(console, r"\[deaf\] button ready")
    start = len(console.raw_log)
    with Session(path, b"patient") as session:
        session.begin("destroy", "deaf")
        await_line(console, "waiting up to", start)
        assert remote.state("deaf") == "running"
        remote.output("restart", "echo", "--force")
        assert 'patient") is running "destroy"' in console.shell("pause deaf")
        assert remote.run("stop", "--all").returncode == 3
    assert remote.run("start", "deaf").returncode == 3
    remote.output("stop", "deaf", "--force")
    assert remote.state("deaf") == "stopped"


def test_destroying_a_partition_ends_whatever_watches_it(console, remote, path):
    remote.output("create", "doomed", *TINY, "cmdline=idle")
    console.send_line("console doomed")
    console.expect("doomed: attached")
    with ExitStack() as stack:
        sessions = [stack.enter_context(Session(path)) for _ in range(3)]
        for session, command in zip(sessions, ["console", "screen", "pixels"]):
            session.begin(command, "doomed")
            session.until(DATA)
        remote.output("destroy", "doomed", "--force")
        assert [session.result()["status"] for session in sessions] == [0, 0, 0]
    console.expect_text(SHELL_PROMPT)


def test_a_console_passes_every_byte(remote):
    sent = bytes(byte for byte in range(256) if byte not in b"\x04\x1d") + b"<end>"
    with subprocess.Popen([EPHOR, "remote", remote.target, "console", "echo"],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as client:
        client.stdin.write(sent)
        client.stdin.flush()
        received = b""
        while not received.endswith(b"<end>"):
            assert (more := client.stdout.read1()), received
            received += more
        client.communicate(b"\x1d")
    assert client.returncode == 0 and b"echo ready" in received and received.endswith(sent)


def test_the_interactive_shell_edits_and_runs_top_beside_another(console, remote):
    with remote.terminal() as terminal:
        terminal.expect_exact(SHELL_PROMPT)
        terminal.send("lis\tec\t\r")
        terminal.expect(r"\necho +running")
        terminal.send("top\r")
        terminal.expect("NAME")
        assert "vga" in console.shell("stats")
        terminal.expect("NAME")
        terminal.send("qpause echo\rresume echo\r")
        terminal.expect_exact("[loader] echo: resumed")
        terminal.send("nothing\r\x04")
        terminal.expect("error: unknown command")
        terminal.expect(pexpect.EOF)
        assert terminal.wait() == 0


def test_a_piped_script_fails_with_its_first_failure(remote):
    assert "\necho " in remote.output(input="list\r\ninfo")
    result = remote.run(input="start nobody\nlsit\nlist")
    assert result.returncode == 1 and "\necho " in result.stdout and "\x1b" not in result.stdout


def test_a_command_without_input_leaves_standard_input_alone(remote):
    script = f'"{EPHOR}" remote {remote.target} list >/dev/null; cat'
    assert subprocess.check_output(["sh", "-c", script], input=b"next\n") == b"next\n"


def test_output_waits_for_credit_and_holds_up_nobody(remote, path):
    with Session(path) as session:
        session.begin()
        assert struct.unpack("<I", session.until(CREDIT)) == (WINDOW,)
        session.send(DATA, b"help\r" * 100 + b"exit\r")
        size = 0
        while size < WINDOW:
            size += len(session.until(DATA))
        assert size == WINDOW and remote.state("echo") == "running"
        session.send(CREDIT, struct.pack("<I", 5))
        assert len(session.until(DATA)) == 5
        session.send(CREDIT, struct.pack("<I", WINDOW))
        assert session.result() == {"status": 0}


@pytest.mark.parametrize("frames, reason", [
    ([(RUN, 1, b"events\0"), (RUN, 2, b"list\0")], "a RUN has come while"),
    ([(RUN, 1, b"events\0"), (DATA, 2, b"x")], "without credit"),
    ([(RUN, 1, b"events\0"), (CREDIT, 2, b"\xff" * 4)], "more than 262144"),
    ([(RUN, 2, b"list\0")], "a frame is missing"),
    ([(RESULT, 1, b"{}")], "may not send"),
    ([(HELLO, 0, b"12345678\x01" + b"n" * 97)], "more than 96 bytes"),
    ([(HELLO, 0, b"12345678\x02")], "another version"),
    ([(DATA, 1, b"x" * 16385)], "too long"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_client_that_breaks_a_rule_ends_only_its_own_session(console, path, frames, reason):
    with Session(path) as bystander, Session(path) as session:
        bystander.begin("events")
        session.socket.sendall(b"".join(encode(*frame) for frame in frames))
        assert reason in session.until(BYE).decode()
        bystander.send(CANCEL)
        assert bystander.result() == {"status": 130, "error": "cancelled"}


def test_sessions_are_limited_and_one_that_dies_half_way_is_free_again(remote, path):
    with ExitStack() as stack:
        sessions = [stack.enter_context(Session(path)) for _ in range(16)]
        assert sessions[0].welcome["protocol"] == 1
        result = remote.run("list")
        assert result.returncode == 4 and "all 16 sessions" in result.stderr
        for session in sessions:
            session.send(END)
            session.socket.sendall(encode(RUN, 2, b"destroy\0echo\0--force\0")[:-1])
    assert remote.state("echo") == "running"


def read_png(path):
    path.with_suffix(".ppm").write_bytes(subprocess.check_output(["pngtopnm", path]))
    return read_ppm(path.with_suffix(".ppm"))


def assert_text_screen(picture):
    assert (picture.width, picture.height) == (720, 400)
    assert {picture.at(45 + x, 32 + y) for x in range(8) for y in range(16)} == {0xaa, 0xffff55}


def test_a_screenshot_is_a_png_file(remote, tmp_path):
    assert "yellow" in remote.output("screenshot", "vga")
    remote.output("screenshot", "vga", tmp_path / "screen.png")
    picture = read_png(tmp_path / "screen.png")
    assert_text_screen(picture)
    sixels = read_sixels(remote.output("screenshot", "vga", "--picture"))
    assert max(abs(one - other) for one, other in zip(picture.pixels, sixels.pixels)) <= 1
    (tmp_path / "notes").write_text("mine")
    assert remote.run("screenshot", "vga", tmp_path / "notes").returncode == 2
    assert remote.run("screenshot", "huge", tmp_path / "screen.png").returncode == 1
    assert (tmp_path / "notes").read_text() == "mine"
    assert_text_screen(read_png(tmp_path / "screen.png"))


VIEWER = """
    $vnc = Net::VNC->new({hostname => "127.0.0.1", port => shift});
    $vnc->depth(24);
    $vnc->hide_cursor(1);
    $vnc->login;
    $vnc->capture->save(shift);
    $vnc->send_key_event($_) for ord("a"), ord("!"), 0xff52;
    $vnc->send_pointer_event(@$_) for [0, 10, 10], [0, 15, 13], [1, 15, 13], [0, 15, 13];
    $vnc->send_key_event_down(0xffe3);
"""


def test_a_vnc_viewer_sees_types_and_points(console, remote, tmp_path):
    def view(name):
        return subprocess.run(["perl", "-MNet::VNC", "-e", VIEWER, port, tmp_path / name],
                              capture_output=True, timeout=120)

    def is_drawn(picture):
        return picture.width == 96 and picture.at(60, 0) == 0xff00

    def got(device, count):
        await_line(console, rf"\[vga\] {device} ..\r", start, count)
        return " ".join(re.findall(rf"\[vga\] {device} (..)\r", console.raw_log[start:]))

    with remote.terminal("console", "vga") as serial, remote.terminal("vnc", "vga", "0") as server:
        serial.expect("attached")
        serial.send("M")
        await_line(console, r"\[vga\] mouse fa\r")
        start = len(console.raw_log)
        server.expect(r"in a VNC viewer: 127.0.0.1:(\d+)\r")
        port = server.match[1]
        assert view("text.png").returncode == 0
        assert_text_screen(read_png(tmp_path / "text.png"))
        # The viewer has left with Control down.
        assert got("key", 12) == "1e 9e 2a 02 aa 82 e0 48 e0 c8 1d 9d"
        assert got("mouse", 9) == "28 05 fd 09 00 00 08 00 00"

        serial.send("D")
        serial.expect("drawn")
        # On its way to the drawing, the server may show any state that the screen has been in.
        while view("drawn.png").returncode or not is_drawn(read_png(tmp_path / "drawn.png")):
            assert server.isalive()

        assert as_stranger("print(answer(connect()))", port) == "b''"
        server.expect("refused a connection for the screen from user")
        # The server waits only 0.1 s for a request, so it is held until that has been sent.
        server.kill(signal.SIGSTOP)
        with socket.create_connection(("127.0.0.1", int(port))) as page:
            page.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\nOrigin: http://example.invalid\r\n"
                         b"Upgrade: websocket\r\nConnection: Upgrade\r\n"
                         b"Sec-WebSocket-Version: 13\r\n"
                         b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n")
            server.kill(signal.SIGCONT)
            server.expect("refused a WebSocket")
        remote.output("stop", "vga", "--force")
        server.expect(pexpect.EOF)
        assert server.wait() == 0


@pytest.mark.parametrize("line, offers", [
    ("{} re", {"restart", "resume", "restore", "regs", "reboot", "receive"}),
    ("--timeout 9 {} v", {"vmcs", "vmcb", "vnc", "volume", "volumes"}),
    ("{} stop e", {"echo"}),
    ("{} ap", {"apply"}),
    ("{} apply f --d", {"--dry-run"}),
    ("{} stop echo --f", {"--force"}),
])
def test_completion_asks_the_machine(remote, line, offers):
    script = ('. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); COMP_LINE="$*"; '
              'COMP_POINT=${#COMP_LINE}; _ephor "$1" "${@: -1}" "${@: -2:1}"; '
              'echo "${COMPREPLY[@]}"')
    words = [EPHOR, "remote", *line.format(remote.target).split()]
    output = subprocess.check_output(
        ["bash", "-c", script, ROOT / "packaging/completion.bash", *words])
    assert set(output.decode().split()) == offers


@pytest.mark.slow
def test_gdb_debugs_through_a_pipe(remote):
    output = subprocess.check_output(
        ["gdb", "-batch", "-nx", "-ex", "set remotetimeout 60", "-ex",
         f"target remote | {EPHOR} remote {remote.target} gdb echo", "-ex", "backtrace", "-ex",
         "detach"], text=True, timeout=120)
    assert re.search(r"#0 +0x0*10\w{4} ", output) and "detached" in output
    assert remote.state("echo") == "running"


def test_ssh_carries_frames_and_no_argument(remote, tmp_path):
    """This ssh stands for both ends. The gateway's tests use OpenSSH."""
    (tmp_path / "ssh").write_text(f"""#!/bin/sh
        printf '%s\\n' "$@" >"{tmp_path}/arguments"
        for SSH_ORIGINAL_COMMAND; do :; done
        export SSH_ORIGINAL_COMMAND USER=root SSH_CONNECTION="192.0.2.7 4000 192.0.2.1 22"
        exec "{EPHOR}" remote --from-ssh {remote.target}""")
    (tmp_path / "ssh").chmod(0o755)
    environment = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    result = ephor("remote", "--ssh-option", "BatchMode=yes", "ssh://ann@box:2222", "set", "echo",
                   "weight=50", env=environment)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "arguments").read_text().split() == (
        "-T -o BatchMode=yes -l ann -p 2222 -- box ephor-protocol".split())
    assert re.search(r'"root@192.0.2.7 as \S+@\S+"\): set echo weight=50', remote.output("log"))

    def plain_ssh(command):
        return subprocess.run([tmp_path / "ssh", command], capture_output=True, text=True, input="")

    assert json.loads(plain_ssh("info 'echo' --json").stdout)["weight"] == 50
    assert '"$(id)"' in plain_ssh("start $(id)").stderr
    assert plain_ssh(f"screenshot echo {tmp_path}/a.png").returncode == 2
    assert SHELL_PROMPT in plain_ssh("").stdout


@pytest.mark.parametrize("target, status, error", [
    ("ssh://-oProxyCommand=x", 2, 'no "-" first'),
    ("ssh://-l@box", 2, 'no "-" first'),
    ("ssh://%60id%60", 2, "ssh://"),
    ("ssh://box/path", 2, "is not of the form"),
    ("box", 2, "is no target"),
    ("{}/file", 2, "is no serial device"),
    ("{}/missing", 4, "No such file"),
    ("unix:{}/missing", 4, "No such file"),
])
def test_a_wrong_target_is_refused(tmp_path, target, status, error):
    (tmp_path / "file").write_text("mine")
    result = ephor("remote", target.format(tmp_path), "list", env={"PATH": str(tmp_path)})
    assert result.returncode == status and error in result.stderr
    assert (tmp_path / "file").read_text() == "mine"


@pytest.mark.slow
def test_clients_wait_for_a_boot_and_hear_of_a_reboot(machine, tmp_path):
    remote = Remote(f"unix:{tmp_path}/socket")
    with boot_small(machine, small_partition("a", "tiny", "button"),
                    small_partition("thief", "tiny", "idle", ports="0x3e8-0x3ef", autostart="no"),
                    flags=[f"--socket={tmp_path}/socket"]) as console:
        console.expect("to quit")
        assert "the UART for management" in remote.run("start", "thief").stderr
        with remote.terminal("events") as watcher:
            watcher.expect("listening")
            remote.output("reboot")
            watcher.expect(pexpect.EOF)
            assert watcher.wait() == 4
        assert remote.query("info", "thief")["event"] == ""


def test_poweroff_answers_before_the_power_goes(console, remote, path):
    remote.output("poweroff", "--force")
    console.expect("powering off")
    console.wait()
    assert not path.exists()
