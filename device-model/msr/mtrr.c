/* A guest's MTRRs (Intel SDM volume 3, "Memory Type Range Registers"). */
#include "device-model/msr/mtrr.h"

#include "lib/mtrr_bits.h"

#define VARIABLE_RANGES 8

#define CAP_FIX        BIT(8)
#define CAP_WC         BIT(10)
#define DEF_TYPE_FE    BIT(10)
#define DEF_TYPE_E     BIT(11)
#define PHYSMASK_VALID BIT(11)
#define TYPE_FIELD     0xffULL
#define TYPE_WB        6

/* A bit for each type that exists: UC, WC, WT, WP and WB. */
#define TYPES 0x73U

static bool are_types(uint64_t bytes)
{
    for (; bytes; bytes >>= 8) {
        if ((bytes & TYPE_FIELD) > 7 || !(TYPES & BIT(bytes & TYPE_FIELD)))
            return false;
    }
    return true;
}

bool mtrr_accepts(uint32_t msr, uint64_t value, unsigned address_bits)
{
    uint64_t address = BIT(address_bits) - PAGE_SIZE;
    bool has_type = are_types(value & TYPE_FIELD);

    switch (msr) {
    case MSR_MTRR_PHYSBASE0 ... MSR_MTRR_PHYSBASE0 + 2 * VARIABLE_RANGES - 1:
        if (msr % 2 == 0)
            return has_type && !(value & ~(address | TYPE_FIELD));
        return !(value & ~(address | PHYSMASK_VALID));
    case MSR_MTRR_FIX64K_00000:
    case MSR_MTRR_FIX16K_80000 ... MSR_MTRR_FIX16K_A0000:
    case MSR_MTRR_FIX4K_C0000 ... MSR_MTRR_FIX4K_F8000:
        return are_types(value);
    case MSR_MTRR_DEF_TYPE:
        return has_type && !(value & ~(DEF_TYPE_E | DEF_TYPE_FE | TYPE_FIELD));
    default:
        return false;
    }
}

/* The MTRRs start as firmware leaves them: enabled, with write-back as the default. */
bool mtrr_read(struct ephor_msr_access *access)
{
    if (access->number == MSR_MTRRCAP) {
        access->value = CAP_WC | CAP_FIX | VARIABLE_RANGES;
        return true;
    }
    /* Check the kept value too, since one from a snapshot was never checked. */
    if (!access->is_kept || !mtrr_accepts(access->number, access->value, access->address_bits))
        access->value = access->number == MSR_MTRR_DEF_TYPE ? DEF_TYPE_E | TYPE_WB : 0;
    return mtrr_accepts(access->number, access->value, access->address_bits);
}
