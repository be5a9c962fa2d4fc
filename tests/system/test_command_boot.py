"""`ephor image` and `ephor run` with real machines."""

import os
import subprocess

import pytest

from harness import (BOCHS_INTEL, EPHOR, INITRD, LINUX_PROMPT, QEMU, SHELL_PROMPT, VMLINUZ, boot,
                     boot_bare, boot_image, ephor, guest, make_image, write_config)
from harness.media import write_boot_file

TINY = {"tiny": guest("tiny")}
ODD = "it's \"a\", $b; c#d"

each_emulator = pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)


def tiny_config(cmdline, on_idle="poweroff", kernel="tiny"):
    return (f"[system]\non-idle = {on_idle}\n"
            f"[partition a]\nkernel = {kernel}\nmemory = 2M\ncmdline = {cmdline}\n")


def run(machine, *arguments, **options):
    result = ephor("run", "--machine", machine.emulator, "--cpu", machine.cpu, "--timeout", "240",
                   *arguments, **options)
    print(result.stdout[-20000:], result.stderr)
    return result


@each_emulator
def test_odd_names_and_command_lines_stay_text(machine, tmp_path):
    folder = tmp_path / ODD
    word = ODD.replace(" ", "")
    config = write_config(folder, tiny_config(f"say={word}", kernel=f'"-{ODD}"'),
                          {f"-{ODD}": guest("tiny")})
    before = sorted(folder.iterdir())
    result = run(machine, config, "--boot-option", f"x=1;halt y=' z=${{ {word}",
                 env={**os.environ, "TMPDIR": str(folder)})
    assert result.returncode == 0
    assert f"[a] {word}\n" in result.stdout
    assert sorted(folder.iterdir()) == before


def test_piped_input_reaches_a_guest_whole(machine):
    text = "".join(f"{number} " for number in range(500))
    result = run(machine, "--kernel", guest("tiny"), "--cmdline", '"x" echo', input=text + "\x04")
    assert result.returncode == 0
    assert text in result.stdout


@each_emulator
def test_a_piped_script_drives_the_shell(machine, tmp_path):
    config = write_config(tmp_path, tiny_config("hello", "shell") + "autostart = no\n", TINY)
    script = "".join(f"set a weight={weight}\n" for weight in range(1, 21)) + "start a\n"
    result = run(machine, config, input=script)
    assert result.returncode == 0
    assert "error" not in result.stdout
    assert "[a] hello from tiny\n" in result.stdout
    assert "[loader] a: powered off\n" in result.stdout


def test_bochs_goes_on_however_much_its_screen_shows():
    """With redraws that follow the machine's own clock, the host's speed does not matter."""
    with boot(BOCHS_INTEL, "[system]\n",
              emulator_options=["vga: update_freq=60, realtime=0"]) as console:
        console.expect(SHELL_PROMPT)
        for _ in range(40):
            assert "reset the machine" in console.shell("help")


@pytest.mark.parametrize("cmdline, flags, status, text", [
    ("triple-fault", [], 1, "[loader] a: crashed"),
    ("bytes=" + b"\n[loader] a: crashed: forged\n".hex(), [], 0, "forged"),
    ("hello", ["--boot-option", "selftest=fault"], 1, "[ephor] panic"),
    ("idle", ["--timeout", "1.5"], 124, "timed out after 1.5 seconds"),
    ("hello", ["--cpu", "no-such-model"], 1, "no-such-model"),
    ("hello", ["--memory", "2M"], 1, "too little memory"),
], ids=["crash", "forgery", "panic", "time-out", "wrong-cpu", "no-memory"])
def test_exit_status(tmp_path, cmdline, flags, status, text):
    result = run(QEMU, write_config(tmp_path, tiny_config(cmdline, "shell"), TINY), *flags)
    assert result.returncode == status
    assert text in result.stdout + result.stderr


@pytest.mark.parametrize("firmware, medium, uefi_boot", [
    ("bios", "cd", "direct"), ("bios", "disk", "direct"), ("uefi", "cd", "grub"),
    ("uefi", "disk", "direct"),
])
def test_an_edit_on_the_medium_takes_effect(tmp_path, firmware, medium, uefi_boot):
    image = make_image(tmp_path, tiny_config("say=original"), TINY,
                       ["--uefi-boot", uefi_boot, "--boot-option", "verdict=0x2e8"])
    edited = tiny_config("say=edited") + "# longer\n" * 5000
    write_boot_file(image, "ephor.conf", edited.encode())
    with boot_image(QEMU, image, medium=medium, firmware=firmware) as console:
        assert console.wait() == 0
        assert "[a] edited\n" in console.log


def test_no_check_leaves_the_mistakes_to_the_loader():
    config = tiny_config("hello") + "[partition b]\nkernel = absent\n"
    with boot(QEMU, config, TINY, check=False) as console:
        assert console.wait() == 1
        assert "[loader] b: failed to start" in console.log
        assert "[a] hello from tiny" in console.log


@each_emulator
def test_a_bare_kernel_runs_without_ephor(machine):
    with boot_bare(machine, guest("tiny"), cmdline="say=$a;b#c") as console:
        assert console.wait() == 0
        assert "\n$a;b#c\n" in console.log
        assert "[ephor]" not in console.log


def test_linux_boots_with_no_file():
    cmdline = '"a=b c" console=ttyS0 quiet cryptomgr.notests d="$e;f,g"'
    # Linux throws away what is typed before its shell reads.
    with subprocess.Popen([EPHOR, "run", "--machine", "qemu", "--timeout", "240",
                           "--kernel", VMLINUZ, "--initrd", INITRD, "--cmdline", cmdline],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        log = b""
        while LINUX_PROMPT.encode() not in log:
            more = process.stdout.read1()
            assert more, log
            log += more
        log = process.communicate(b"cat /proc/cmdline; poweroff\n")[0]
    assert f"\n{cmdline}\r\n".encode() in log
    assert process.returncode == 0
