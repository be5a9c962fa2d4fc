/*
 * After a failed entry, finds the field at fault: the CPU says only that there is one. These are
 * the checks of the Intel SDM, volume 3, "VM Entries", on the fields that change at run time.
 */
#include "hypervisor/vcpu/cpuid.h"
#include "lib/format.h"
#include "lib/segment_bits.h"
#include "vmx/vmx.h"

#define TYPE_DATA        (SEGMENT_WRITABLE | SEGMENT_ACCESSED)
#define TYPE_BUSY_TSS16  (SEGMENT_TSS | SEGMENT_TSS_BUSY)
#define TYPE_BUSY_TSS    (TYPE_BUSY_TSS16 | SEGMENT_TSS_32_BIT)
#define RFLAGS_RESERVED  (-BIT(22) | BIT(15) | BIT(5) | BIT(3))
#define CR0_UNRESTRICTED (CR0_PE | CR0_PG)

static bool has_right_type(enum ephor_segment_id id, unsigned type, bool long_mode)
{
    bool accessed_code = (type & SEGMENT_CODE) && (type & SEGMENT_ACCESSED);

    switch (id) {
    case EPHOR_CS:
        return accessed_code || type == TYPE_DATA;
    case EPHOR_SS:
        return (type & (SEGMENT_CODE | TYPE_DATA)) == TYPE_DATA;
    case EPHOR_LDTR:
        return type == SEGMENT_LDT;
    case EPHOR_TR:
        return type == TYPE_BUSY_TSS || (type == TYPE_BUSY_TSS16 && !long_mode);
    default:
        return (type & SEGMENT_ACCESSED) && (!accessed_code || (type & SEGMENT_READABLE));
    }
}

static const char *check_segment(struct vcpu *vcpu, enum ephor_segment_id id)
{
    struct ephor_segment segment = vmx_get_segment(vcpu, id);
    unsigned attributes = segment.attributes;
    bool system = id >= EPHOR_LDTR;

    if (!is_canonical(segment.base))
        return "base";
    if (id >= EPHOR_GDTR)
        return segment.limit > UINT16_MAX ? "limit" : NULL;
    if (!system && (vmread(GUEST_RFLAGS) & RFLAGS_VM))
        return attributes != SEGMENT_V86_ATTRIBUTES || segment.base != segment.selector * 16ULL
                   ? "state for virtual-8086 mode"
                   : NULL;
    if (!(attributes & EPHOR_SEGMENT_P))
        return id == EPHOR_CS || id == EPHOR_TR ? "access rights" : NULL;
    if (system == !!(attributes & EPHOR_SEGMENT_S) ||
        !has_right_type(id, attributes & EPHOR_SEGMENT_TYPE, vcpu->efer & EFER_LMA) ||
        (id == EPHOR_CS && vcpu_is_64_bit(vcpu) && (attributes & EPHOR_SEGMENT_DB)))
        return "access rights";
    if (attributes & EPHOR_SEGMENT_G ? segment.limit % PAGE_SIZE != PAGE_SIZE - 1
                                     : segment.limit >= MIB)
        return "limit";
    if (id < EPHOR_FS && segment.base > UINT32_MAX)
        return "base";
    return system && (segment.selector & SELECTOR_TI) ? "selector" : NULL;
}

/* A pair of capability MSRs: the bits that must be set, and then those that may be. */
static bool breaks_fixed_bits(uint64_t value, uint32_t msr, uint64_t exempt)
{
    return (rdmsr(msr) & ~value & ~exempt) || (value & ~rdmsr(msr + 1));
}

static const char *check_registers(struct vcpu *vcpu)
{
    uint64_t cr0 = vmread(GUEST_CR0);
    uint64_t rflags = vmread(GUEST_RFLAGS);
    uint64_t rip = vmread(GUEST_RIP);
    bool long_mode = vmread(ENTRY_CONTROLS) & ENTRY_LONG_MODE;

    if (breaks_fixed_bits(cr0, MSR_VMX_CR0_FIXED0, CR0_UNRESTRICTED) ||
        (long_mode && !(cr0 & CR0_PG)))
        return "guest CR0";
    if (breaks_fixed_bits(vmread(GUEST_CR4), MSR_VMX_CR4_FIXED0, 0) ||
        (long_mode && !(vmread(GUEST_CR4) & CR4_PAE)))
        return "guest CR4";
    if (vmread(GUEST_CR3) >> cpuid_offer.address_bits)
        return "guest CR3";
    if (long_mode != !!(vmread(GUEST_EFER) & EFER_LMA))
        return "guest EFER";
    if (vmread(GUEST_DR7) > UINT32_MAX)
        return "guest DR7";
    if (!mtrr_is_valid_pat(vmread(GUEST_PAT)))
        return "guest PAT";
    if (vcpu_is_64_bit(vcpu) ? !is_canonical(rip) : rip > UINT32_MAX)
        return "guest RIP";
    if ((rflags & (RFLAGS_RESERVED | RFLAGS_FIXED)) != RFLAGS_FIXED ||
        ((rflags & RFLAGS_VM) && (long_mode || !(cr0 & CR0_PE))))
        return "guest RFLAGS";
    return NULL;
}

static const char *check_events(void)
{
    struct event event = {.info = (uint32_t)vmread(ENTRY_EVENT)};
    uint64_t shadow = vmread(GUEST_INTERRUPTIBILITY) & BLOCKED_SHADOW;
    uint64_t rflags = vmread(GUEST_RFLAGS);

    if (shadow == BLOCKED_SHADOW || (shadow == BLOCKED_BY_STI && !(rflags & RFLAGS_IF)))
        return "guest interruptibility state";
    if (shadow && !(rflags & RFLAGS_TF) != !(vmread(GUEST_PENDING_DEBUG) & DR6_BS))
        return "guest pending debug exceptions";
    if ((event.info & EVENT_VALID) && event_type(event) == EVENT_INTERRUPT &&
        (shadow || !(rflags & RFLAGS_IF)))
        return "VM-entry interruption information";
    return NULL;
}

bool vmx_find_bad_field(struct vcpu *vcpu, char *name, size_t size)
{
    static const char *const segments[EPHOR_SEGMENT_COUNT] = {
        "ES", "CS", "SS", "DS", "FS", "GS", "LDTR", "TR", "GDTR", "IDTR",
    };
    const char *field = check_registers(vcpu);

    if (!field)
        field = check_events();
    if (field)
        return format(name, size, "%s", field);
    for (unsigned id = 0; id < EPHOR_SEGMENT_COUNT; id++) {
        field = check_segment(vcpu, id);
        if (field)
            return format(name, size, "guest %s %s", segments[id], field);
    }
    return false;
}
