"""The lint's check of what each folder includes."""

import pytest

from tests.lint import layering_mistakes


@pytest.mark.parametrize("name, line, allowed", [
    ("vmx/exit.c", '#include "hypervisor/exit/exit.h"', True),
    ("tools/run.c", "#include <stdio.h>", True),
    ("hypervisor/exit/run.c", '#include "vmx/vmx.h"', False),
    ("svm/loop.asm", '%include "vmx/loop.inc"', False),
    ("lib/ring.c", '#include "lib/../drivers/apic.h"', False),
    ("tools/run.c", "# include <guest-loader/shell/shell.h>", False),
    ("hypervisor/vcpu/vcpu.c", '#include "hypervisor/sched/sched.h"', True),
    ("hypervisor/log/log.c", '#include "hypervisor/upcalls.h"', True),
    ("hypervisor/log/log.c", '#include "hypervisor/cpu/cpu.h"', False),
    ("hypervisor/upcalls.h", '#include "hypervisor/devices/pc.h"', False),
    ("guest-loader/shell/shell.c", '#include "guest-loader/disk/disks.h"', True),
    ("guest-loader/main.c", '#include "guest-loader/shell/shell.h"', True),
    ("guest-loader/disk/disks.c", '#include "guest-loader/shell/shell.h"', False),
    ("guest-loader/disk/disks.c", '#include "sandbox/drive/fat.h"', False),
    ("guest-loader/unplaced/new.c", "", False),
    ("elsewhere/new.c", "", False),
])
def test_the_lint_knows_the_layers(name, line, allowed):
    assert (layering_mistakes(name, line) == []) == allowed
