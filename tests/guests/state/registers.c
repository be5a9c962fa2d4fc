/* The registers that stay in the hardware across exits. */
#include "tests/guests/state/registers.h"

#define ADDRESS_BITS   0x00007fffffffffffULL
#define PAT_GOOD_BITS  0x0303030303030300ULL /* with PAT_BASE, the types 4 to 7 */
#define PAT_BASE       0x0404040404040406ULL
#define DR7_CONDITIONS 0x11110000ULL /* no breakpoint is enabled */

#define FCW_ROUNDING   10
#define MXCSR_ROUNDING 13

struct ALIGNED(64) xsave_area {
    uint16_t fcw;
    uint16_t fsw;
    uint8_t ftw;
    uint8_t pointers[19];
    uint32_t mxcsr;
    uint32_t mxcsr_mask;
    uint64_t st[8][2];
    uint64_t xmm[32];
    uint8_t reserved[96];
    uint64_t components;
    uint64_t rest_of_header[7];
    uint64_t ymm_high[32];
};

struct tracked {
    const char *name;
    uint64_t free_bits;
    uint64_t fixed_bits;
    uint64_t at_reset;
    uint32_t msr; /* or else: */
    uint64_t (*read)(void);
    void (*write)(uint64_t value);
};

static const struct tracked registers[] = {
    {"STAR", UINT64_MAX << 32, .msr = MSR_STAR},
    {"LSTAR", ADDRESS_BITS, .msr = MSR_LSTAR},
    {"CSTAR", ADDRESS_BITS, .msr = MSR_CSTAR},
    {"FMASK", UINT32_MAX, .msr = MSR_FMASK},
    {"FS_BASE", ADDRESS_BITS, .msr = MSR_FS_BASE},
    {"GS_BASE", ADDRESS_BITS, .msr = MSR_GS_BASE},
    {"KERNEL_GS_BASE", ADDRESS_BITS, .msr = MSR_KERNEL_GS_BASE},
    {"SYSENTER_CS", UINT16_MAX, .msr = MSR_SYSENTER_CS},
    {"SYSENTER_ESP", UINT32_MAX, .msr = MSR_SYSENTER_ESP},
    {"SYSENTER_EIP", UINT32_MAX, .msr = MSR_SYSENTER_EIP},
    {"TSC_AUX", UINT32_MAX, .msr = MSR_TSC_AUX},
    {"PAT", PAT_GOOD_BITS, PAT_BASE, PAT_RESET, .msr = MSR_PAT},
    {"CR2", ADDRESS_BITS, .read = read_cr2, .write = write_cr2},
    {"CR8", 0x7, .read = read_cr8, .write = write_cr8},
    {"DR0", ADDRESS_BITS, .read = read_dr0, .write = write_dr0},
    {"DR1", ADDRESS_BITS, .read = read_dr1, .write = write_dr1},
    {"DR2", ADDRESS_BITS, .read = read_dr2, .write = write_dr2},
    {"DR3", ADDRESS_BITS, .read = read_dr3, .write = write_dr3},
    {"DR6", DR6_BREAKPOINTS, DR6_RESET, DR6_RESET, .read = read_dr6, .write = write_dr6},
    {"DR7", DR7_CONDITIONS, DR7_RESET, DR7_RESET, .read = read_dr7, .write = write_dr7},
};

static uint64_t seed;
static uint64_t xcr0;
static struct xsave_area loaded;
static unsigned changes[ARRAY_SIZE(registers)];
static unsigned vector_changes;
static unsigned xcr0_changes;

/* Every bit differs between an odd and an even seed. */
static uint64_t pattern(unsigned round, size_t slot)
{
    uint64_t value = (round * 1000 + slot + 1) * 0x9e3779b97f4a7c15ULL;

    value ^= value >> 29;
    return seed % 2 ? ~value : value;
}

static uint64_t value_for(unsigned round, size_t index)
{
    return (pattern(round, index) & registers[index].free_bits) | registers[index].fixed_bits;
}

static uint64_t read_register(const struct tracked *reg)
{
    return reg->msr ? rdmsr(reg->msr) : reg->read();
}

static void save_vectors(struct xsave_area *area)
{
    memset(area, 0, sizeof(*area));
    __asm__ volatile("xsave64 %0" : "+m"(*area) : "a"(UINT32_MAX), "d"(0));
}

static bool vectors_equal(const struct xsave_area *a, const struct xsave_area *b)
{
    return a->fcw == b->fcw && a->mxcsr == b->mxcsr && memcmp(a->st, b->st, sizeof(a->st)) == 0 &&
           memcmp(a->xmm, b->xmm, sizeof(a->xmm)) == 0 &&
           memcmp(a->ymm_high, b->ymm_high, sizeof(a->ymm_high)) == 0;
}

void registers_check_clean(void)
{
    static struct xsave_area clean = {.mxcsr = MXCSR_RESET};
    static struct xsave_area found;

    write_cr4(read_cr4() | CR4_OSFXSR | CR4_OSXSAVE);
    check_equal(entry_leftovers, 0, "clean: the general registers");
    for (size_t i = 0; i < ARRAY_SIZE(registers); i++)
        check_equal(read_register(&registers[i]), registers[i].at_reset, "clean: %s",
                    registers[i].name);
    check_equal(xgetbv(), XCR0_X87, "clean: XCR0");
    xsetbv(XCR0_X87 | XCR0_SSE | XCR0_AVX);
    save_vectors(&found);
    clean.fcw = found.fcw; /* reset and FNINIT leave different ones */
    check(vectors_equal(&found, &clean), "clean: x87, SSE and AVX");
}

static void fill_vectors(struct xsave_area *area, unsigned round)
{
    memset(area, 0, sizeof(*area));
    area->components = xcr0;
    area->fcw = (uint16_t)(FCW_RESET | (pattern(round, 0) & 3) << FCW_ROUNDING);
    area->mxcsr = (uint32_t)(MXCSR_RESET | (pattern(round, 0) & 3) << MXCSR_ROUNDING);
    area->ftw = UINT8_MAX;
    for (size_t i = 0; i < ARRAY_SIZE(area->st); i++)
        area->st[i][0] = pattern(round, i);
    for (size_t i = 0; i < ARRAY_SIZE(area->xmm); i++) {
        area->xmm[i] = pattern(round, 100 + i);
        area->ymm_high[i] = xcr0 & XCR0_AVX ? pattern(round, 200 + i) : 0;
    }
    __asm__ volatile("xrstor64 %0" : : "m"(*area), "a"(UINT32_MAX), "d"(0));
}

void registers_init(uint64_t new_seed)
{
    seed = new_seed;
    xcr0 = XCR0_X87 | XCR0_SSE | (seed % 2 ? XCR0_AVX : 0);
    write_cr4(read_cr4() | CR4_OSFXSR | CR4_OSXSAVE);
    xsetbv(xcr0);
}

void registers_fill(unsigned round)
{
    for (size_t i = 0; i < ARRAY_SIZE(registers); i++) {
        if (registers[i].msr)
            wrmsr(registers[i].msr, value_for(round, i));
        else
            registers[i].write(value_for(round, i));
    }
    fill_vectors(&loaded, round);
}

void registers_compare(unsigned round)
{
    static struct xsave_area found;

    for (size_t i = 0; i < ARRAY_SIZE(registers); i++)
        changes[i] += read_register(&registers[i]) != value_for(round, i);
    xcr0_changes += xgetbv() != xcr0;
    save_vectors(&found);
    vector_changes += !vectors_equal(&found, &loaded);
}

void registers_check_kept(void)
{
    for (size_t i = 0; i < ARRAY_SIZE(registers); i++)
        check_equal(changes[i], 0, "kept: %s", registers[i].name);
    check_equal(xcr0_changes, 0, "kept: XCR0");
    check_equal(vector_changes, 0, "kept: x87, SSE and AVX");
}
