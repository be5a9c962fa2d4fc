"""The emulated PCs that the tests run on."""

import os
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Machine:
    name: str      # in the names of tests
    emulator: str  # for `ephor run --machine`
    cpu: str       # for `ephor run --cpu`
    back_end: str  # as the hypervisor's first line gives it

    def with_cpu(self, model: str) -> "Machine":
        """The same emulator with another CPU model of the same vendor."""
        return replace(self, name=f"{self.emulator}-{model}", cpu=model)

    def __str__(self) -> str:
        return self.name


QEMU = Machine("qemu-amd", "qemu", "max", "AMD-V")
BOCHS_INTEL = Machine("bochs-intel", "bochs",
                      os.environ.get("EPHOR_TEST_INTEL_CPU", "corei7_haswell_4770"), "VT-x")
BOCHS_AMD = Machine("bochs-amd", "bochs", "ryzen", "AMD-V")
MACHINES = [QEMU, BOCHS_INTEL, BOCHS_AMD]
