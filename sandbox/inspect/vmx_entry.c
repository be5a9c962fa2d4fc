/*
 * The checks of a VM entry (Intel SDM volume 3, "Checks on the Guest State Area"), on the fields
 * that change at run time.
 */
#include "lib/format.h"
#include "lib/pat.h"
#include "lib/segment_bits.h"
#include "lib/vmcs_bits.h"
#include "sandbox/inspect/entry.h"
#include "sandbox/inspect/vcpu.h"

#define TYPE_DATA       (SEGMENT_WRITABLE | SEGMENT_ACCESSED)
#define TYPE_BUSY_TSS16 (SEGMENT_TSS | SEGMENT_TSS_BUSY)
#define TYPE_BUSY_TSS   (TYPE_BUSY_TSS16 | SEGMENT_TSS_32_BIT)
#define RFLAGS_RESERVED (-BIT(22) | BIT(15) | BIT(5) | BIT(3))
#define ACCESS_RIGHTS   0xf0ffU

/* The valid bit and the type of an event, and their values for an external interrupt. */
#define EVENT_KIND      0x80000700U
#define EVENT_INTERRUPT 0x80000000U

static unsigned vcpu;

/* Returns all ones, as for a missing field, if the vCPU does not answer. */
static uint64_t vmread(uint32_t field)
{
    static uint64_t fields[EPHOR_MAX_FIELDS];

    fields[0] = field;
    return vcpu_read_fields(vcpu, fields) ? fields[0] : UINT64_MAX;
}

static struct ephor_segment read_segment(enum ephor_segment_id id)
{
    struct ephor_segment segment = {
        .base = vmread(GUEST_ES_BASE + 2 * id),
        .limit = (uint32_t)vmread(GUEST_ES_LIMIT + 2 * id),
    };

    if (id < EPHOR_GDTR) {
        uint64_t access = vmread(GUEST_ES_ACCESS + 2 * id);

        segment.selector = (uint16_t)vmread(GUEST_ES_SELECTOR + 2 * id);
        segment.attributes = access & SEGMENT_UNUSABLE ? 0 : access & ACCESS_RIGHTS;
    }
    return segment;
}

static bool is_long_mode(void)
{
    return vmread(ENTRY_CONTROLS) & ENTRY_LONG_MODE;
}

static bool is_64_bit(void)
{
    return is_long_mode() && (read_segment(EPHOR_CS).attributes & EPHOR_SEGMENT_L);
}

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

static const char *check_segment(enum ephor_segment_id id)
{
    struct ephor_segment segment = read_segment(id);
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
        !has_right_type(id, attributes & EPHOR_SEGMENT_TYPE, is_long_mode()) ||
        (id == EPHOR_CS && is_64_bit() && (attributes & EPHOR_SEGMENT_DB)))
        return "access rights";
    if (attributes & EPHOR_SEGMENT_G ? segment.limit % PAGE_SIZE != PAGE_SIZE - 1
                                     : segment.limit >= MIB)
        return "limit";
    if (id < EPHOR_FS && segment.base > UINT32_MAX)
        return "base";
    return system && (segment.selector & SELECTOR_TI) ? "selector" : NULL;
}

static const char *check_registers(unsigned address_bits)
{
    uint64_t cr0 = vmread(GUEST_CR0);
    uint64_t rflags = vmread(GUEST_RFLAGS);
    uint64_t rip = vmread(GUEST_RIP);
    uint64_t cr4 = vmread(GUEST_CR4);
    bool long_mode = is_long_mode();

    if (cr0 > UINT32_MAX || !(cr0 & CR0_NE) || (long_mode && !(cr0 & CR0_PG)))
        return "guest CR0";
    if ((cr4 & ~ENTRY_KNOWN_CR4) != CR4_VMXE || (long_mode && !(cr4 & CR4_PAE)))
        return "guest CR4";
    if (vmread(GUEST_CR3) >> address_bits)
        return "guest CR3";
    if (long_mode != !!(vmread(GUEST_EFER) & EFER_LMA))
        return "guest EFER";
    if (vmread(GUEST_DR7) > UINT32_MAX)
        return "guest DR7";
    if (!pat_is_valid(vmread(GUEST_PAT)))
        return "guest PAT";
    if (is_64_bit() ? !is_canonical(rip) : rip > UINT32_MAX)
        return "guest RIP";
    if ((rflags & (RFLAGS_RESERVED | RFLAGS_FIXED)) != RFLAGS_FIXED ||
        ((rflags & RFLAGS_VM) && (long_mode || !(cr0 & CR0_PE))))
        return "guest RFLAGS";
    return NULL;
}

static const char *check_events(void)
{
    uint64_t shadow = vmread(GUEST_INTERRUPTIBILITY) & BLOCKED_SHADOW;
    uint64_t rflags = vmread(GUEST_RFLAGS);

    if (shadow == BLOCKED_SHADOW || (shadow == BLOCKED_BY_STI && !(rflags & RFLAGS_IF)))
        return "guest interruptibility state";
    if (shadow && !(rflags & RFLAGS_TF) != !(vmread(GUEST_PENDING_DEBUG) & DR6_BS))
        return "guest pending debug exceptions";
    if ((vmread(ENTRY_EVENT) & EVENT_KIND) == EVENT_INTERRUPT && (shadow || !(rflags & RFLAGS_IF)))
        return "VM-entry interruption information";
    return NULL;
}

struct entry_fault entry_check_vmcs(unsigned index, unsigned address_bits)
{
    static const char *const segments[EPHOR_SEGMENT_COUNT] = {
        "ES", "CS", "SS", "DS", "FS", "GS", "LDTR", "TR", "GDTR", "IDTR",
    };
    struct entry_fault fault = {""};
    const char *field;

    vcpu = index;
    if (vmread(ENTRY_CONTROLS) == UINT64_MAX)
        return fault;
    field = check_registers(address_bits);
    if (!field)
        field = check_events();
    if (field)
        format(fault.field, sizeof(fault.field), "%s", field);
    for (unsigned id = 0; id < EPHOR_SEGMENT_COUNT && !field; id++) {
        field = check_segment(id);
        if (field)
            format(fault.field, sizeof(fault.field), "guest %s %s", segments[id], field);
    }
    return fault;
}
