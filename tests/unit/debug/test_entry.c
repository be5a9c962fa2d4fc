/* The inspector names the field for which a CPU has refused an entry. */
#include <string.h>

#include "lib/vmcb_bits.h"
#include "lib/vmcs_bits.h"
#include "sandbox/inspect/entry.h"
#include "sandbox/inspect/vcpu.h"
#include "tests/unit/unit.h"

#define ADDRESS_BITS       40
#define SEGMENT(first, id) ((first) + 2 * (id))

static bool is_vmcb;
static uint64_t vmcs[0x7000];
static union {
    struct vmcb fields;
    uint64_t words[EPHOR_MAX_FIELDS];
} vmcb;

int64_t control_call(enum ephor_control_call call, uint64_t id, uint64_t vcpu, uint64_t address,
                     uint64_t fourth)
{
    uint64_t *fields = (uint64_t *)address;

    (void)fourth;
    assert_true(call == EPHOR_CALL_VCPU_FIELDS && id == SANDBOX_GUEST && vcpu == 1);
    for (size_t i = 0; i < EPHOR_MAX_FIELDS; i++)
        fields[i] = is_vmcb ? vmcb.words[fields[i] / 8] : vmcs[fields[i] % ARRAY_SIZE(vmcs)];
    return 0;
}

static void make_64_bit_vmcs(void)
{
    is_vmcb = false;
    memset(vmcs, 0, sizeof(vmcs));
    vmcs[ENTRY_CONTROLS] = ENTRY_LONG_MODE;
    vmcs[GUEST_CR0] = CR0_PE | CR0_NE | CR0_PG;
    vmcs[GUEST_CR4] = CR4_PAE | CR4_VMXE;
    vmcs[GUEST_EFER] = EFER_LME | EFER_LMA;
    vmcs[GUEST_RFLAGS] = RFLAGS_FIXED;
    for (unsigned id = 0; id < EPHOR_GDTR; id++)
        vmcs[SEGMENT(GUEST_ES_ACCESS, id)] = SEGMENT_UNUSABLE;
    vmcs[SEGMENT(GUEST_ES_ACCESS, EPHOR_CS)] = EPHOR_SEGMENT_CODE64;
    vmcs[SEGMENT(GUEST_ES_LIMIT, EPHOR_CS)] = UINT32_MAX;
    vmcs[SEGMENT(GUEST_ES_ACCESS, EPHOR_TR)] = EPHOR_SEGMENT_TSS;
}

TEST(names_the_bad_field_of_a_vmcs)
{
    static const struct {
        unsigned field;
        uint64_t flipped;
        const char *name;
    } cases[] = {
        {GUEST_RIP, 0, ""},
        {GUEST_CR0, CR0_NE, "guest CR0"},
        {GUEST_CR4, CR4_VMXE, "guest CR4"},
        {GUEST_CR3, BIT(ADDRESS_BITS), "guest CR3"},
        {GUEST_EFER, EFER_LMA, "guest EFER"},
        {GUEST_PAT, 0x0300, "guest PAT"},
        {GUEST_RIP, BIT(47), "guest RIP"},
        {GUEST_RFLAGS, RFLAGS_VM, "guest RFLAGS"},
        {GUEST_INTERRUPTIBILITY, BLOCKED_BY_STI, "guest interruptibility state"},
        {ENTRY_EVENT, BIT(31) | 0x20, "VM-entry interruption information"},
        {SEGMENT(GUEST_ES_ACCESS, EPHOR_CS), EPHOR_SEGMENT_DB, "guest CS access rights"},
        {SEGMENT(GUEST_ES_LIMIT, EPHOR_CS), 1, "guest CS limit"},
        {SEGMENT(GUEST_ES_SELECTOR, EPHOR_TR), 4, "guest TR selector"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct entry_fault fault;

        make_64_bit_vmcs();
        vmcs[cases[i].field] ^= cases[i].flipped;
        fault = entry_check_vmcs(1, ADDRESS_BITS);
        assert_string_equal(fault.field, cases[i].name);
    }
}

TEST(names_the_bad_field_of_a_vmcb)
{
    static const struct {
        size_t offset;
        uint64_t flipped;
        const char *name;
    } cases[] = {
        {0, 0, ""},
        {offsetof(struct vmcb, efer), EFER_SVME, "guest EFER"},
        {offsetof(struct vmcb, cr0), CR0_NW, "guest CR0"},
        {offsetof(struct vmcb, cr3), BIT(ADDRESS_BITS), "guest CR3"},
        {offsetof(struct vmcb, cr4), CR4_PAE, "guest CR4"},
        {offsetof(struct vmcb, dr7), BIT(32), "guest DR7"},
        {offsetof(struct vmcb, pat), 8, "guest PAT"},
        {offsetof(struct vmcb, segments[EPHOR_CS]), 0x600 << 16, "guest CS attributes"},
        {offsetof(struct vmcb, asid), 1, "ASID"},
    };

    is_vmcb = true;
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct entry_fault fault;

        vmcb.fields = (struct vmcb){
            .intercepts = INTERCEPT(VMRUN),
            .asid = 1,
            .efer = EFER_SVME | EFER_LME | EFER_LMA,
            .cr0 = CR0_PE | CR0_PG,
            .cr4 = CR4_PAE,
        };
        vmcb.words[cases[i].offset / 8] ^= cases[i].flipped;
        fault = entry_check_vmcb(1, ADDRESS_BITS);
        assert_string_equal(fault.field, cases[i].name);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(names_the_bad_field_of_a_vmcs),
        cmocka_unit_test(names_the_bad_field_of_a_vmcb),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
