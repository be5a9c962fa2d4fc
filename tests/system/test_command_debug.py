"""`ephor trace`, and the flags --gdb and --deterministic of `ephor run`."""

import json
import socket
from tempfile import TemporaryDirectory

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, LINUX_FILES, QEMU, ephor, guest, linux_partition,
                     small_partition, start, write_config)
from harness.gdb import GDB_FLAGS, Gdb, listeners, uart_port
from harness.marks import slow

LOG = ("[ephor] Ephor\r\nephor> trace show\r\n"
       "exit cpu=0 ns=1500 cost=250 web/1 rip=0xffffffff81000000 port: out 0x3f8\r\n"
       "[12:00:01] exit cpu=3 ns=9007199254740993 cost=7 a-b/0 rip=0x10 other: I/O\r\n"
       "2 exits shown, 0 overwritten\r\n")


def test_trace_makes_a_track_for_each_cpu():
    result = ephor("trace", "-", input=LOG)
    events = json.loads(result.stdout, parse_float=str)["traceEvents"]
    assert [event["args"]["name"] for event in events if event["ph"] == "M"] == [
        "Ephor", "CPU 0", "CPU 3"]
    first, second = [event for event in events if event["ph"] == "X"]
    assert first == {"ph": "X", "name": "web: out 0x3f8", "cat": "port", "pid": 1, "tid": 1,
                     "ts": "1.500", "dur": "0.250",
                     "args": {"partition": "web", "vcpu": 1, "rip": "0xffffffff81000000"}}
    assert second["ts"] == "9007199254740.993" and result.stderr == ""


@pytest.mark.parametrize("start, encoding", [
    ("\ufeff", "utf-8"), ("\0", "utf-8"), ("\ufeff\u0d0a", "utf-16-le"), ("\ufeff", "utf-16-be"),
], ids=ascii)
def test_trace_reads_logs_as_terminal_programs_save_them(tmp_path, start, encoding):
    (tmp_path / "log").write_bytes((start + LOG).encode(encoding))
    assert ephor("trace", tmp_path / "log", "-o", tmp_path / "json").returncode == 0
    assert (tmp_path / "json").read_text() == ephor("trace", "-", input=LOG).stdout


def test_trace_leaves_damaged_lines_out():
    result = ephor("trace", "-", input=LOG + 'exit cpu=0 ns=1 cost=2 a"/0 rip=0x1 port: in\n'
                   + "exit cpu=9999 ns=1 cost=2 a/0 rip=0x1 port: in\nexit cpu=0 ns=")
    assert result.stdout == ephor("trace", "-", input=LOG).stdout
    assert "damaged lines left out: 3" in result.stderr


@pytest.mark.parametrize("arguments, complaint", [
    (["trace"], "needs a log of the console"),
    (["trace", "missing"], "cannot read missing: No such file"),
    (["trace", "."], "cannot read .: Is a directory"),
    (["trace", "ephor.conf"], "ephor.conf has no exits"),
    (["trace", "ephor.conf", "-o", "ephor.conf"], "the trace is read from that file"),
    (["run", "ephor.conf", "--gdb", "65536"], "--gdb must be a port from 0 to 65535"),
    (["run", "ephor.conf", "--gdb", "0", "--gdb-socket", "s"], "does not go with --gdb-socket"),
    (["run", "ephor.conf", "--gdb-socket", "a:1"], "cannot have a colon"),
    (["run", "ephor.conf", "--gdb-socket", "s" * 108], "more than 107 bytes"),
    (["run", "ephor.conf", "--gdb-socket", "missing/s"], "socket missing/s: No such file"),
    (["run", "ephor.conf", "--deterministic", "--machine", "kvm"], "needs an emulator"),
    (["run", "ephor.conf", "--deterministic", "--machine", "qemu", "--firmware", "uefi"],
     "use --machine bochs"),
])
def test_mistakes(tmp_path, arguments, complaint):
    write_config(tmp_path, small_partition("a", "tiny"), {"tiny": guest("tiny")})
    result = ephor(*arguments, cwd=tmp_path)
    assert result.returncode == 2 and complaint in result.stderr


def test_a_port_in_use_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        result = ephor("run", "--kernel", guest("tiny"), "--gdb", port)
    assert result.returncode == 2 and f"127.0.0.1:{port}: Address already in use" in result.stderr


def test_gdb_holds_a_lone_kernel_and_listens_on_loopback_only():
    arguments = ["--kernel", str(guest("tiny")), "--cmdline", "hello"]
    with start(QEMU, arguments, TemporaryDirectory(), flags=GDB_FLAGS) as console:
        port = uart_port(console)
        assert listeners(port) == [f"0100007F:{port:04X}"]
        with Gdb(port) as gdb:
            assert gdb.value("$pc") == 0x100000
            assert "exited normally" in gdb.run("continue")
        assert console.wait() == 0 and "hello from tiny" in console.log
        assert console.log.startswith(f"ephor: in gdb: target remote 127.0.0.1:{port}\n")


def outputs_of(machine, config, runs, *flags):
    results = [ephor("run", config, "--deterministic", "--machine", machine.emulator, "--cpu",
                     machine.cpu, *flags, timeout=900) for _ in range(runs)]
    assert [result.returncode for result in results] == [0] * runs, results[0].stderr
    return {result.stdout for result in results}


@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL, slow(BOCHS_AMD)], ids=str,
                         indirect=True)
def test_deterministic(machine, tmp_path):
    """Two guests on two CPUs print their clocks and random numbers."""
    config = write_config(tmp_path, "[system]\non-idle = poweroff\n"
                          + small_partition("a", "debuggee", "noise")
                          + small_partition("b", "debuggee", "noise"),
                          {"debuggee": guest("debuggee")})
    (output,) = outputs_of(machine, config, 2, "--cpus", "2")
    assert output.count("TSC ") == 40


@pytest.mark.slow
def test_deterministic_linux(tmp_path):
    """Its log has the time of each line. Bochs would need minutes for two CPUs."""
    cmdline = ("console=ttyS0 cryptomgr.notests initcall_blacklist=ftrace_check_for_weak_functions "
               "rdinit=/bin/busybox -- poweroff -f")
    config = write_config(tmp_path, "[system]\non-idle = poweroff\n"
                          + linux_partition(cmdline=cmdline, vcpus=2), LINUX_FILES)
    (output,) = outputs_of(QEMU, config, 2, "--cpus", "2")
    assert "Power down" in output
