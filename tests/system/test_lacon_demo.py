"""What a user of `./dev demo` does: from Linux's shell to Lacon's, and back."""

from tempfile import TemporaryDirectory

import pytest

from harness import BOCHS_INTEL, LINUX_PROMPT, QEMU, ROOT, await_line, start
from harness.lacon import run, table
from harness.marks import slow


@pytest.mark.parametrize("machine", [QEMU, slow(BOCHS_INTEL)], ids=str, indirect=True)
def test_lacon_runs_beside_linux(machine):
    config = ROOT / "examples/demo/ephor.conf"
    with start(machine, [str(config)], TemporaryDirectory(prefix="ephor-test-"),
               timeout=600) as demo:
        demo.expect(LINUX_PROMPT)
        assert demo.linux("uname") == "Linux"
        demo.detach()
        demo.send_line("console lacon")
        await_line(demo, "twin is connected", len(demo.raw_log))
        run(demo, "send twin hello", "twin echoes: hello")
        run(demo, "chcontext red serve mail &", "serving mail")
        assert {row["CONTEXT"] for row in table(demo, "chcontext blue ps")} == {"blue"}
        assert run(demo, "chcontext blue send mail hello") == "send: mail: not found"

        demo.detach()
        demo.send_line("console linux")
        demo.send_line("poweroff")
        demo.expect("linux: powered off")
        demo.send_line("poweroff")
        assert demo.wait() == 0
