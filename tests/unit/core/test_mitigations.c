/* hypervisor/cpu/mitigations.c: the MSRs that it writes. The numbers are the vendors'. */
#include "tests/unit/unit.h"

#include <stdio.h>
#include <string.h>

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/cpu/model.h"
#include "hypervisor/cpu/offer.h"
#include "tests/unit/core/fake_msrs.h"

#define HAS_L1D_FLUSH (1U << EPHOR_FLUSH_CMD_SHIFT)

#define SSBD  4
#define ZEN_1 0x800f11

struct cpu *cpus[EPHOR_MAX_CPUS];
unsigned cpu_count;
struct model model;
struct offer offer;
const char image_start[64 * KIB];

static struct cpu cpu;
static bool has_msrs;
static char writes[128];

/* At first each MSR has one bit that must stay, and MCU_OPT_CTRL has its defences turned off. */
bool trap_try_rdmsr(uint32_t msr, uint64_t *value)
{
    *value = msr == 0x123 ? 0x8000000000000011 : BIT(63);
    return has_msrs;
}

uint64_t fake_rdmsr(uint32_t msr)
{
    assert_int_equal(msr, 0xc0011020);
    return BIT(63) | (model.signature == ZEN_1 ? BIT(10) : 0);
}

void fake_wrmsr(uint32_t msr, uint64_t value)
{
    size_t length = strlen(writes);

    snprintf(writes + length, sizeof(writes) - length, "%x=%lx ", msr, value);
}

static void start(uint32_t defences, uint32_t controls)
{
    mitigations = (struct mitigations){true, defences, 0, controls};
    cpu = (struct cpu){0};
    has_msrs = true;
}

/* Returns the writes, as "MSR=VALUE " in hexadecimal. */
static const char *writes_of(void (*action)(void))
{
    writes[0] = '\0';
    action();
    return writes;
}

static void change_msrs(void)
{
    mitigations_change_msrs(&cpu);
}

TEST(each_defence_changes_its_own_bit)
{
    static const struct {
        uint32_t defence;
        const char *write;
    } changes[] = {
        {EPHOR_DEFENCE_NO_TSX, "122=8000000000000001 "},
        {EPHOR_DEFENCE_RDRAND_LOCK, "123=8000000000000010 "},
        {EPHOR_DEFENCE_SAFE_GATHER, "123=8000000000000001 "},
        {EPHOR_DEFENCE_ZEN1_DIVIDER, "c0011028=8000000000000200 "},
        {EPHOR_DEFENCE_ZENBLEED, "c0011029=8000000000000200 "},
        {EPHOR_DEFENCE_ZEN2_NON_BRANCHES, "c00110e3=8000000000000002 "},
        {EPHOR_DEFENCE_ZEN2_OP_CACHE, "c001102e=8000000200000000 "},
        {EPHOR_DEFENCE_ZEN4_SHARED_BTB, "c001102e=8000000000000020 "},
        {EPHOR_DEFENCE_SPEC_REDUCE, "c001102e=8000000000000010 "},
    };

    for (size_t i = 0; i < ARRAY_SIZE(changes); i++) {
        start(changes[i].defence, 0);
        assert_string_equal(writes_of(change_msrs), changes[i].write);
        assert_int_equal(cpu.defences, changes[i].defence);
        start(changes[i].defence, 0);
        has_msrs = false;
        assert_string_equal(writes_of(change_msrs), "");
    }
}

TEST(the_barrier_and_the_flush_come_only_if_chosen)
{
    start(EPHOR_DEFENCE_IBPB | EPHOR_DEFENCE_L1D_FLUSH, HAS_L1D_FLUSH);
    assert_string_equal(writes_of(mitigations_barrier), "49=1 ");
    assert_string_equal(writes_of(mitigations_forget_others), "10b=1 ");
    start(0, HAS_L1D_FLUSH);
    assert_string_equal(writes_of(mitigations_barrier), "");
    assert_string_equal(writes_of(mitigations_forget_others), "");
}

TEST(old_microcode_is_not_asked_for_a_flush)
{
    start(EPHOR_DEFENCE_L1D_FLUSH, (uint32_t)SSBD << EPHOR_VIRT_CTRL_SHIFT);
    assert_string_equal(writes_of(mitigations_forget_others), "");
}

TEST(the_loader_gets_a_barrier_unless_each_exit_has_one)
{
    start(EPHOR_DEFENCE_IBPB, 0);
    assert_string_equal(writes_of(mitigations_before_loader), "49=1 ");
    start(EPHOR_DEFENCE_IBPB | EPHOR_DEFENCE_EXIT_IBPB, 0);
    assert_string_equal(writes_of(mitigations_before_loader), "");
}

TEST(threads_are_found_by_their_apic_ids)
{
    static struct cpu threads[] = {{.apic_id = 0}, {.apic_id = 2}, {.apic_id = 1}, {.apic_id = 3}};

    offer.cpuid.basic[0xb].eax = 1;
    for (unsigned i = 0; i < ARRAY_SIZE(threads); i++) {
        cpus[i] = &threads[i];
        start(EPHOR_DEFENCE_WHOLE_CORES, 0);
        assert_int_equal(mitigations_first_thread(i), i % 2);
        start(0, 0);
        assert_int_equal(mitigations_first_thread(i), i);
    }
}

static const char *set_ssbd(unsigned index, uint64_t value)
{
    writes[0] = '\0';
    mitigations_set_ssbd(cpus[index], value);
    return writes;
}

TEST(ssbd_stays_on_while_either_thread_of_a_core_wants_it)
{
    static struct cpu threads[] = {{.apic_id = 0}, {.apic_id = 1}, {.apic_id = 2}};

    offer.cpuid.basic[0xb].eax = 1;
    for (cpu_count = 0; cpu_count < ARRAY_SIZE(threads); cpu_count++)
        cpus[cpu_count] = &threads[cpu_count];
    model.signature = ZEN_1;
    assert_string_equal(set_ssbd(0, SSBD), "c0011020=8000000000000400 ");
    assert_string_equal(set_ssbd(1, 0), "c0011020=8000000000000400 ");
    assert_string_equal(set_ssbd(2, 0), "c0011020=8000000000000000 ");
    assert_string_equal(set_ssbd(0, 0), "c0011020=8000000000000000 ");

    model.signature = 0x600f20;
    assert_string_equal(set_ssbd(2, SSBD), "c0011020=8040000000000000 ");
    model.signature = 0x700f01;
    assert_string_equal(set_ssbd(2, SSBD), "c0011020=8000000200000000 ");
    model.is_virtual = true;
    assert_string_equal(set_ssbd(2, SSBD), "c001011f=4 ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_defence_changes_its_own_bit),
        cmocka_unit_test(the_barrier_and_the_flush_come_only_if_chosen),
        cmocka_unit_test(old_microcode_is_not_asked_for_a_flush),
        cmocka_unit_test(the_loader_gets_a_barrier_unless_each_exit_has_one),
        cmocka_unit_test(threads_are_found_by_their_apic_ids),
        cmocka_unit_test(ssbd_stays_on_while_either_thread_of_a_core_wants_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
