/* hypervisor/cpu/machine_check.c, for the errors that QEMU cannot make. The numbers are the SDM's.
 */
#include "tests/unit/core/fake_seams.h"
#include "tests/unit/unit.h"

#include <setjmp.h>

#include "hypervisor/cpu/machine_check.h"
#include "hypervisor/cpu/panic.h"
#include "hypervisor/log/log.h"
#include "hypervisor/memory/pages.h"

#define MCG_CAP    0x179
#define MCG_STATUS 0x17a
#define MC1_STATUS 0x405
#define MC1_ADDR   0x406

#define TWO_BANKS 2
#define SER_P     BIT(24)

#define RIPV 5 /* each with MCIP */
#define EIPV 6

#define CORRECTED   (BIT(63) | BIT(58))
#define UNCORRECTED (CORRECTED | BIT(61))
#define OVER        BIT(62)
#define PCC         BIT(57)

#define ADDRESS 0x0c00001234567840 /* AMD has the address's precision in its top byte */

enum outcome {
    GOES_ON,
    PROGRAM_LOST,
    MACHINE_LOST,
};

static struct cpu cpu;
static uint64_t capabilities;
static uint64_t global_status;
static uint64_t status;
static uintptr_t retired;
static bool has_room;
static jmp_buf stopped;

struct cpu *this_cpu(void)
{
    return &cpu;
}

bool trap_try_rdmsr(uint32_t msr, uint64_t *value)
{
    *value = capabilities;
    return msr == MCG_CAP;
}

uint64_t fake_rdmsr(uint32_t msr)
{
    if (msr == MCG_STATUS)
        return global_status;
    return msr == MC1_STATUS ? status : msr == MC1_ADDR ? ADDRESS : 0;
}

void fake_wrmsr(uint32_t msr, uint64_t value)
{
    if (msr == MCG_STATUS)
        global_status = value;
    if (msr == MC1_STATUS)
        status = value;
}

bool pages_retire(const void *page)
{
    retired = (uintptr_t)page;
    return has_room;
}

void log_line(const char *pattern, ...)
{
    (void)pattern;
}

void panic(const char *pattern, ...)
{
    (void)pattern;
    longjmp(stopped, 1);
}

static enum outcome outcome_of(uint64_t more_capabilities, uint64_t global, uint64_t bank)
{
    bool is_lost;

    capabilities = TWO_BANKS | more_capabilities;
    global_status = global;
    status = bank;
    retired = 0;
    if (setjmp(stopped))
        return MACHINE_LOST;
    is_lost = machine_check_take_exit();
    assert_true(!global_status && !status && !cpu.has_errors);
    assert_int_equal(retired, (bank & UNCORRECTED) == UNCORRECTED ? 0x1234567000 : 0);
    return is_lost ? PROGRAM_LOST : GOES_ON;
}

TEST(an_error_costs_what_it_has_spoiled)
{
    has_room = true;
    assert_int_equal(outcome_of(SER_P, RIPV, 0), GOES_ON);
    assert_int_equal(outcome_of(SER_P, RIPV, UNCORRECTED), GOES_ON);
    assert_int_equal(outcome_of(SER_P, RIPV, UNCORRECTED | OVER), GOES_ON);
    assert_int_equal(outcome_of(SER_P, RIPV, BIT(61) | PCC), GOES_ON); /* not valid */
    assert_int_equal(outcome_of(SER_P, RIPV | EIPV, UNCORRECTED), PROGRAM_LOST);
    assert_int_equal(outcome_of(SER_P, EIPV, UNCORRECTED), PROGRAM_LOST);
    assert_int_equal(outcome_of(SER_P, EIPV, 0), PROGRAM_LOST); /* a sibling has cleared the bank */
    assert_int_equal(outcome_of(SER_P, EIPV, UNCORRECTED | OVER), MACHINE_LOST);
    assert_int_equal(outcome_of(SER_P, RIPV, UNCORRECTED | PCC), MACHINE_LOST);
}

TEST(without_ser_p_any_uncorrected_error_has_been_used)
{
    has_room = true;
    assert_int_equal(outcome_of(0, RIPV, CORRECTED | OVER), GOES_ON);
    assert_int_equal(outcome_of(0, RIPV, UNCORRECTED), PROGRAM_LOST);
    assert_int_equal(outcome_of(0, RIPV, UNCORRECTED | OVER), MACHINE_LOST);
}

TEST(a_page_that_cannot_be_retired_stops_the_machine)
{
    has_room = false;
    assert_int_equal(outcome_of(SER_P, RIPV, UNCORRECTED), MACHINE_LOST);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_error_costs_what_it_has_spoiled),
        cmocka_unit_test(without_ser_p_any_uncorrected_error_has_been_used),
        cmocka_unit_test(a_page_that_cannot_be_retired_stops_the_machine),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
