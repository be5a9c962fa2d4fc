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
    """
    It begins at PROOF(name). A loop that could go round `unwind` times or more fails it. `loops`
    has other limits for some, by cbmc's names: the function, and the count of loops that end before
    it there. The one that is named by `cut` instead ends at its limit, and the proof goes on.
    """

    name: str
    sources: list[str]
    unwind: int
    faults: list[Fault]
    quick: bool = True
    loops: dict[str, int] = field(default_factory=dict)
    cut: str = ""
    seams: str = ""  # a header that goes before each source


BYTES = "tests/prove/bytes.c"
DEVICES = "tests/prove/devices.c"
PRIVILEGES = "tests/prove/privileges.c"
RAM = "tests/prove/ram.c"

BALLOON = "hypervisor/paravirt/balloon.c"
CHANNEL = "hypervisor/paravirt/channel.c"
CONTROL = "hypervisor/emulate/control.c"
FETCH = "hypervisor/emulate/fetch.c"
FROM_MODEL = "hypervisor/hypercall/from_model.c"
GRANT = "hypervisor/paravirt/grant.c"
GUEST = "hypervisor/memory/guest.c"
GUEST_CALLS = "hypervisor/hypercall/guest_calls.c"
HYPERCALL = "hypervisor/hypercall/hypercall.c"
IMAGE = "hypervisor/devices/image.c"
IOAPIC = "hypervisor/devices/ioapic.c"
LAPIC = "hypervisor/devices/lapic.c"
LAPIC_TIMER = "hypervisor/devices/lapic_timer.c"
MOVE = "hypervisor/emulate/move.c"
PAGETABLE = "hypervisor/memory/pagetable.c"
PARTITION = "hypervisor/partition/partition.c"
PIC = "hypervisor/devices/pic.c"
PIT = "hypervisor/devices/pit.c"
UART = "hypervisor/devices/uart.c"

TABLES = ["tests/prove/tables.c", RAM, PAGETABLE, GUEST]
REVOKE = ["tests/prove/revoke.c", RAM, PAGETABLE, GRANT, BALLOON, PARTITION]
DECODER = ["tests/prove/decoder.c", BYTES, FETCH, MOVE, CONTROL]

RAM_SEAMS = "tests/prove/ram_seams.h"

# cbmc unrolls a loop to its limit unless the count is a constant, so tight limits save time.
TABLE_LOOPS = {"pagetable_vacancy.0": 3, "pagetable_map.0": 3, "pagetable_entry_for.0": 4,
               "spin_lock.0": 1}
CALL_LOOPS = {"start.0": 17, "find_handler.0": 256}
FETCH_LOOPS = {"walk.0": 5, "copy_code.0": 3}

PROOFS = [
    Proof("table_find", TABLES, 5, seams=RAM_SEAMS, faults=[
        Fault("hypervisor/memory/guest.h", "gpa >= PAGETABLE_REACH || ", "",
              "root mode finds what the CPU would"),
        Fault(GUEST, "(seen & (GUEST_OWNED | PTE_RW)) == GUEST_OWNED", "seen && !(seen & PTE_RW)",
              "nothing else changes"),
        Fault(GUEST, "seen, seen | PTE_RW)", "seen, seen)", "root mode finds what the CPU would"),
    ]),
    Proof("table_map", TABLES, 6, seams=RAM_SEAMS, quick=False,
          loops={**TABLE_LOOPS, "pagetable_map.1": 2}, cut="pagetable_map.1", faults=[
              Fault(PAGETABLE, "page > size - done || ", "", "nothing is mapped outside the range"),
              Fault(PAGETABLE, "(hpa + done) | leaf_bits", "(hpa + done) | leaf_bits | PTE_RW",
                    "it has the page and rights asked for"),
          ]),
    Proof("table_clear", TABLES, 5, seams=RAM_SEAMS, loops=TABLE_LOOPS, faults=[
        Fault(PAGETABLE, "BIT(shift)), 0)", "BIT(shift)), PTE_P)", "the tree stays sound"),
        # This one tests the proofs themselves: cbmc alone would skip the instruction.
        Fault(PAGETABLE, "return BIT(shift);", '__asm__ volatile("ud2"); return BIT(shift);',
              "inline assembly has a stand-in"),
    ]),
    Proof("table_split", TABLES, 5, seams=RAM_SEAMS, quick=False,
          loops={**TABLE_LOOPS, "pagetable_split.0": 513, "pagetable_split.1": 1},
          cut="pagetable_split.1", faults=[
              Fault(PAGETABLE, "large + i * piece", "large + (i + 1) * piece",
                    "each address leads where it did"),
          ]),
    Proof("memory_add", TABLES, 5, seams=RAM_SEAMS,
          loops={**TABLE_LOOPS, "pagetable_map.1": 2, "add_page.0": 3, "choose_next_page.0": 4,
                 "guest_memory_add.0": 1}, cut="guest_memory_add.0", faults=[
              Fault(GUEST, "if (memory->next_zeroed < size)", "if (memory->next_zeroed < size / 2)",
                    "the page is zeroed"),
              Fault(GUEST, "if (memory->next_size > size)", "if (false)",
                    "nothing is mapped outside the range"),
          ]),
    Proof("memory_share", TABLES, 6, seams=RAM_SEAMS, quick=False,
          loops={**TABLE_LOOPS, "guest_memory_share.0": 3, "guest_memory_share.1": 3}, faults=[
              Fault(GUEST, "!guest_memory_find_with(from, from_gpa + done, needed)",
                    "!guest_memory_find_with(from, from_gpa, needed)",
                    "only the lender's RAM is shared, and only its own for writing"),
          ]),
    Proof("grant_create", REVOKE, 5, seams=RAM_SEAMS,
          loops={"owns_pages.0": 3, "grant_create.0": 1}, faults=[
              Fault(GRANT, "find_own(&partition->memory, gpa + i * PAGE_SIZE)",
                    "find_with(&partition->memory, gpa + i * PAGE_SIZE, GUEST_IN_DIRECT_MAP)",
                    "only its own pages are granted"),
          ]),
    Proof("grant_map", REVOKE, 6, seams=RAM_SEAMS, quick=False,
          loops={**TABLE_LOOPS, "prepare_window.0": 3, "grant_map.0": 3}, faults=[
              Fault(GRANT, "if (flags && !grant->writable)", "if (false)",
                    "it is writable only if both agree"),
              Fault(GRANT, " && grant->link == link->back", "",
                    "the grant is on offer to this peer"),
          ]),
    Proof("grant_revoke", REVOKE, 5, seams=RAM_SEAMS, quick=False,
          loops={**TABLE_LOOPS, "withdraw.0": 3, "find_mapping.0": 1}, faults=[
              Fault(GRANT, "i = 0; i < mapping->pages", "i = 1; i < mapping->pages",
                    "no address leads to the page"),
              Fault(GRANT, "mapping->grant->flush_epoch = epoch;", "",
                    "no TLB that is in use has the page"),
          ]),
    Proof("balloon", REVOKE, 5, seams=RAM_SEAMS, quick=False,
          loops={**TABLE_LOOPS, "grant_covers.0": 65, "pagetable_split.0": 1,
                 "pagetable_split.1": 1, "balloon_release.0": 3, "balloon_settle.0": 3}, faults=[
              Fault(PARTITION, "flush_epoch, 1) + 1;", "flush_epoch, 1);",
                    "no TLB that is in use has the page"),
              Fault(BALLOON, "grant_covers(partition, gpa, PAGE_SIZE)", "false",
                    "no peer has the page"),
          ]),

    Proof("control_calls", [PRIVILEGES, HYPERCALL], 1, loops=CALL_LOOPS, faults=[
        Fault(HYPERCALL, "if (!vcpu_is_loader(call->caller))", "if (false)",
              "no body for callee call_partition_create"),
        Fault("hypervisor/hypercall/table.h", "EPHOR_CALL_MEMORY_GATHER, ",
              "EPHOR_CALL_MEMORY_GATHER, IN_SERVICE | ", "no body for callee call_memory_gather"),
        Fault(HYPERCALL, " && id == call->target->id", "", "no body for callee call_memory_copy"),
    ]),
    Proof("guest_calls", [PRIVILEGES, HYPERCALL, GUEST_CALLS], 1, loops=CALL_LOOPS, faults=[
        Fault(GUEST_CALLS, "EPHOR_PRIVILEGE_OBSERVE", "EPHOR_PRIVILEGE_STORE",
              "no body for callee loader_ask"),
    ]),
    Proof("model_calls", [PRIVILEGES, FROM_MODEL], 1, loops={"start.0": 17}, faults=[
        Fault(FROM_MODEL, ">= EPHOR_MODEL_FIRST_LOADER_CALL", ">= EPHOR_CALL_STORE",
              "no body for callee loader_ask"),
    ]),
    Proof("link_calls", ["tests/prove/links.c", GUEST_CALLS, GRANT, CHANNEL], 1,
          seams="tests/prove/link_seams.h", loops={"prove_link_calls.0": 33}, faults=[
              Fault(CHANNEL, "EPHOR_PRIVILEGE_CHANNELS", "EPHOR_PRIVILEGES_ALL",
                    "it asks for its link and its privilege"),
              Fault("hypervisor/paravirt/paravirt.h", ".generation == number",
                    ".generation >= number", "a guest has the privilege and the link"),
          ]),

    Proof("pc_image", [DEVICES, IMAGE, IOAPIC, PIC, PIT, UART], 25, faults=[
        Fault(IMAGE, "pc->pic.slave.first %= PIC_LINES;", "", "shift distance too large"),
        Fault(IMAGE, "looped_count, UART_FIFO_SIZE)", "looped_count, UART_FIFO_SIZE + 1)",
              "a loaded state is valid"),
    ]),
    Proof("pic", [DEVICES, PIC], 1, faults=[
        Fault(PIC, "(input + 1) % PIC_LINES", "input + 1", "the state stays valid"),
        Fault(PIC, "if (!inputs)", "if (false)", "count trailing zeros"),
    ]),
    Proof("ioapic", [DEVICES, IOAPIC], 25, faults=[
        Fault(IOAPIC, "[pin][LOW] &= ~APIC_REMOTE_IRR", "[pin + 1][LOW] &= ~APIC_REMOTE_IRR",
              "the index lies within entries"),
    ]),
    Proof("pit", [DEVICES, PIT], 11, quick=False, faults=[
        Fault(PIT, "if (!run->count || run->paused)", "if (run->paused)", "division by zero"),
    ]),
    Proof("uart", [DEVICES, BYTES, UART, "lib/ring.c"], 17, faults=[
        Fault(UART, "looped_count < (fifo", "looped_count <= (fifo",
              "the index lies within looped"),
    ]),
    Proof("lapic_image", ["tests/prove/lapic.c", LAPIC, LAPIC_TIMER], 64, faults=[
        Fault(LAPIC, "if (fresh.state.registers[APIC_TIMER_INITIAL])", "",
              "a loaded state is valid"),
    ]),
    Proof("lapic", ["tests/prove/lapic.c", LAPIC, LAPIC_TIMER], 9, quick=False, faults=[
        Fault(LAPIC, "if (set[word - 1])", "if (true)", "count leading zeros"),
        Fault(LAPIC_TIMER, "lapic->state.timer_zero = NEVER;", "", "the state stays valid"),
    ]),

    Proof("decode_move", DECODER, 17, loops=FETCH_LOOPS, faults=[
        Fault(FETCH, "> PAGE_SIZE - size)", "> PAGE_SIZE - size + 1)", "outside object bounds"),
        Fault(MOVE, "move.size > PAGE_SIZE", "move.size > PAGE_SIZE + 1", "bytes of one page"),
    ]),
    Proof("decode_control", DECODER, 17, quick=False, loops=FETCH_LOOPS, faults=[
        Fault(FETCH, "bytes[FETCH_MAX_LENGTH + sizeof(uint32_t)]", "bytes[FETCH_MAX_LENGTH + 1]",
              "outside object bounds"),
        Fault(CONTROL, "vcpu_get(vcpu, REGISTER_CPL) != 0 || ", "", "only ring 0"),
    ]),
    Proof("decode_length", DECODER, 17, quick=False, loops=FETCH_LOOPS, faults=[
        Fault(FETCH, "code.count >= size && ", "", "it is one instruction"),
    ]),
]
