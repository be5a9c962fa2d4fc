/* Turns VT-x's exits into the core's. */
#include "hypervisor/exit/exit.h"

#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/pc/wiring.h"
#include "vmx/vmx.h"

/* The bits of exit qualifications (SDM volume 3, "Basic VM-Exit Information"). */
#define IO_SIZE_MINUS_1   7U
#define IO_INPUT          BIT(3)
#define IO_STRING         BIT(4)
#define IO_PORT_SHIFT     16
#define CR_NUMBER         0xfU
#define CR_READ           BIT(4)
#define CR_CLTS_OR_LMSW   BIT(5)
#define CR_GPR_SHIFT      8
#define EPT_FAULT_WRITE   BIT(1)
#define EPT_FAULT_FETCH   BIT(2)
#define EPT_FAULT_FINAL   BIT(8)
#define NOTIFY_INVALID    BIT(0)
#define UNBLOCKED_BY_IRET BIT(12)
#define TASK_CAUSE_SHIFT  30
#define DEBUG_CAUSES      (DR6_BREAKPOINTS | DR6_BD | DR6_BS)

#define ACTIVITY_STATE_HLT 1

/* The type of the #DB that the instruction INT1 raises. */
#define EVENT_PRIVILEGED_SOFTWARE 5

static void step_over(struct vcpu *vcpu)
{
    uint64_t rflags = vmread(GUEST_RFLAGS);

    vmwrite(GUEST_RIP,
            exit_next_rip(vcpu, vmread(GUEST_RIP), (uint32_t)vmread(INSTRUCTION_LENGTH)));
    vmx_end_shadow(vcpu);
    if (likely(!((rflags ^ to_vmx(vcpu)->seen_flags) & vmx_setup.step_flags)))
        return;
    if (rflags & (RFLAGS_TF | RFLAGS_RF))
        exit_step_flags(vcpu, rflags);
    vmx_quirk_watch(vcpu, rflags);
}

/*
 * If the exit came in the middle of delivering an event, queues that event again and returns true.
 * Exits that an instruction causes need no such check.
 */
static bool requeue_event(struct vcpu *vcpu)
{
    struct event event = {.info = (uint32_t)vmread(VECTORING_EVENT)};

    if (likely(!(event.info & EVENT_VALID)))
        return false;
    event.error_code = (uint32_t)vmread(VECTORING_ERROR_CODE);
    event_requeue(vcpu, event);
    return true;
}

static bool handle_io(struct vcpu *vcpu)
{
    uint64_t detail = vmread(EXIT_QUALIFICATION);
    unsigned size = (detail & IO_SIZE_MINUS_1) + 1;

    if (likely(!(detail & IO_STRING)))
        return exit_port(vcpu, (uint16_t)(detail >> IO_PORT_SHIFT), size, detail & IO_INPUT);
    exit_string_port(vcpu, size, detail & IO_INPUT);
    return false;
}

static NOINLINE bool handle_control_register(struct vcpu *vcpu)
{
    uint64_t detail = vmread(EXIT_QUALIFICATION);

    if (!(detail & CR_CLTS_OR_LMSW))
        return exit_move_cr(vcpu, detail & CR_NUMBER, (detail >> CR_GPR_SHIFT) % EPHOR_GPR_COUNT,
                            !(detail & CR_READ));
    exit_undecoded_cr(vcpu);
    return false;
}

static NOINLINE FLATTEN void handle_interrupt(struct vcpu *vcpu)
{
    requeue_event(vcpu);
    exit_vector(vcpu, (uint8_t)vmread(EXIT_EVENT));
}

static void handle_exception(struct vcpu *vcpu)
{
    struct event event = {(uint32_t)vmread(EXIT_EVENT), (uint32_t)vmread(EXIT_ERROR_CODE)};
    uint64_t causes = vmread(EXIT_QUALIFICATION) & DEBUG_CAUSES;

    requeue_event(vcpu);
    if (event_type(event) == EVENT_NMI) {
        vmx_take_nmi();
        exit_interrupt(vcpu);
        return;
    }
    /* INT1 is a trap, so step over it. It reports no cause, so keep the bits that DR6 has. */
    if (event_type(event) == EVENT_PRIVILEGED_SOFTWARE) {
        vmwrite(GUEST_RIP,
                exit_next_rip(vcpu, vmread(GUEST_RIP), (uint32_t)vmread(INSTRUCTION_LENGTH)));
        causes = read_dr6() & DR6_BREAKPOINTS;
    }
    exit_exception(vcpu, event_vector(event), event.error_code, causes);
}

/*
 * For an exit that may come in the middle of an event or of an IRET, which will then run again.
 * Returns true for an event. The IRET has unblocked NMIs, so block them anew (SDM volume 3,
 * "Information About NMI Unblocking Due to IRET").
 */
static bool undo_partial_step(struct vcpu *vcpu, uint64_t detail)
{
    bool during_event = requeue_event(vcpu);

    if (!during_event && (detail & UNBLOCKED_BY_IRET))
        vmwrite_bits(GUEST_INTERRUPTIBILITY, BLOCKED_BY_NMI, true);
    return during_event;
}

/* The guest has kept the core for long without a moment in which it could be interrupted. */
static void handle_notify(struct vcpu *vcpu)
{
    uint64_t detail = vmread(EXIT_QUALIFICATION);

    if (detail & NOTIFY_INVALID) {
        exit_unexpected(vcpu, REASON_NOTIFY, false);
        return;
    }
    undo_partial_step(vcpu, detail);
    vcpu_note(vcpu, WORK_POLL);
}

static void handle_ept_violation(struct vcpu *vcpu)
{
    uint64_t detail = vmread(EXIT_QUALIFICATION);
    bool during_event = undo_partial_step(vcpu, detail);

    exit_nested_fault(vcpu, vmread(GUEST_PHYSICAL_ADDRESS),
                      (detail & EPT_FAULT_WRITE ? NESTED_WRITE : 0) |
                          (detail & EPT_FAULT_FETCH ? NESTED_FETCH : 0) |
                          (detail & EPT_FAULT_FINAL ? NESTED_FINAL : 0) |
                          (during_event ? NESTED_IN_EVENT : 0));
}

static void handle_task_switch(struct vcpu *vcpu)
{
    uint32_t detail = (uint32_t)vmread(EXIT_QUALIFICATION);
    enum ephor_emulation_cause cause = detail >> TASK_CAUSE_SHIFT;

    if (cause == EPHOR_TASK_IRET)
        vmwrite_bits(GUEST_INTERRUPTIBILITY, BLOCKED_BY_NMI, false);
    /* INT, INT3 and INTO are not requeued, so for them the instruction must be stepped over. */
    requeue_event(vcpu);
    exit_task_switch(vcpu, cause, (uint16_t)detail,
                     vcpu->event.info ? 0 : (unsigned)vmread(INSTRUCTION_LENGTH));
}

/*
 * For an exit that comes after its instruction. An injected interrupt would cancel that one's
 * single step (SDM volume 3, "Delivery of Pending Debug Exceptions after VM Entry").
 */
static void finish_trap(struct vcpu *vcpu)
{
    uint64_t causes = vmread(GUEST_PENDING_DEBUG) & DEBUG_CAUSES;

    vmx_end_shadow(vcpu); /* Bochs leaves that of an STI before the instruction */
    if (!causes)
        return;
    vmwrite(GUEST_PENDING_DEBUG, 0);
    event_raise_debug(vcpu, causes);
}

/* Exits after which there is no instruction to step over. */
static NOINLINE void handle_other(struct vcpu *vcpu, uint32_t reason)
{
    switch (reason) {
    case REASON_INTERRUPT_WINDOW:
    case REASON_NMI_WINDOW:
        exit_window(vcpu);
        break;
    case REASON_TPR_BELOW_THRESHOLD:
        /* The next entry would fail with the old threshold. */
        tpr_pull(vcpu);
        tpr_push(vcpu);
        exit_window(vcpu);
        finish_trap(vcpu);
        break;
    case REASON_VIRTUALIZED_EOI:
        exit_level_eoi(vcpu, (uint8_t)vmread(EXIT_QUALIFICATION));
        finish_trap(vcpu);
        break;
    case REASON_EXCEPTION_OR_NMI:
        handle_exception(vcpu);
        break;
    case REASON_PREEMPTION_TIMER:
        vmx_quirk_poll(vcpu);
        break;
    case REASON_NOTIFY:
        handle_notify(vcpu);
        break;
    case REASON_PAUSE:
        exit_pause_loop(vcpu);
        break;
    case REASON_VMCLEAR ... REASON_VMXON:
    case REASON_INVEPT:
    case REASON_INVVPID:
        exit_nesting(vcpu);
        break;
    case REASON_GETSEC:
    case REASON_MONITOR:
    case REASON_MWAIT:
        exit_refused(vcpu, VECTOR_UD);
        break;
    case REASON_RDPMC:
        exit_refused(vcpu, VECTOR_GP);
        break;
    case REASON_ENTRY_FAILED | REASON_MACHINE_CHECK:
        exit_exception(vcpu, VECTOR_MC, 0, 0);
        break;
    case REASON_TRIPLE_FAULT:
        exit_triple_fault(vcpu);
        break;
    case REASON_TASK_SWITCH:
        handle_task_switch(vcpu);
        break;
    case REASON_REFUSED:
        exit_unexpected(vcpu, (uint32_t)vmread(INSTRUCTION_ERROR), true);
        break;
    default:
        exit_unexpected(vcpu, reason, reason & REASON_ENTRY_FAILED);
    }
}

/* This and handle() return whether an instruction is complete, and is to be stepped over. */
static bool handle_less_frequent(struct vcpu *vcpu, uint32_t reason)
{
    switch (reason) {
    case REASON_RDMSR:
        return exit_read_msr(vcpu);
    case REASON_HLT:
        return exit_halt(vcpu);
    case REASON_CONTROL_REGISTER:
        return handle_control_register(vcpu);
    case REASON_XSETBV:
        return exit_xsetbv(vcpu);
    case REASON_INVD:
    case REASON_WBINVD:
        return exit_cache_flush(vcpu);
    default:
        handle_other(vcpu, reason);
        return false;
    }
}

/* A chain of tests is shorter than the search that a switch becomes without indirect jumps. */
static bool handle(struct vcpu *vcpu, uint32_t reason)
{
    if (likely(reason == REASON_CPUID))
        return exit_cpuid(vcpu);
    if (reason == REASON_IO)
        return handle_io(vcpu);
    if (reason == REASON_WRMSR)
        return exit_write_msr(vcpu);
    if (reason == REASON_VMCALL)
        return exit_hypercall(vcpu);
    if (reason == REASON_INTERRUPT)
        handle_interrupt(vcpu);
    else if (reason == REASON_EPT_VIOLATION)
        handle_ept_violation(vcpu);
    else
        return handle_less_frequent(vcpu, reason);
    return false;
}

static NOINLINE FLATTEN void run_until_work(struct vcpu *vcpu)
{
    vmx_quirk_read_and_watch(vcpu);
    timers_hold(vcpu);
    do {
        uint32_t reason = vmx_enter(&vcpu);

        exit_begin(vcpu);
        vmx_quirk_after_exit(vcpu);
        if (handle(vcpu, reason))
            step_over(vcpu);
        else
            vmx_quirk_read_and_watch(vcpu);
    } while (exit_may_resume(vcpu));
    if (unlikely(vcpu->halts_alone) && vmread(GUEST_ACTIVITY) == ACTIVITY_STATE_HLT) {
        vmwrite(GUEST_ACTIVITY, 0);
        vcpu->activity = ACTIVITY_HALTED;
    }
}

static COLD void run_first(struct vcpu *vcpu)
{
    uint64_t first_rip = vmread(GUEST_RIP);

    interrupts_kick_self();
    vcpu_note(vcpu, WORK_LOOK);
    run_until_work(vcpu);
    vmx_quirk_end_probe(first_rip);
}

void vmx_run(struct vcpu *vcpu)
{
    static bool probed;

    if (likely(probed)) {
        run_until_work(vcpu);
        return;
    }
    probed = true;
    run_first(vcpu);
}
