/* Turning off an IOMMU that the firmware left on. The numbers are the specifications' own. */
#include <string.h>

#include "drivers/iommu_release.h"
#include "drivers/platform.h"
#include "tests/unit/unit.h"

#define GCMD (0x18 / 4)
#define GSTS (0x1c / 4)
#define PMEN (0x64 / 4)
#define TE   0x80000000U

static uint32_t registers[PAGE_SIZE / 4];
static uint32_t stuck;
static uint64_t now;

volatile void *platform_map(uint64_t address, uint64_t size)
{
    assert_int_equal(address, 0xfed90000);
    assert_true(size <= sizeof(registers));
    return registers;
}

/* A VT-d unit works while the driver looks at the clock. */
uint64_t platform_now_ms(void)
{
    assert_true(__builtin_popcount((registers[GSTS] ^ registers[GCMD]) & ~stuck) <= 1);
    registers[GSTS] = registers[GCMD] | stuck;
    return now++;
}

static void leave_vtd_on(uint32_t stuck_bits)
{
    memset(registers, 0, sizeof(registers));
    registers[0x08 / 4] = 0x60;
    registers[GCMD] = registers[GSTS] = TE | 1 << 26 | 1 << 25;
    registers[PMEN] = 0x80000001;
    stuck = stuck_bits;
}

TEST(vtd_stops_translating_remapping_and_fencing)
{
    leave_vtd_on(0);
    assert_true(iommu_release(EPHOR_IOMMU_INTEL, 0xfed90000));
    assert_int_equal(registers[GSTS], 0);
    assert_int_equal(registers[PMEN], 0);
}

TEST(a_unit_that_does_not_obey_is_given_up)
{
    leave_vtd_on(TE);
    assert_false(iommu_release(EPHOR_IOMMU_INTEL, 0xfed90000));
    assert_int_equal(registers[GSTS], TE);
}

TEST(amdvi_is_turned_off)
{
    memset(registers, 0, sizeof(registers));
    stuck = 0;
    registers[0x18 / 4] = 0x1005;
    assert_true(iommu_release(EPHOR_IOMMU_AMD, 0xfed90000));
    assert_int_equal(registers[0x18 / 4], 0);
}

TEST(a_unit_that_is_absent_is_left_alone)
{
    memset(registers, 0xff, sizeof(registers));
    assert_true(iommu_release(EPHOR_IOMMU_INTEL, 0xfed90000));
    assert_int_equal(registers[GCMD], UINT32_MAX);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(vtd_stops_translating_remapping_and_fencing),
        cmocka_unit_test(a_unit_that_does_not_obey_is_given_up),
        cmocka_unit_test(amdvi_is_turned_off),
        cmocka_unit_test(a_unit_that_is_absent_is_left_alone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
