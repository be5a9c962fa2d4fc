/* From long mode down to real mode and back, with exits at every stage. See modes_tour.asm. */
#include "tests/guests/cpu/topics.h"

#define REPORT_ADDRESS 0x3000
#define PROBE_ADDRESS  GIB /* each paging mode maps a page of its own here */
#define PAE_SHIFT      30
#define LEGACY_SHIFT   22

#define PAE_MARK    0x9ae9ae00
#define LEGACY_MARK 0x1e9ac100

enum stage {
    COMPATIBILITY,
    UNPAGED,
    PAE,
    LEGACY,
    REAL,
    UNPAGED_AGAIN,
    STAGE_COUNT,
};

struct report {
    struct {
        uint32_t cr0;
        uint32_t efer;
        uint32_t vendor;
        uint32_t probe;
    } stages[STAGE_COUNT];
    uint32_t real_mode_faults;
    uint32_t real_mode_stack_use;
    uint32_t protected_mode_faults;
};

void modes_tour(const uint64_t *pae_root, const uint32_t *legacy_root);

static uint32_t page_marked(uint32_t mark)
{
    uint32_t *page = memory_allocate(PAGE_SIZE);

    *page = mark;
    return (uint32_t)(uintptr_t)page;
}

static const uint64_t *build_pae_tables(void)
{
    uint64_t *root = memory_allocate(PAGE_SIZE);
    uint64_t *low = memory_allocate(PAGE_SIZE);
    uint64_t *high = memory_allocate(PAGE_SIZE);
    uint64_t *table = memory_allocate(PAGE_SIZE);

    root[0] = (uintptr_t)low | PTE_P;
    root[PROBE_ADDRESS >> PAE_SHIFT] = (uintptr_t)high | PTE_P;
    low[0] = PTE_P | PTE_RW | PTE_PS;
    high[0] = (uintptr_t)table | PTE_P;
    table[0] = page_marked(PAE_MARK) | PTE_P;
    return root;
}

static const uint32_t *build_legacy_tables(void)
{
    uint32_t *root = memory_allocate(PAGE_SIZE);
    uint32_t *table = memory_allocate(PAGE_SIZE);

    root[0] = PTE_P | PTE_RW | PTE_PS;
    root[PROBE_ADDRESS >> LEGACY_SHIFT] = (uint32_t)((uintptr_t)table | PTE_P);
    table[0] = page_marked(LEGACY_MARK) | PTE_P;
    return root;
}

static void check_stages(const struct report *report)
{
    static const struct {
        const char *name;
        uint64_t cr0;
        uint64_t efer;
    } expected[] = {
        [COMPATIBILITY] = {"compatibility mode", CR0_PG | CR0_PE | CR0_NE, EFER_LME | EFER_LMA},
        [UNPAGED] = {"protected mode", CR0_PE, EFER_LME},
        [PAE] = {"PAE paging", CR0_PG | CR0_PE | CR0_CD, 0},
        [LEGACY] = {"32-bit paging", CR0_PG | CR0_PE | CR0_NE, 0},
        [REAL] = {"real mode", CR0_CD | CR0_NW, 0},
        [UNPAGED_AGAIN] = {"protected mode by LMSW", CR0_PE | CR0_CD | CR0_NW, 0},
    };

    for (unsigned i = 0; i < STAGE_COUNT; i++) {
        const char *name = expected[i].name;

        check_equal(report->stages[i].cr0, expected[i].cr0 | CR0_ET, "modes: CR0 in %s", name);
        check_equal(report->stages[i].efer & ~EFER_NXE, expected[i].efer, "modes: EFER in %s",
                    name);
        check_equal(report->stages[i].vendor, cpuid(0, 0).ebx, "modes: CPUID in %s", name);
    }
}

void modes_check(void)
{
    const struct report *report = (const struct report *)REPORT_ADDRESS;
    uint64_t efer = rdmsr(MSR_EFER);

    memset((void *)REPORT_ADDRESS, 0, sizeof(*report));
    modes_tour(build_pae_tables(), build_legacy_tables());
    check_stages(report);
    check_equal(report->stages[PAE].probe, PAE_MARK, "modes: PAE tables translate");
    check_equal(report->stages[LEGACY].probe, LEGACY_MARK, "modes: 32-bit tables translate");
    check_equal(report->protected_mode_faults, 1, "modes: long mode without PAE is refused");
    check_equal(report->real_mode_faults, 1, "modes: #GP arrives in real mode");
    check_equal(report->real_mode_stack_use, 3 * sizeof(uint16_t),
                "modes: a real-mode fault has no error code");
    check_equal(rdmsr(MSR_EFER), efer, "modes: long mode is back");
}
