/* The MSRs that a guest has besides those which the hypervisor answers itself. */
#include "device-model/msr/msr.h"

#include "device-model/msr/kvm_clock.h"
#include "device-model/msr/mtrr.h"
#include "device-model/runtime/guest.h"
#include "lib/kvm_bits.h"
#include "lib/mtrr_bits.h"
#include "lib/signature.h"
#include "lib/x86.h"
#include "lib/x86_bits.h"

#define MSR_LS_CFG 0xc0011020

/* Fast strings on; branch trace and PEBS unavailable. */
#define MISC_ENABLE_RESET (BIT(0) | BIT(11) | BIT(12))

/* Kernels use these MSRs without asking CPUID. They never change, and some ignore writes. */
static const struct fixed_msr {
    uint32_t first;
    uint8_t count;
    bool ignores_writes;
    uint32_t value;
} fixed_msrs[] = {
    {0x0, 2, false, 0},                      /* P5_MC_ADDR and P5_MC_TYPE */
    {0x17, 1, false, 0},                     /* IA32_PLATFORM_ID */
    {0x2a, 1, false, 0},                     /* EBL_CR_POWERON */
    {0x34, 1, false, 0},                     /* MSR_SMI_COUNT */
    {MSR_FEATURE_CONTROL, 1, false, BIT(0)}, /* locked, with VMX off */
    {0x79, 1, true, 0},                      /* Intel's loader of microcode */
    {MSR_MICROCODE, 1, true, 0},             /* the hypervisor answers reads */
    {0xc1, 2, true, 0},                      /* two performance counters, which never count */
    {0xce, 1, false, 0},                     /* MSR_PLATFORM_INFO */
    {0x140, 1, true, 0},                     /* MSR_MISC_FEATURES_ENABLES */
    {0x179, 1, false, 0},                    /* IA32_MCG_CAP: no banks */
    {0x17a, 1, true, 0},                     /* IA32_MCG_STATUS */
    {0x186, 2, true, 0},                     /* the controls of those counters */
    {0x198, 2, true, 0},                     /* IA32_PERF_STATUS and IA32_PERF_CTL */
    {0x19c, 1, true, 0},                     /* IA32_THERM_STATUS */
    {0x1d9, 1, true, 0},                     /* IA32_DEBUGCTL */
    {0x1db, 4, false, 0},                    /* the last branch and the last exception */
    {0x606, 1, false, 0},                    /* RAPL's units */
    {0x611, 1, false, 0},                    /* the package's energy */
    {0x619, 1, false, 0},                    /* the memory's energy */
    {0x639, 1, false, 0},                    /* the cores' energy */
    {0x641, 1, false, 0},                    /* the graphics' energy */
    {0xc0010000, 8, true, 0},                /* AMD's four counters and their controls */
    {0xc0010010, 1, true, 0},                /* SYSCFG */
    {0xc0010015, 1, true, BIT(24)},          /* HWCR: the TSC counts at the P0 rate */
    {0xc001001f, 1, true, 0},                /* NB_CFG */
    {0xc0010020, 1, true, 0},                /* AMD's loader of microcode */
    {0xc0010055, 1, true, 0},                /* interrupt pending: no C1E */
    {0xc0010058, 1, false, 0},               /* MMIO_CONF_BASE */
    {0xc0010064, 8, false, 0}, /* the P-states, to which HWCR points: none is enabled */
    {0xc0010112, 2, false, 0}, /* TSEG's address and mask */
    {0xc0011022, 2, true, 0},  /* DC_CFG and TW_CFG */
    {0xc0011028, 1, true, 0},  /* FP_CFG */
    {MSR_DE_CFG, 1, true, 0},  /* the hypervisor answers reads */
    {0xc001102a, 1, true, 0},  /* BU_CFG2 */
    {0xc001102c, 1, true, 0},  /* EX_CFG */
};

static const struct fixed_msr *find_fixed(uint32_t msr)
{
    for (size_t i = 0; i < ARRAY_SIZE(fixed_msrs); i++) {
        if (msr - fixed_msrs[i].first < fixed_msrs[i].count)
            return &fixed_msrs[i];
    }
    return NULL;
}

/*
 * Whether LS_CFG may be read. Usually not: Linux would take it for a defence against speculative
 * store bypass, which writing to it would not give. But FreeBSD reads it unguarded on two old
 * models, unless it sees a hypervisor.
 */
static bool must_have_ls_cfg(const struct ephor_msr_access *access)
{
    unsigned family = signature_family(access->signature);
    unsigned number = signature_model(access->signature);

    return !access->paravirt &&
           ((family == 0x16 && number <= 0xf) || (family == 0x17 && number == 1));
}

/* The page's code is the same in every mode. */
static bool write_hypercall_page(const struct ephor_msr_access *access)
{
    uint32_t call = access->call_instruction == EPHOR_VMCALL ? OPCODE_VMCALL : OPCODE_VMMCALL;
    uint32_t code = call | OPCODE_RET << 8 * OPCODE_CALL_SIZE;

    return access->paravirt && is_aligned(access->value, PAGE_SIZE) &&
           guest_is_ram(access->value, true) && guest_write(access->value, &code, sizeof(code));
}

/* Returns false for #GP. */
static bool read_msr(struct ephor_msr_access *access)
{
    const struct fixed_msr *fixed = find_fixed(access->number);

    switch (access->number) {
    case MSR_KVM_WALL_CLOCK:
    case MSR_KVM_SYSTEM_TIME:
        return access->paravirt;
    case MSR_KVM_POLL_CONTROL:
        /* Whether the host polls before it lets a halted vCPU sleep. Ephor never does. */
        access->value = 0;
        return access->paravirt;
    case MSR_MISC_ENABLE:
        if (!access->is_kept)
            access->value = MISC_ENABLE_RESET;
        return true;
    case MSR_LS_CFG:
        access->value = 0;
        return must_have_ls_cfg(access);
    default:
        if (!fixed)
            return mtrr_read(access);
        access->value = fixed->value;
        return true;
    }
}

static enum ephor_msr_answer write_msr(const struct ephor_msr_access *access, uint64_t tsc_hz)
{
    const struct fixed_msr *fixed = find_fixed(access->number);

    switch (access->number) {
    case MSR_KVM_WALL_CLOCK:
    case MSR_KVM_SYSTEM_TIME:
        if (!access->paravirt)
            return EPHOR_MSR_REFUSED;
        kvm_clock_publish(access, tsc_hz);
        return EPHOR_MSR_KEEP;
    case MSR_KVM_POLL_CONTROL:
        return access->paravirt && access->value <= 1 ? EPHOR_MSR_DONE : EPHOR_MSR_REFUSED;
    case MSR_MISC_ENABLE:
        return EPHOR_MSR_KEEP;
    case MSR_LS_CFG:
        return EPHOR_MSR_DONE;
    case EPHOR_MSR_HYPERCALL_PAGE:
        return write_hypercall_page(access) ? EPHOR_MSR_DONE : EPHOR_MSR_REFUSED;
    default:
        if (fixed)
            return fixed->ignores_writes ? EPHOR_MSR_DONE : EPHOR_MSR_REFUSED;
        return mtrr_accepts(access->number, access->value, access->address_bits)
                   ? EPHOR_MSR_KEEP
                   : EPHOR_MSR_REFUSED;
    }
}

COLD void msr_serve(struct ephor_msr_access *access, uint64_t tsc_hz)
{
    if (access->action == EPHOR_MSR_READ)
        access->answer = read_msr(access) ? EPHOR_MSR_DONE : EPHOR_MSR_REFUSED;
    else if (access->action == EPHOR_MSR_WRITE)
        access->answer = (uint8_t)write_msr(access, tsc_hz);
    else if (access->paravirt)
        kvm_clock_publish(access, tsc_hz);
}
