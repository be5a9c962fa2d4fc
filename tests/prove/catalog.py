"""The proofs, what each is made of, and the faults that it must notice. See docs/proofs.md."""

from dataclasses import dataclass, field


@dataclass
class Fault:
    """In a copy of `file`, `wrong` replaces `right`. A property that has `breaks` must fail."""

    file: str
    right: str
    wrong: str
    breaks: str


@dataclass
class Proof:
    """It begins at PROOF(name). A loop that could go round `unwind` times or more fails it."""

    name: str
    sources: list[str]
    unwind: int
    faults: list[Fault]
    quick: bool = True
    options: list[str] = field(default_factory=list)


BYTES = "tests/prove/bytes.c"
DEVICES = "tests/prove/devices.c"

IMAGE = "hypervisor/devices/image.c"
IOAPIC = "hypervisor/devices/ioapic.c"
LAPIC = "hypervisor/devices/lapic.c"
LAPIC_TIMER = "hypervisor/devices/lapic_timer.c"
PIC = "hypervisor/devices/pic.c"
PIT = "hypervisor/devices/pit.c"
UART = "hypervisor/devices/uart.c"

PROOFS = [
    Proof("pc_image", [DEVICES, IMAGE, IOAPIC, PIC, PIT, UART], 25, [
        Fault(IMAGE, "pc->pic.slave.first %= PIC_LINES;", "", "shift distance too large"),
        Fault(IMAGE, "looped_count, UART_FIFO_SIZE)", "looped_count, UART_FIFO_SIZE + 1)",
              "a loaded state is valid"),
    ]),
    Proof("pic", [DEVICES, PIC], 1, [
        Fault(PIC, "(input + 1) % PIC_LINES", "input + 1", "the state stays valid"),
        Fault(PIC, "if (!inputs)", "if (false)", "count trailing zeros"),
    ]),
    Proof("ioapic", [DEVICES, IOAPIC], 25, [
        Fault(IOAPIC, "if (pin < EPHOR_PC_IOAPIC_PINS)", "if (pin <= EPHOR_PC_IOAPIC_PINS)",
              "the index lies within entries"),
    ]),
    Proof("pit", [DEVICES, PIT], 11, [
        Fault(PIT, "if (!run->count || run->paused)", "if (run->paused)", "division by zero"),
    ], quick=False),
    Proof("uart", [DEVICES, BYTES, UART, "lib/ring.c"], 17, [
        Fault(UART, "looped_count < (fifo", "looped_count <= (fifo",
              "the index lies within looped"),
    ]),
    Proof("lapic_image", ["tests/prove/lapic.c", LAPIC, LAPIC_TIMER], 64, [
        Fault(LAPIC, "if (fresh.state.registers[APIC_TIMER_INITIAL])", "",
              "a loaded state is valid"),
    ]),
    Proof("lapic", ["tests/prove/lapic.c", LAPIC, LAPIC_TIMER], 7, [
        Fault(LAPIC, "reg < EPHOR_APIC_REGISTERS ?", "reg <= EPHOR_APIC_REGISTERS + 2 ?",
              "outside object bounds"),
        Fault(LAPIC_TIMER, "lapic->state.timer_zero = NEVER;", "", "the state stays valid"),
    ]),
]
