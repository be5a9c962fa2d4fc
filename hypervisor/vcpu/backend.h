/*
 * What the core asks of VT-x or AMD-V. A back end keeps a vCPU's registers, enters the guest, and
 * turns each exit into a call of exit.h. It decides nothing.
 */
#pragma once

#include "ephor/hypercall.h"
#include "hypervisor/memory/guest.h"
#include "hypervisor/vcpu/vcpu.h"

struct cpu;

/*
 * The bits that a back end forces whatever the guest writes, and hides from the guest. Disabled
 * caches would slow every partition, and without MCE a machine check would shut the machine down.
 */
#define CR0_FORCED_OFF (CR0_CD | CR0_NW)
#define CR4_FORCED_ON  CR4_MCE

/* The MSRs that guests use without an exit. A back end switches them with the context. */
static const uint32_t direct_msrs[] = {
    MSR_SYSENTER_CS, MSR_SYSENTER_ESP, MSR_SYSENTER_EIP, MSR_STAR,    MSR_LSTAR,
    MSR_CSTAR,       MSR_FMASK,        MSR_FS_BASE,      MSR_GS_BASE, MSR_KERNEL_GS_BASE,
};

/* What the core knows about the back end in use. It does not change after the first entry. */
struct backend {
    bool is_vmx;
    const char *name;
    enum ephor_call_instruction call_instruction;
    struct nested_format nested;
    bool hide_rdtscp; /* the back end cannot let guests use it */
    bool hide_invpcid;
    bool scales_tsc;
    bool borrows_apics;     /* the CPU delivers virtual interrupts: see tpr.h */
    bool needs_halt_exits;  /* a real interrupt might not end a guest's own halt */
    uint64_t pdpte_ignored; /* reserved bits of PAE's top entries that the CPU itself may set */
};

extern struct backend backend;

/*
 * Each back end defines the functions below under its own prefix: backend_run() is vmx_run() or
 * svm_run(). A table of pointers would cost a retpoline for each call, and prevent inlining. Tests
 * on the host define the backend_ names themselves.
 *
 * Within this file BACKEND_CALL gives both names, so that each prototype declares both functions.
 * A pointer as the result needs typeof() for that. At the file's end it becomes the choice of one.
 */
#define BACKEND_CALL(name, ...) vmx_##name(__VA_ARGS__), svm_##name(__VA_ARGS__)

#if !__STDC_HOSTED__
#define backend_set_up(...)            BACKEND_CALL(set_up, __VA_ARGS__)
#define backend_start_cpu(...)         BACKEND_CALL(start_cpu, __VA_ARGS__)
#define backend_select(...)            BACKEND_CALL(select, __VA_ARGS__)
#define backend_release(...)           BACKEND_CALL(release, __VA_ARGS__)
#define backend_save(...)              BACKEND_CALL(save, __VA_ARGS__)
#define backend_restore(...)           BACKEND_CALL(restore, __VA_ARGS__)
#define backend_run(...)               BACKEND_CALL(run, __VA_ARGS__)
#define backend_run_model(...)         BACKEND_CALL(run_model, __VA_ARGS__)
#define backend_get(...)               BACKEND_CALL(get, __VA_ARGS__)
#define backend_set(...)               BACKEND_CALL(set, __VA_ARGS__)
#define backend_get_segment(...)       BACKEND_CALL(get_segment, __VA_ARGS__)
#define backend_set_segment(...)       BACKEND_CALL(set_segment, __VA_ARGS__)
#define backend_pass_spec_ctrl(...)    BACKEND_CALL(pass_spec_ctrl, __VA_ARGS__)
#define backend_flush_nested(...)      BACKEND_CALL(flush_nested, __VA_ARGS__)
#define backend_set_asid(...)          BACKEND_CALL(set_asid, __VA_ARGS__)
#define backend_end_shadow(...)        BACKEND_CALL(end_shadow, __VA_ARGS__)
#define backend_blocked_events(...)    BACKEND_CALL(blocked_events, __VA_ARGS__)
#define backend_inject(...)            BACKEND_CALL(inject, __VA_ARGS__)
#define backend_set_windows(...)       BACKEND_CALL(set_windows, __VA_ARGS__)
#define backend_load_tpr(...)          BACKEND_CALL(load_tpr, __VA_ARGS__)
#define backend_forget_events(...)     BACKEND_CALL(forget_events, __VA_ARGS__)
#define backend_save_image(...)        BACKEND_CALL(save_image, __VA_ARGS__)
#define backend_load_image(...)        BACKEND_CALL(load_image, __VA_ARGS__)
#define backend_update_exceptions(...) BACKEND_CALL(update_exceptions, __VA_ARGS__)
#define backend_describe_exit(...)     BACKEND_CALL(describe_exit, __VA_ARGS__)
#define backend_read_field(...)        BACKEND_CALL(read_field, __VA_ARGS__)
#define backend_lend_apic              vmx_lend_apic
#define backend_reclaim_apic           vmx_reclaim_apic
#endif

/* The first is called once, the second on each CPU. Both return why they failed, or NULL. */
typeof(const char *) backend_set_up(void);
typeof(const char *) backend_start_cpu(struct cpu *cpu);

/*
 * Makes a vCPU of this CPU the one that the calls below act on. The first call sets up its VMCS or
 * VMCB.
 */
void backend_select(struct vcpu *vcpu);

/* Detaches a vCPU from this CPU, before it moves or is freed. It need not be selected. */
void backend_release(struct vcpu *vcpu);

/*
 * Save and restore the registers that exits leave in the hardware, and that context.c does not
 * handle. They are switched only between guests. The vCPU need not be selected.
 */
void backend_save(struct vcpu *vcpu);
void backend_restore(struct vcpu *vcpu);

/*
 * Enters the guest, and handles exits until work is pending. If the guest had halted alone, VT-x
 * then makes it ACTIVITY_HALTED. AMD-V does not tell, so there the halt has ended.
 */
void backend_run(struct vcpu *vcpu);

/* Why a model vCPU has left its device model. */
struct model_exit {
    enum {
        MODEL_CALLED,
        MODEL_INTERRUPTED, /* by a real interrupt, which has been handled */
        MODEL_MISSED,      /* the nested tables refused the address in `detail` */
        MODEL_FAULTED,     /* with the exception in `detail` */
        MODEL_STRAYED,     /* for any other reason */
    } kind;
    uint64_t detail;
};

/* Enters a model vCPU, and returns at its first exit. */
struct model_exit backend_run_model(struct vcpu *vcpu);

/* Get and set RSP or a vcpu_register, as the guest sees it. struct vcpu has a copy of EFER. */
uint64_t backend_get(struct vcpu *vcpu, unsigned reg);
void backend_set(struct vcpu *vcpu, unsigned reg, uint64_t value);
struct ephor_segment backend_get_segment(struct vcpu *vcpu, enum ephor_segment_id id);
void backend_set_segment(struct vcpu *vcpu, enum ephor_segment_id id,
                         const struct ephor_segment *segment);

/*
 * Lets the guest use the real IA32_SPEC_CTRL from now on, and has every exit put `root_value` back.
 * Returns where the guest's value is kept between an exit and the next entry, or NULL if the back
 * end cannot do this.
 */
typeof(uint64_t *) backend_pass_spec_ctrl(struct vcpu *vcpu, uint64_t root_value);

/* Drops what the CPU remembers of the nested page tables, before the next backend_run(). */
void backend_flush_nested(struct vcpu *vcpu);

/* Gives the vCPU a new TLB tag. Call it right before backend_run(). */
void backend_set_asid(struct vcpu *vcpu, uint32_t tag, bool flush_all);

/* Ends the interrupt shadow of STI or MOV SS, after the core has emulated an instruction. */
void backend_end_shadow(struct vcpu *vcpu);

/* The EVENTS_ that the guest cannot take now. */
unsigned backend_blocked_events(struct vcpu *vcpu);
void backend_inject(struct vcpu *vcpu, struct event event);

/*
 * Asks for an exit when the guest can take one of these EVENTS_. False if it might not come. With
 * no events, HLT stops exiting if the vCPU `halts_alone`.
 */
bool backend_set_windows(struct vcpu *vcpu, unsigned events);

/* Gives the guest the vCPU's `tpr`, and asks for an exit when CR8 falls below `tpr_threshold`. */
void backend_load_tpr(struct vcpu *vcpu);

/*
 * Only if the back end `borrows_apics`, which AMD-V's never does. Lends the CPU an x2APIC's ISR and
 * IRR, or passes on the IRR's new vectors. Returns whether one is above the processor priority.
 */
bool backend_lend_apic(struct vcpu *vcpu);

/* Gives both back to the APIC if it has lent them. The long path must follow. */
void backend_reclaim_apic(struct vcpu *vcpu);

/* For a reset: unblocks all events, and cancels any injection. */
void backend_forget_events(struct vcpu *vcpu);

/*
 * Save and load the back end's part of an image: the system MSRs, the PDPTEs and what blocks
 * events. The core does its part first. The vCPU is selected, but not resident.
 */
void backend_save_image(struct vcpu *vcpu, struct ephor_vcpu_image *image);
void backend_load_image(struct vcpu *vcpu, const struct ephor_vcpu_image *image);

/* Applies exit_exception_bitmap(), after its result has changed. */
void backend_update_exceptions(struct vcpu *vcpu);

/* The code and the detail of the last exit, for an ephor_trace_record. */
uint16_t backend_describe_exit(struct vcpu *vcpu, uint64_t *detail);

/* Reads a field for the debugger (ephor/debug.h): any but those that describe the ports. */
uint64_t backend_read_field(struct vcpu *vcpu, uint64_t field);

#undef BACKEND_CALL
#define BACKEND_CALL(name, ...) (backend.is_vmx ? vmx_##name(__VA_ARGS__) : svm_##name(__VA_ARGS__))
