/* What an exit means, on either vendor. */
#include "hypervisor/exit/exit.h"

#include "drivers/apic.h"
#include "hypervisor/assign/route.h"
#include "hypervisor/bus/bus.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/cpu/machine_check.h"
#include "hypervisor/debug/debug.h"
#include "hypervisor/emulate/emulate.h"
#include "hypervisor/emulate/fetch.h"
#include "hypervisor/exit/parts.h"
#include "hypervisor/hypercall/call.h"
#include "hypervisor/model/model.h"
#include "hypervisor/vcpu/backend.h"
#include "hypervisor/vcpu/control_registers.h"

static void count(struct vcpu *vcpu, enum ephor_exit_kind kind)
{
    vcpu->stats.exits[kind]++;
    vcpu->last_exits = vcpu->last_exits << 4 | (kind + 1);
}

static bool fault_unless(struct vcpu *vcpu, bool legal)
{
    if (!legal)
        event_raise(vcpu, VECTOR_GP, 0);
    return legal;
}

static uint64_t edx_eax(const struct vcpu *vcpu)
{
    return vcpu->gprs[EPHOR_RDX] << 32 | (uint32_t)vcpu->gprs[EPHOR_RAX];
}

bool exit_cpuid(struct vcpu *vcpu)
{
    count(vcpu, EPHOR_EXIT_CPUID);
    cpuid_execute(vcpu);
    return true;
}

static bool refuse_msr(struct vcpu *vcpu)
{
    partition_note_refused_msr(vcpu->partition, (uint32_t)vcpu->gprs[EPHOR_RCX]);
    return fault_unless(vcpu, false);
}

NOINLINE bool exit_read_msr(struct vcpu *vcpu)
{
    uint64_t value;

    count(vcpu, EPHOR_EXIT_MSR);
    if (!msr_read(vcpu, (uint32_t)vcpu->gprs[EPHOR_RCX], &value))
        return refuse_msr(vcpu);
    vcpu->gprs[EPHOR_RAX] = (uint32_t)value;
    vcpu->gprs[EPHOR_RDX] = value >> 32;
    return true;
}

NOINLINE FLATTEN bool exit_write_msr(struct vcpu *vcpu)
{
    count(vcpu, EPHOR_EXIT_MSR);
    return msr_write(vcpu, (uint32_t)vcpu->gprs[EPHOR_RCX], edx_eax(vcpu)) || refuse_msr(vcpu);
}

bool exit_port(struct vcpu *vcpu, uint16_t port, unsigned size, bool input)
{
    uint64_t *rax = &vcpu->gprs[EPHOR_RAX];

    count(vcpu, EPHOR_EXIT_PORT);
    if (!input)
        pc_port_write(vcpu, port, size, (uint32_t)(*rax & byte_mask(size)));
    else if (likely(size == sizeof(uint8_t)))
        *(uint8_t *)rax = (uint8_t)pc_port_read(vcpu, port, sizeof(uint8_t));
    else if (size == sizeof(uint16_t))
        *(uint16_t *)rax = (uint16_t)pc_port_read(vcpu, port, size);
    else
        *rax = pc_port_read(vcpu, port, size);
    return true;
}

bool exit_halt(struct vcpu *vcpu)
{
    count(vcpu, EPHOR_EXIT_HALT);
    if (vcpu_is_loader(vcpu))
        partition_crash(vcpu, "it halted");
    if (unlikely(atomic_get(&vcpu->partition->is_dedicated)))
        halt_stop_exits(vcpu);
    vcpu->activity = ACTIVITY_HALTED;
    vcpu_note(vcpu, WORK_LOOK);
    return true;
}

NOINLINE bool exit_xsetbv(struct vcpu *vcpu)
{
    count(vcpu, EPHOR_EXIT_CONTROL_REGISTER);
    /* A real CPU raises this #UD instead of exiting, but QEMU 10 does not. */
    if (!vcpu->osxsave) {
        event_raise(vcpu, VECTOR_UD, 0);
        return false;
    }
    return fault_unless(vcpu, (uint32_t)vcpu->gprs[EPHOR_RCX] == 0 &&
                                  vcpu_get(vcpu, REGISTER_CPL) == 0 &&
                                  context_set_xcr0(edx_eax(vcpu)));
}

NOINLINE FLATTEN bool exit_hypercall(struct vcpu *vcpu)
{
    count(vcpu, EPHOR_EXIT_HYPERCALL);
    if (vcpu_get(vcpu, REGISTER_CPL) != 0 || !vcpu->partition->paravirt) {
        event_raise(vcpu, VECTOR_UD, 0);
        return false;
    }
    return hypercall_dispatch(vcpu);
}

/* RAM is always write-back and coherent for a guest, so there is nothing to do. */
bool exit_cache_flush(struct vcpu *vcpu)
{
    count(vcpu, EPHOR_EXIT_OTHER);
    return true;
}

bool exit_move_cr(struct vcpu *vcpu, unsigned number, unsigned gpr, bool write)
{
    count(vcpu, EPHOR_EXIT_CONTROL_REGISTER);
    return fault_unless(vcpu, control_registers_move(vcpu, number, gpr, write));
}

NOINLINE void exit_step_flags(struct vcpu *vcpu, uint64_t rflags)
{
    vcpu_set(vcpu, REGISTER_RFLAGS, rflags & ~RFLAGS_RF);
    if (rflags & RFLAGS_TF)
        event_raise_debug(vcpu, DR6_BS);
}

uint64_t exit_wrap_rip(struct vcpu *vcpu, uint64_t rip)
{
    return vcpu_is_64_bit(vcpu) ? rip : (uint32_t)rip;
}

/*
 * Raises #UD for an instruction that cannot be carried out, if the guest is outside ring 0: a
 * program must not be able to crash its kernel. Returns whether it did.
 */
static COLD bool blame_program(struct vcpu *vcpu)
{
    bool is_program = vcpu_get(vcpu, REGISTER_CPL) != 0;

    if (is_program)
        event_raise(vcpu, VECTOR_UD, 0);
    return is_program;
}

COLD void exit_retry(struct vcpu *vcpu)
{
    uint64_t exits = 0;

    /* The CPU may have used a translation that the guest's page tables no longer hold. */
    vcpu_flush_tlb(vcpu);
    for (unsigned kind = 0; kind < EPHOR_EXIT_KINDS; kind++)
        exits += vcpu->stats.exits[kind];
    if (!retry_is_hopeless(&vcpu->retries, vcpu_get(vcpu, REGISTER_RIP), exits))
        return;
    if (!blame_program(vcpu))
        partition_crash(vcpu, "its instruction exits again and again, and cannot be carried out");
}

/*
 * Finishes an instruction after its emulation. False if it was refused in ring 0, and the caller is
 * to crash the partition.
 */
static bool conclude(struct vcpu *vcpu, enum ephor_emulation_result result)
{
    if (result == EPHOR_EMULATION_DONE || result == EPHOR_EMULATION_PARTIAL) {
        uint64_t rflags = vcpu_get(vcpu, REGISTER_RFLAGS);

        backend_end_shadow(vcpu);
        if (rflags & (RFLAGS_TF | RFLAGS_RF))
            exit_step_flags(vcpu, rflags);
    }
    /* Like an interrupted REP instruction, a partial one must not hit its breakpoint again. */
    if (result == EPHOR_EMULATION_PARTIAL)
        vcpu_set(vcpu, REGISTER_RFLAGS, vcpu_get(vcpu, REGISTER_RFLAGS) | RFLAGS_RF);
    if (result == EPHOR_EMULATION_RETRY)
        exit_retry(vcpu);
    return result != EPHOR_EMULATION_REFUSED || blame_program(vcpu);
}

void exit_undecoded_cr(struct vcpu *vcpu)
{
    count(vcpu, EPHOR_EXIT_CONTROL_REGISTER);
    if (!conclude(vcpu, emulate_control_register(vcpu)))
        partition_crash(vcpu, "cannot emulate its access to a control register");
}

NOINLINE void exit_string_port(struct vcpu *vcpu, unsigned size, bool input)
{
    count(vcpu, EPHOR_EXIT_PORT);
    if (!conclude(vcpu,
                  emulate_by_model(vcpu, input ? EPHOR_EMULATE_INS : EPHOR_EMULATE_OUTS, size)))
        partition_crash(vcpu, "cannot emulate its string I/O instruction");
}

static COLD void allow_fetch(struct vcpu *vcpu, uint64_t gpa)
{
    struct guest_memory *memory = &vcpu->partition->memory;
    bool allowed;

    spin_lock(&memory->lock);
    allowed = guest_memory_allow_fetch(memory, gpa);
    spin_unlock(&memory->lock);
    if (allowed) {
        vcpu_note(vcpu, WORK_FLUSH);
        exit_retry(vcpu);
    } else if (guest_memory_find_own(memory, gpa)) {
        partition_crash(vcpu, "the machine has no memory left to map its code at 0x%lx", gpa);
    } else if (!blame_program(vcpu)) {
        partition_crash(vcpu, "it jumped to 0x%lx, which is not RAM", gpa);
    }
}

/*
 * Returns whether the fault is at a page that is watched or in the balloon, and the guest is to try
 * again. A read of a released page makes the device model ask for it. Another vCPU may have done so
 * since the fault, and the loader may be watching the page anew.
 */
static COLD bool recall_page(struct vcpu *vcpu, uint64_t gpa)
{
    const struct guest_memory *memory = &vcpu->partition->memory;

    if (!guest_memory_is_released(memory, gpa))
        return guest_memory_touch(memory, gpa) &&
               guest_memory_find_with(memory, gpa, memory->ram_bits & ~PTE_RW);
    model_forward(vcpu, EPHOR_SPACE_MEMORY, gpa, 1, false, 0);
    return true;
}

NOINLINE FLATTEN void exit_nested_fault(struct vcpu *vcpu, uint64_t gpa, unsigned causes)
{
    count(vcpu, EPHOR_EXIT_MMIO);
    if (unlikely(atomic_get(&vcpu->partition->balloon.flush_epoch)) && recall_page(vcpu, gpa))
        return;
    if (causes & NESTED_IN_EVENT)
        partition_crash(vcpu, "its IDT, GDT or stack at 0x%lx is not in RAM", gpa);
    else if (causes & NESTED_FETCH)
        allow_fetch(vcpu, gpa);
    else if (!vcpu_is_loader(vcpu) && (causes & NESTED_FINAL) &&
             emulate_move(vcpu, gpa, causes & NESTED_WRITE))
        conclude(vcpu, EPHOR_EMULATION_DONE);
    else if (vcpu_is_loader(vcpu) ||
             !conclude(vcpu, emulate_by_model(vcpu, EPHOR_EMULATE_MEMORY, 0)))
        partition_crash(vcpu, "cannot emulate its access to 0x%lx, which is not RAM", gpa);
}

/* Whether an interrupt was the CPU's timer, or a kick that asks the scheduler to decide anew. */
static bool plan_has_changed(const struct vcpu *vcpu)
{
    const struct cpu *cpu = vcpu->cpu;

    return cpu->timer_deadline != timers_next(vcpu) ||
           atomic_get(&cpu->sched.decide_at) < vcpu->turn_end;
}

void exit_interrupt(struct vcpu *vcpu)
{
    struct vcpu *current = vcpu->cpu->sched.current;

    count(vcpu, EPHOR_EXIT_INTERRUPT);
    /* A service vCPU runs inside the turn of the guest that it serves. */
    if (unlikely(vcpu != current))
        vcpu_note(vcpu, WORK_LOOK);
    if (plan_has_changed(current))
        vcpu_note(current, WORK_LOOK);
}

/* An MSI from the running guest's own device goes straight to it, without the long path. */
void exit_vector(struct vcpu *vcpu, uint8_t vector)
{
    if (vector < INTERRUPT_TIMER && route_hand_over(vector, vcpu)) {
        count(vcpu, EPHOR_EXIT_INTERRUPT);
        apic_write(APIC_EOI, 0);
        return;
    }
    interrupts_handle(vector);
    exit_interrupt(vcpu);
}

void exit_level_eoi(struct vcpu *vcpu, uint8_t vector)
{
    count(vcpu, EPHOR_EXIT_MSR);
    pc_end_level_interrupt(vcpu->partition, vector);
}

void exit_window(struct vcpu *vcpu)
{
    count(vcpu, EPHOR_EXIT_WINDOW);
    vcpu_note(vcpu, WORK_DELIVER);
}

/*
 * The vCPU probably spins on a sibling, but which is not known. So each passes its turn to the next
 * that waits for this CPU, until the turn comes to the right one.
 */
bool exit_pause_loop(struct vcpu *vcpu)
{
    const struct partition *partition = vcpu->partition;

    count(vcpu, EPHOR_EXIT_PAUSE);
    for (unsigned i = 1; i < partition->vcpu_count; i++) {
        struct vcpu *sibling = partition->vcpus[(vcpu->index + i) % partition->vcpu_count];

        if (atomic_get(&sibling->cpu) == vcpu->cpu &&
            atomic_get(&sibling->sched.state) == SCHED_READY) {
            vcpu->sched.heir = sibling;
            vcpu_note(vcpu, WORK_YIELD);
            break;
        }
    }
    return true;
}

/*
 * Whether the guest came from the other vendor's CPU. It keeps its hypercall instruction, which
 * raises #UD on this one.
 */
static bool is_foreign(const struct vcpu *vcpu)
{
    return vcpu->partition->call_instruction != backend.call_instruction;
}

/* Carries out the other vendor's hypercall instruction. False if RIP is not at one. */
static COLD bool call_as_foreigner(struct vcpu *vcpu)
{
    unsigned length =
        fetch_length(vcpu, backend.is_vmx ? OPCODE_VMMCALL : OPCODE_VMCALL, OPCODE_CALL_SIZE);

    if (length && exit_hypercall(vcpu)) {
        vcpu_set(vcpu, REGISTER_RIP, exit_next_rip(vcpu, vcpu_get(vcpu, REGISTER_RIP), length));
        conclude(vcpu, EPHOR_EMULATION_DONE);
    }
    return length;
}

/*
 * #DB and #AC always exit, since an endless chain of either would hold the CPU for ever, without a
 * pause for interrupts.
 */
uint32_t exit_exception_bitmap(const struct vcpu *vcpu)
{
    if (vcpu_is_loader(vcpu) || vcpu->is_model)
        return ~(uint32_t)BIT(VECTOR_NMI);
    return BIT(VECTOR_DB) | BIT(VECTOR_AC) | BIT(VECTOR_MC) | vcpu->debug.intercepts |
           (is_foreign(vcpu) ? BIT(VECTOR_UD) : 0);
}

void exit_exception(struct vcpu *vcpu, uint8_t vector, uint32_t error_code, uint64_t debug_causes)
{
    count(vcpu, EPHOR_EXIT_EXCEPTION);
    /* In a chain of exceptions no instruction ends, so no real interrupt causes an exit. */
    vcpu_note(vcpu, WORK_POLL);
    if (vector == VECTOR_UD && is_foreign(vcpu) && call_as_foreigner(vcpu))
        return;
    if (vector == VECTOR_DB)
        event_raise_debug(vcpu, debug_causes);
    else if (vector == VECTOR_MC && machine_check_take_exit())
        partition_crash(vcpu, "machine check");
    else if (vector != VECTOR_MC && !debug_takes_fault(vcpu, vector))
        event_raise(vcpu, vector, error_code);
}

void exit_refused(struct vcpu *vcpu, uint8_t vector)
{
    count(vcpu, EPHOR_EXIT_OTHER);
    event_raise(vcpu, vector, 0);
}

void exit_triple_fault(struct vcpu *vcpu)
{
    count(vcpu, EPHOR_EXIT_OTHER);
    partition_crash(vcpu, "triple fault");
}

void exit_task_switch(struct vcpu *vcpu, enum ephor_emulation_cause cause, uint16_t selector,
                      unsigned length)
{
    count(vcpu, EPHOR_EXIT_OTHER);
    emulate_task_switch(vcpu, cause, selector, length);
}

void exit_nesting(struct vcpu *vcpu)
{
    partition_note_nesting(vcpu->partition);
    exit_refused(vcpu, VECTOR_UD);
}

void exit_unexpected(struct vcpu *vcpu, uint32_t code, bool entry_failed)
{
    struct asid_pool *asids = &vcpu->cpu->asids;

    count(vcpu, EPHOR_EXIT_OTHER);
    /* A failed entry may have skipped the TLB flush that newly assigned tags rely on. */
    asid_pool_reset(asids, asids->highest);
    partition_crash(vcpu,
                    entry_failed ? EPHOR_ENTRY_REFUSED "%s error 0x%x" : "unexpected %s exit 0x%x",
                    backend.name, code);
}
