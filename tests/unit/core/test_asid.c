/* hypervisor/cpu/asid.h against a model of a TLB, since emulators flush more than hardware. */
#include "tests/unit/unit.h"

#include "hypervisor/cpu/asid.h"
#include "lib/string.h"
#include "tests/unit/random.h"

#define VCPUS    12
#define MAX_TAGS 9

/* Each vCPU's translations change their version when it asks for a flush. */
static void run_with_tags(uint32_t highest)
{
    uint64_t tlb[MAX_TAGS + 1];
    uint64_t versions[VCPUS];
    uint64_t last_version = 0;
    struct asid asids[VCPUS] = {0};
    struct asid_pool pool = {0};

    memset(tlb, 0xff, sizeof(tlb)); /* what the firmware left */
    asid_pool_reset(&pool, highest);
    for (unsigned step = 0; step < 50000; step++) {
        unsigned vcpu = step < VCPUS ? step : random_below(VCPUS);
        struct asid *asid = &asids[vcpu];

        if (step < VCPUS || random_below(8) == 0) {
            *asid = (struct asid){0};
            versions[vcpu] = ++last_version;
        }
        if (!asid_is_valid(&pool, asid) && asid_assign(&pool, asid))
            memset(tlb, 0, sizeof(tlb));
        assert_in_range(asid->tag, 1, highest);
        assert_true(tlb[asid->tag] == 0 || tlb[asid->tag] == versions[vcpu]);
        tlb[asid->tag] = versions[vcpu];
    }
}

TEST(no_vcpu_meets_stale_or_foreign_translations)
{
    for (uint32_t highest = 1; highest <= MAX_TAGS; highest++)
        run_with_tags(highest);
}

TEST(a_tag_lasts_until_the_tags_run_out)
{
    struct asid_pool pool = {0};
    struct asid first = {0};
    struct asid other = {0};

    asid_pool_reset(&pool, 2);
    assert_true(asid_assign(&pool, &first));
    assert_false(asid_assign(&pool, &other));
    assert_true(asid_is_valid(&pool, &first));
    assert_true(asid_assign(&pool, &other));
    assert_false(asid_is_valid(&pool, &first));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_vcpu_meets_stale_or_foreign_translations),
        cmocka_unit_test(a_tag_lasts_until_the_tags_run_out),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
