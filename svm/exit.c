/* Turns AMD-V's exits into the core's. */

#include "hypervisor/emulate/fetch.h"
#include "svm/quirks.h"

/* The bits of EXITINFO1 (APM volume 2, "IOIO Intercepts" and "Nested Paging"). */
#define IO_INPUT      BIT(0)
#define IO_STRING     BIT(2)
#define IO_SIZE_SHIFT 4
#define IO_PORT_SHIFT 16
#define NPF_WRITE     BIT(1)
#define NPF_FETCH     BIT(4)
#define NPF_FINAL     BIT(32)

/* Opcodes, first byte lowest, and their sizes: the last two arguments of carry_out(). */
#define CPUID   0xa20f, 2
#define RDMSR   0x320f, 2
#define WRMSR   0x300f, 2
#define HLT     0xf4, 1
#define PAUSE   0x90, 1 /* after a prefix */
#define VMMCALL OPCODE_VMMCALL, 3
#define XSETBV  0xd1010f, 3
#define INVD    0x080f, 2
#define WBINVD  0x090f, 2

/* The instructions of AMD-V share two bytes, and differ in the third. */
#define GROUP_7       0x010fU
#define MODRM_VMRUN   0xd8
#define MODRM_INVLPGA 0xdf

static void step_to(struct vcpu *vcpu, uint64_t rip)
{
    struct vmcb *vmcb = vmcb_of(vcpu);

    vmcb->rip = rip;
    svm_end_shadow(vcpu);
    if (unlikely(vmcb->rflags & (RFLAGS_TF | RFLAGS_RF)))
        exit_step_flags(vcpu, vmcb->rflags);
}

/*
 * Without nRIP, an instruction's length can only be found by fetching it. That can fail, so it must
 * come before the instruction has any effect.
 */
static NOINLINE FLATTEN bool fetch_next_rip(struct vcpu *vcpu, uint32_t opcode, unsigned size)
{
    struct vmcb *vmcb = vmcb_of(vcpu);
    unsigned length = fetch_length(vcpu, opcode, size);

    /* The guest has changed its code or its page tables: let it run what is there now. */
    if (!length)
        exit_retry(vcpu);
    vmcb->next_rip = exit_next_rip(vcpu, vmcb->rip, length);
    return length;
}

/* Always inlined, so that the handler is not called through a pointer. */
static inline __attribute__((always_inline)) void
carry_out(struct vcpu *vcpu, bool (*handler)(struct vcpu *vcpu), uint32_t opcode, unsigned size)
{
    struct vmcb *vmcb = vmcb_of(vcpu);

    if (!(svm_setup.features & SVM_NRIP)) {
        /* The loader is our own code, and gives its instructions no prefixes. */
        if (vcpu_is_loader(vcpu))
            vmcb->next_rip = vmcb->rip + size;
        else if (!fetch_next_rip(vcpu, opcode, size))
            return;
    }
    if (handler(vcpu))
        step_to(vcpu, vmcb->next_rip);
}

static void handle_io(struct vcpu *vcpu)
{
    const struct vmcb *vmcb = vmcb_of(vcpu);
    uint64_t detail = vmcb->exit_info1;
    unsigned size = detail >> IO_SIZE_SHIFT & 7;

    if (unlikely(detail & IO_STRING))
        exit_string_port(vcpu, size, detail & IO_INPUT);
    else if (exit_port(vcpu, (uint16_t)(detail >> IO_PORT_SHIFT), size, detail & IO_INPUT))
        step_to(vcpu, vmcb->exit_info2);
}

/*
 * If the exit came in the middle of delivering an event, queues that event again and returns true.
 * Exits that an instruction causes need no such check.
 */
static bool requeue_event(struct vcpu *vcpu)
{
    const struct vmcb *vmcb = vmcb_of(vcpu);
    struct event event = {vmcb->exit_event, vmcb->exit_error_code};

    if (likely(!(event.info & EVENT_VALID)))
        return false;
    if (!quirk_is_still_in_v_irq(vmcb, event))
        event_requeue(vcpu, event);
    return true;
}

/*
 * QEMU exits between STI and HLT, and its VMRUN then forgets the shadow: the guest would take its
 * interrupt first, and then halt with nothing to wake it. So such a HLT is carried out now.
 */
static void finish_shadowed_halt(struct vcpu *vcpu)
{
    const struct vmcb *vmcb = vmcb_of(vcpu);
    unsigned length;

    if (likely(!(vmcb->interrupt_state & INTERRUPT_SHADOW)) || vmcb->cpl != 0)
        return;
    length = fetch_length(vcpu, HLT);
    if (length && exit_halt(vcpu))
        step_to(vcpu, exit_next_rip(vcpu, vmcb->rip, length));
}

/* Unlike VT-x, AMD-V leaves the real interrupt pending, so root mode has to acknowledge it. */
static NOINLINE FLATTEN void handle_interrupt(struct vcpu *vcpu)
{
    bool during_event = requeue_event(vcpu);

    stgi();
    exit_vector(vcpu, trap_acknowledge());
    if (!during_event)
        finish_shadowed_halt(vcpu);
}

/*
 * Whether RIP is at an instruction of AMD-V. EFER.SVME is really on, so in ring 3 or with a bad
 * address these raise #GP instead of exiting, where a CPU without AMD-V would raise #UD.
 */
static bool is_svm_instruction(struct vcpu *vcpu)
{
    struct fetched code = fetch_opcode(vcpu);
    uint8_t modrm = (uint8_t)(code.opcode >> 16);

    return (uint16_t)code.opcode == GROUP_7 && modrm >= MODRM_VMRUN && modrm <= MODRM_INVLPGA;
}

static void handle_exception(struct vcpu *vcpu, uint8_t vector)
{
    const struct vmcb *vmcb = vmcb_of(vcpu);

    if (!requeue_event(vcpu) && vector == VECTOR_GP && is_svm_instruction(vcpu)) {
        exit_nesting(vcpu);
        return;
    }
    vector = quirk_find_machine_check(vcpu, vector);
    quirk_end_watch(vcpu, vector);
    /* An intercepted #PF does not write CR2 (APM volume 2, "Exception Intercepts"). */
    if (vector == VECTOR_PF && !vcpu_is_loader(vcpu))
        svm_set(vcpu, REGISTER_CR2, vmcb->exit_info2);
    exit_exception(vcpu, vector, (uint32_t)vmcb->exit_info1, vmcb->dr6 & DR6_BREAKPOINTS);
}

static void handle_nested_fault(struct vcpu *vcpu)
{
    uint64_t detail = vmcb_of(vcpu)->exit_info1;

    exit_nested_fault(
        vcpu, vmcb_of(vcpu)->exit_info2,
        (detail & NPF_WRITE ? NESTED_WRITE : 0) | (detail & NPF_FETCH ? NESTED_FETCH : 0) |
            (detail & NPF_FINAL ? NESTED_FINAL : 0) | (requeue_event(vcpu) ? NESTED_IN_EVENT : 0));
}

static NOINLINE void handle_other(struct vcpu *vcpu, uint32_t code)
{
    if (to_svm(vcpu)->stepping && svm_end_step(vcpu, code)) {
        exit_window(vcpu);
        return;
    }
    switch (code) {
    case VMEXIT_INTR:
    case VMEXIT_NMI:
    case VMEXIT_SMI:
        handle_interrupt(vcpu);
        break;
    case VMEXIT_MSR:
        carry_out(vcpu, exit_read_msr, RDMSR);
        break;
    case VMEXIT_HLT:
        carry_out(vcpu, exit_halt, HLT);
        break;
    case VMEXIT_IRET:
        svm_note_iret(vcpu);
        exit_window(vcpu);
        break;
    case VMEXIT_VINTR:
        exit_window(vcpu);
        break;
    case VMEXIT_NPF:
        handle_nested_fault(vcpu);
        break;
    case VMEXIT_CR0_READ ... VMEXIT_CR15_WRITE:
        exit_undecoded_cr(vcpu);
        svm_intercept_cr_writes(vcpu); /* V_IRQ may have been delivered since */
        break;
    case VMEXIT_DR0_READ ... VMEXIT_DR7_WRITE:
        svm_breakpoints_handle_access(vcpu);
        break;
    case VMEXIT_EXCP0 ... VMEXIT_EXCP31:
        handle_exception(vcpu, (uint8_t)(code - VMEXIT_EXCP0));
        break;
    case VMEXIT_SWINT: /* only under a debugger, see debug.c */
        exit_exception(vcpu, VECTOR_BP, 0, 0);
        break;
    case VMEXIT_PAUSE:
        /* With a filter, the PAUSE runs again and the count starts anew. */
        if (to_svm(vcpu)->lacks_pause_filter)
            carry_out(vcpu, exit_pause_loop, PAUSE);
        else
            exit_pause_loop(vcpu);
        break;
    case VMEXIT_XSETBV:
        carry_out(vcpu, exit_xsetbv, XSETBV);
        break;
    case VMEXIT_INVD:
        carry_out(vcpu, exit_cache_flush, INVD);
        break;
    case VMEXIT_WBINVD:
        carry_out(vcpu, exit_cache_flush, WBINVD);
        break;
    case VMEXIT_VMRUN:
    case VMEXIT_VMLOAD ... VMEXIT_SKINIT:
    case VMEXIT_INVLPGA:
        exit_nesting(vcpu);
        break;
    case VMEXIT_RSM:
    case VMEXIT_MONITOR:
    case VMEXIT_MWAIT:
    case VMEXIT_RDPRU:
        exit_refused(vcpu, VECTOR_UD);
        break;
    case VMEXIT_RDPMC:
        exit_refused(vcpu, VECTOR_GP);
        break;
    case VMEXIT_SHUTDOWN:
        exit_triple_fault(vcpu);
        break;
    default:
        exit_unexpected(vcpu, code, code == VMEXIT_INVALID);
    }
}

/* A chain of tests is shorter than the search that a switch becomes without indirect jumps. */
static void handle(struct vcpu *vcpu, const struct vmcb *vmcb)
{
    uint32_t code = (uint32_t)vmcb->exit_code;

    if (likely(code == VMEXIT_IOIO))
        handle_io(vcpu);
    else if (code == VMEXIT_CPUID)
        carry_out(vcpu, exit_cpuid, CPUID);
    else if (code == VMEXIT_MSR && vmcb->exit_info1)
        carry_out(vcpu, exit_write_msr, WRMSR);
    else if (code == VMEXIT_VMMCALL)
        carry_out(vcpu, exit_hypercall, VMMCALL);
    else if (code == VMEXIT_INTR && !to_svm(vcpu)->stepping)
        handle_interrupt(vcpu);
    else if (code == VMEXIT_NPF && !to_svm(vcpu)->stepping)
        handle_nested_fault(vcpu);
    else
        handle_other(vcpu, code);
}

static void take_exit(struct vcpu *vcpu)
{
    struct vmcb *vmcb = vmcb_of(vcpu);

    exit_begin(vcpu);
    vmcb->clean = svm_setup.all_clean;
    vmcb->tlb_control = 0;
    vmcb->event = 0;
    if (svm_breakpoints_need_help(vcpu))
        svm_breakpoints_remove(vcpu);
    quirk_keep_window(vcpu, vmcb);
    vcpu->gprs[EPHOR_RAX] = vmcb->rax;
    handle(vcpu, vmcb);
    quirk_poll_interrupts(vcpu, vmcb);
}

NOINLINE FLATTEN void svm_run(struct vcpu *vcpu)
{
    if (svm_breakpoints_need_help(vcpu))
        svm_breakpoints_insert(vcpu);
    quirk_choose_pause_exits(vcpu);
    timers_hold(vcpu);
    do {
        vmcb_of(vcpu)->rax = vcpu->gprs[EPHOR_RAX];
        svm_enter(&vcpu);
        take_exit(vcpu);
    } while (exit_may_resume(vcpu));
    stgi();
}
