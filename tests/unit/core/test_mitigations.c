/* hypervisor/cpu/mitigations.c, on CPUs that no emulator has. The numbers are the manuals'. */
#include "tests/unit/unit.h"

#include <stdio.h>
#include <string.h>

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/log/log.h"
#include "tests/unit/core/fake_msrs.h"

#define INTEL_MD_CLEAR  BIT(10)
#define INTEL_IBRS_IBPB BIT(26)
#define INTEL_STIBP     BIT(27)
#define INTEL_L1D_FLUSH BIT(28)
#define INTEL_ARCH_CAPS BIT(29)
#define INTEL_MICROCODE (INTEL_MD_CLEAR | INTEL_IBRS_IBPB | INTEL_STIBP | INTEL_L1D_FLUSH)
#define AMD_IBPB        BIT(12)
#define AMD_STIBP       BIT(15)
#define IBRS_ALL        BIT(1)
#define IBRS            BIT(0)
#define STIBP           BIT(1)

#define OLD_FLAWS (FLAW_L1TF | FLAW_MDS)

static struct model {
    uint32_t leaf_7_edx;
    uint32_t leaf_x8_ebx;
    uint64_t capabilities;
    unsigned threads;
    unsigned flaws;
} model;

static char writes[128];
static char logged[512];

struct cpu *cpus[EPHOR_MAX_CPUS];

struct cpuid fake_cpuid(uint32_t leaf, uint32_t subleaf)
{
    assert_int_equal(subleaf, 0);
    switch (leaf) {
    case 0:
        return (struct cpuid){.eax = 0xd};
    case 7:
        return (struct cpuid){.edx = model.leaf_7_edx};
    case 0xb:
        return (struct cpuid){.eax = 1, .ebx = model.threads, .ecx = 0x100};
    case 0x80000000:
        return (struct cpuid){.eax = 0x80000008};
    case 0x80000008:
        return (struct cpuid){.ebx = model.leaf_x8_ebx};
    default:
        return (struct cpuid){0};
    }
}

uint64_t fake_rdmsr(uint32_t msr)
{
    assert_int_equal(msr, 0x10a);
    assert_true(model.leaf_7_edx & INTEL_ARCH_CAPS);
    return model.capabilities;
}

void fake_wrmsr(uint32_t msr, uint64_t value)
{
    size_t length = strlen(writes);

    snprintf(writes + length, sizeof(writes) - length, "%x=%lx ", msr, value);
}

void log_line(const char *pattern, ...)
{
    size_t length = strlen(logged);
    va_list arguments;

    va_start(arguments, pattern);
    vsnprintf(logged + length, sizeof(logged) - length, pattern, arguments);
    va_end(arguments);
}

/* Returns the writes of one switch between vCPUs, as "MSR=VALUE " in hexadecimal. */
static const char *switch_on(struct model cpu, bool enable)
{
    model = cpu;
    writes[0] = logged[0] = '\0';
    mitigations_choose(enable, cpu.flaws);
    mitigations_between_vcpus();
    return writes;
}

TEST(an_old_intel_cpu_with_new_microcode_gets_everything)
{
    static struct cpu threads[] = {{.apic_id = 0}, {.apic_id = 2}, {.apic_id = 1}, {.apic_id = 3}};

    assert_string_equal(switch_on((struct model){INTEL_MICROCODE, 0, 0, 2, OLD_FLAWS}, true),
                        "49=1 10b=1 ");
    assert_int_equal(mitigations.spec_ctrl, STIBP);
    assert_false(mitigations.guards_threads);
    assert_string_equal(logged, "mitigations: retpolines, RSB fill, IBPB, STIBP, L1D flush, VERW, "
                                "no shared cores");
    for (unsigned i = 0; i < ARRAY_SIZE(threads); i++) {
        cpus[i] = &threads[i];
        assert_int_equal(mitigations_first_thread(i), i % 2);
    }
}

TEST(one_thread_a_core_needs_no_stibp)
{
    assert_string_equal(switch_on((struct model){INTEL_MICROCODE, 0, 0, 1, OLD_FLAWS}, true),
                        "49=1 10b=1 ");
    assert_int_equal(mitigations.spec_ctrl, 0);
    assert_false(mitigations.whole_cores);
}

TEST(old_microcode_is_reported_and_not_asked_for_what_it_lacks)
{
    static const uint32_t needed[] = {INTEL_IBRS_IBPB, INTEL_L1D_FLUSH, INTEL_MD_CLEAR};

    assert_string_equal(switch_on((struct model){0, 0, 0, 2, OLD_FLAWS}, true), "");
    for (size_t i = 0; i < ARRAY_SIZE(needed); i++) {
        switch_on((struct model){INTEL_MICROCODE & ~needed[i], 0, 0, 2, OLD_FLAWS}, true);
        assert_non_null(strstr(logged, "update its microcode"));
    }
}

TEST(enhanced_ibrs_replaces_stibp_and_an_immune_cpu_keeps_its_l1d)
{
    struct model cpu = {INTEL_MICROCODE | INTEL_ARCH_CAPS, 0, IBRS_ALL, 2, 0};

    assert_string_equal(switch_on(cpu, true), "49=1 ");
    assert_int_equal(mitigations.spec_ctrl, IBRS);
    assert_true(mitigations.guards_threads);
    assert_false(mitigations.whole_cores);
}

TEST(amd_names_its_defences_in_another_leaf)
{
    assert_string_equal(switch_on((struct model){0, AMD_IBPB | AMD_STIBP, 0, 2, 0}, true), "49=1 ");
    assert_int_equal(mitigations.spec_ctrl, STIBP);
    assert_string_equal(switch_on((struct model){0, AMD_IBPB, 0, 2, 0}, true), "49=1 ");
    assert_int_equal(mitigations.spec_ctrl, 0);
    assert_null(strstr(logged, "microcode"));
}

TEST(off_writes_nothing)
{
    assert_string_equal(switch_on((struct model){INTEL_MICROCODE, 0, 0, 2, OLD_FLAWS}, false), "");
    assert_false(mitigations.verw || mitigations.fill_rsb || mitigations.whole_cores);
    assert_int_equal(mitigations.spec_ctrl, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_old_intel_cpu_with_new_microcode_gets_everything),
        cmocka_unit_test(one_thread_a_core_needs_no_stibp),
        cmocka_unit_test(old_microcode_is_reported_and_not_asked_for_what_it_lacks),
        cmocka_unit_test(enhanced_ibrs_replaces_stibp_and_an_immune_cpu_keeps_its_l1d),
        cmocka_unit_test(amd_names_its_defences_in_another_leaf),
        cmocka_unit_test(off_writes_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
