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
 * What a back end keeps in force whatever the guest writes, and hides from it. Caches that are off
 * would slow every partition, and without MCE a machine check would shut the machine down.
 */
#define CR0_FORCED_OFF (CR0_CD | CR0_NW)
#define CR4_FORCED_ON  CR4_MCE

struct backend {
    const char *name;
    enum ephor_call_instruction call_instruction;
    bool (*is_present)(void);

    /* Once, and then on each CPU. Both return what stands in the way, in words, or NULL. */
    const char *(*set_up)(void);
    const char *(*start_cpu)(struct cpu *cpu);

    /* set_up() fills these in. */
    struct nested_format nested;
    unsigned flaws;   /* FLAW_ bits */
    bool hide_rdtscp; /* the back end cannot let guests use it */
    bool hide_invpcid;
    uint64_t pdpte_ignored; /* reserved bits of PAE's top entries that the CPU itself may set */

    /* Makes a vCPU of this CPU the one that the calls below act on. Sets it up the first time. */
    void (*select)(struct vcpu *vcpu);

    /* Before a vCPU moves to another CPU or is freed. It need not be selected. */
    void (*release)(struct vcpu *vcpu);

    /*
     * The registers that exits leave in the hardware, and that context.c does not handle. They are
     * switched only between guests. The vCPU need not be selected.
     */
    void (*save)(struct vcpu *vcpu);
    void (*restore)(struct vcpu *vcpu);

    /* Enters the guest, and handles exits until work is pending. */
    void (*run)(struct vcpu *vcpu);

    /* RSP, and each vcpu_register but EFER, as the guest sees them. */
    uint64_t (*get)(struct vcpu *vcpu, unsigned reg);
    void (*set)(struct vcpu *vcpu, unsigned reg, uint64_t value);
    void (*set_efer)(struct vcpu *vcpu, uint64_t efer);
    struct ephor_segment (*get_segment)(struct vcpu *vcpu, enum ephor_segment_id id);
    void (*set_segment)(struct vcpu *vcpu, enum ephor_segment_id id,
                        const struct ephor_segment *segment);
    unsigned (*get_cpl)(struct vcpu *vcpu);
    void (*set_pdptes)(struct vcpu *vcpu, const uint64_t pdptes[4]);
    void (*set_tsc_offset)(struct vcpu *vcpu, uint64_t offset);

    /* Drops what the CPU remembers of the nested page tables, before the next run(). */
    void (*flush_nested)(struct vcpu *vcpu);

    /* Right before run(). */
    void (*set_asid)(struct vcpu *vcpu, uint32_t tag, bool flush_all);

    /* Ends an instruction that the core has carried out and moved RIP past. */
    void (*end_shadow)(struct vcpu *vcpu);

    /* The EVENTS_ that the guest cannot take now. */
    unsigned (*blocked_events)(struct vcpu *vcpu);
    void (*inject)(struct vcpu *vcpu, struct event event);

    /* Asks for an exit when the guest can take one of these EVENTS_. False if it cannot promise. */
    bool (*set_windows)(struct vcpu *vcpu, unsigned events);

    /* After a failed entry: names the field that breaks the rules, if it can find one. */
    bool (*find_bad_field)(struct vcpu *vcpu, char *name, size_t size);

    /* For a reset: nothing is blocked, and nothing is on its way. */
    void (*forget_events)(struct vcpu *vcpu);

    /*
     * The system MSRs, the PDPTEs and what blocks events, after the core has done the rest of the
     * image. The vCPU is selected, but not resident.
     */
    void (*save_image)(struct vcpu *vcpu, struct ephor_vcpu_image *image);
    void (*load_image)(struct vcpu *vcpu, const struct ephor_vcpu_image *image);

    /* After exit_exception_bitmap() has changed. */
    void (*update_exceptions)(struct vcpu *vcpu);

    /* The code and the detail of the last exit, for an ephor_trace_record. */
    uint16_t (*describe_exit)(struct vcpu *vcpu, uint64_t *detail);

    /* Any field (ephor/debug.h) but those of the ports. */
    uint64_t (*read_field)(struct vcpu *vcpu, uint64_t field);
};

extern const struct backend vmx_backend;
extern const struct backend svm_backend;

/* A copy of the one in use, chosen at boot. */
extern struct backend backend;

/*
 * A call through a pointer costs a retpoline and cannot be inlined. So the operations that exits
 * need are also called by their names, which are those of the members with a back end's prefix.
 */
extern bool backend_is_vmx;

#if __STDC_HOSTED__
#define BACKEND_CALL(name, ...) backend.name(__VA_ARGS__)
#else
#define BACKEND_CALL(name, ...)                                                                    \
    ({                                                                                             \
        extern typeof(*backend.name) vmx_##name, svm_##name;                                       \
        backend_is_vmx ? vmx_##name(__VA_ARGS__) : svm_##name(__VA_ARGS__);                        \
    })
#endif

#define backend_select(...)         BACKEND_CALL(select, __VA_ARGS__)
#define backend_run(...)            BACKEND_CALL(run, __VA_ARGS__)
#define backend_get(...)            BACKEND_CALL(get, __VA_ARGS__)
#define backend_set(...)            BACKEND_CALL(set, __VA_ARGS__)
#define backend_get_segment(...)    BACKEND_CALL(get_segment, __VA_ARGS__)
#define backend_get_cpl(...)        BACKEND_CALL(get_cpl, __VA_ARGS__)
#define backend_end_shadow(...)     BACKEND_CALL(end_shadow, __VA_ARGS__)
#define backend_blocked_events(...) BACKEND_CALL(blocked_events, __VA_ARGS__)
#define backend_inject(...)         BACKEND_CALL(inject, __VA_ARGS__)
#define backend_set_windows(...)    BACKEND_CALL(set_windows, __VA_ARGS__)
