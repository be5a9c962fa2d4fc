/* A guest's MTRRs (Intel SDM volume 3, "Memory Type Range Registers"). */
#include "hypervisor/vcpu/mtrr.h"

#include "lib/x86_bits.h"

#define CAP_FIX        BIT(8)
#define CAP_WC         BIT(10)
#define DEF_TYPE_FE    BIT(10)
#define DEF_TYPE_E     BIT(11)
#define PHYSMASK_VALID BIT(11)
#define TYPE_FIELD     0xffULL
#define TYPE_WB        6

/* A bit for each type that exists: UC, WC, WT, WP and WB, and in the PAT also UC-. */
#define MTRR_TYPES 0x73U
#define PAT_TYPES  0xf3U

void mtrr_reset(struct mtrrs *mtrrs)
{
    *mtrrs = (struct mtrrs){.default_type = DEF_TYPE_E | TYPE_WB};
}

static bool are_types(uint64_t bytes, unsigned types)
{
    for (; bytes; bytes >>= 8) {
        if ((bytes & TYPE_FIELD) > 7 || !(types & BIT(bytes & TYPE_FIELD)))
            return false;
    }
    return true;
}

bool mtrr_is_valid_pat(uint64_t value)
{
    return are_types(value, PAT_TYPES);
}

static uint64_t *find(struct mtrrs *mtrrs, uint32_t msr)
{
    switch (msr) {
    case MSR_MTRR_PHYSBASE0 ... MSR_MTRR_PHYSBASE0 + 2 * MTRR_VARIABLE_RANGES - 1:
        return &mtrrs->variable[msr - MSR_MTRR_PHYSBASE0];
    case MSR_MTRR_FIX64K_00000:
        return &mtrrs->fixed[0];
    case MSR_MTRR_FIX16K_80000 ... MSR_MTRR_FIX16K_A0000:
        return &mtrrs->fixed[1 + msr - MSR_MTRR_FIX16K_80000];
    case MSR_MTRR_FIX4K_C0000 ... MSR_MTRR_FIX4K_F8000:
        return &mtrrs->fixed[3 + msr - MSR_MTRR_FIX4K_C0000];
    case MSR_MTRR_DEF_TYPE:
        return &mtrrs->default_type;
    default:
        return NULL;
    }
}

bool mtrr_read(struct mtrrs *mtrrs, uint32_t msr, uint64_t *value)
{
    const uint64_t *slot = find(mtrrs, msr);

    *value = slot ? *slot : CAP_WC | CAP_FIX | MTRR_VARIABLE_RANGES;
    return slot || msr == MSR_MTRRCAP;
}

static bool is_valid(uint32_t msr, uint64_t value, unsigned address_bits)
{
    uint64_t address = BIT(address_bits) - PAGE_SIZE;
    bool has_type = are_types(value & TYPE_FIELD, MTRR_TYPES);

    if (msr == MSR_MTRR_DEF_TYPE)
        return has_type && !(value & ~(DEF_TYPE_E | DEF_TYPE_FE | TYPE_FIELD));
    if (msr >= MSR_MTRR_FIX64K_00000)
        return are_types(value, MTRR_TYPES);
    if (msr % 2 == 0)
        return has_type && !(value & ~(address | TYPE_FIELD));
    return !(value & ~(address | PHYSMASK_VALID));
}

bool mtrr_write(struct mtrrs *mtrrs, uint32_t msr, uint64_t value, unsigned address_bits)
{
    uint64_t *slot = find(mtrrs, msr);

    if (!slot || !is_valid(msr, value, address_bits))
        return false;
    *slot = value;
    return true;
}
