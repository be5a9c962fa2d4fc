/* The memory that the firmware reserves for devices, from its tables to the IOMMU's. */
#include <string.h>

#include "hypervisor/assign/domain.h"
#include "tests/unit/assign/fake_iommu.h"
#include "tests/unit/assign/samples.h"
#include "tests/unit/unit.h"

#define hypercall real_hypercall
#include "guest-loader/runtime/hypercall.h"
#undef hypercall
static int64_t hypercall(enum ephor_control_call call, uint64_t first, uint64_t second,
                         uint64_t third, uint64_t fourth);
#include "guest-loader/assign/domains.c" /* NOLINT(bugprone-suspicious-include) */

/* What samples.h says. */
#define RANGE_SIZE (2 * PAGE_SIZE)
#define RMRR       0x7b000000
#define RMRR_PORT  0x00e0
#define RMRR_USER  0x0201
#define IVMD       0x9d000000
#define IVMD_FIRST 0x0010
#define IVMD_LAST  0x0017

#define STRANGER 0x0018

static struct host_pci pci[4];
static struct real_function functions[ARRAY_SIZE(pci)];
static struct inventory present = {functions, 0};

static uint8_t table[256];
static const char *table_signature;
static unsigned changes_while_translating;

const struct inventory *inventory(void)
{
    return &present;
}

struct real_function *inventory_find(uint16_t requester)
{
    for (unsigned i = 0; i < present.count; i++) {
        if (functions[i].requester == requester)
            return &functions[i];
    }
    return NULL;
}

bool inventory_enable_acs(const struct host_pci *function)
{
    (void)function;
    return true;
}

uint32_t host_pci_read(const struct host_pci *function, unsigned offset, unsigned size)
{
    assert_int_equal(offset, PCI_PRIMARY_BUS);
    assert_int_equal(size, sizeof(uint32_t));
    return sample_buses(function->requester);
}

const struct acpi_header *platform_acpi_table(const char *signature)
{
    return strcmp(signature, table_signature) == 0 ? (const struct acpi_header *)table : NULL;
}

const char *machine_command_line(void)
{
    return "";
}

void journal_say(const char *pattern, ...)
{
    (void)pattern;
}

static int64_t hypercall(enum ephor_control_call call, uint64_t first, uint64_t second,
                         uint64_t third, uint64_t fourth)
{
    (void)fourth;
    changes_while_translating += machine_iommu.enabled;
    switch (call) {
    case EPHOR_CALL_DOMAIN_RESERVE:
        assert_true(domain_exists(first));
        return domain_add_range((unsigned)first, second, third);
    case EPHOR_CALL_DEVICE_ATTACH:
        return domain_attach((unsigned)second, (uint16_t)first);
    case EPHOR_CALL_IOMMU_ENABLE:
        iommu_enable(&machine_iommu);
        return 0;
    default:
        assert_int_equal(call, EPHOR_CALL_IOMMU_PREPARE);
        return 0;
    }
}

static struct real_function *add(uint16_t requester, enum real_kind kind)
{
    static volatile uint8_t config_space;
    unsigned index = present.count++;

    pci[index] = (struct host_pci){.window = &config_space, .requester = requester};
    functions[index] = (struct real_function){
        .pci = &pci[index], .kind = kind, .requester = requester, .alias = requester};
    return &functions[index];
}

/* The firmware may be in the middle of a transfer, so nothing may be left for afterwards. */
static void start_with(const struct fake_iommu_model *model, const uint8_t *sample, size_t size)
{
    memcpy(table, sample, size);
    ((struct acpi_header *)table)->length = (uint32_t)size;
    table_signature = model->kind == EPHOR_IOMMU_INTEL ? "DMAR" : "IVRS";
    fake_iommu_prepare(model);
    changes_while_translating = 0;
    domains_start();
    assert_null(domains_obstacle());
    assert_true(machine_iommu.enabled);
    assert_int_equal(changes_while_translating, 0);
}

static void start_intel(void)
{
    start_with(&(struct fake_iommu_model)FAKE_INTEL(4, 1, true), sample_dmar, sizeof(sample_dmar));
}

static void start_amd(void)
{
    start_with(&(struct fake_iommu_model){.kind = EPHOR_IOMMU_AMD}, sample_ivrs,
               sizeof(sample_ivrs));
}

/* Both the loader and the hypervisor expect to start only once. */
static int forget_all(void **state)
{
    (void)state;
    for (unsigned requester = 0; requester <= UINT16_MAX; requester++)
        assert_int_equal(domain_attach(EPHOR_DOMAIN_NONE, (uint16_t)requester), 0);
    for (unsigned domain = EPHOR_DOMAIN_LOADER + 1; domain < EPHOR_MAX_DOMAINS; domain++) {
        assert_true(domain_free(domain));
        domains_give_back(domain);
    }
    reserved_count = 0;
    present.count = 0;
    return 0;
}

static void expect_reach(uint16_t requester, uint64_t range)
{
    uint64_t end = range + RANGE_SIZE;

    assert_int_equal(fake_iommu_translate(requester, range - 1), FAKE_BLOCKED);
    assert_int_equal(fake_iommu_translate(requester, range), range);
    assert_int_equal(fake_iommu_translate(requester, end - 1), end - 1);
    assert_int_equal(fake_iommu_translate(requester, end), FAKE_BLOCKED);
}

TEST(an_rmrr_is_mapped_before_translation_begins)
{
    add(STRANGER, REAL_ENDPOINT);
    add(RMRR_PORT, REAL_ROOT_PORT);
    add(RMRR_USER, REAL_ENDPOINT);
    start_intel();
    expect_reach(RMRR_USER, RMRR);
    assert_int_equal(fake_iommu_translate(STRANGER, RMRR), FAKE_BLOCKED);
}

TEST(an_ivmd_is_mapped_before_translation_begins)
{
    add(IVMD_FIRST, REAL_ENDPOINT);
    add(IVMD_LAST, REAL_ENDPOINT);
    add(STRANGER, REAL_ENDPOINT);
    start_amd();
    expect_reach(IVMD_FIRST, IVMD);
    expect_reach(IVMD_LAST, IVMD);
    assert_int_equal(fake_iommu_translate(STRANGER, IVMD), FAKE_BLOCKED);
}

TEST(a_function_that_the_firmware_hides_reaches_its_range)
{
    add(RMRR_PORT, REAL_ROOT_PORT);
    start_intel();
    expect_reach(RMRR_USER, RMRR);
}

TEST(a_range_is_reached_under_an_alias_too)
{
    const uint16_t alias = RMRR_USER & 0xff00;

    add(RMRR_PORT, REAL_EXPRESS_TO_PCI);
    add(RMRR_USER, REAL_ENDPOINT)->alias = alias;
    start_intel();
    expect_reach(RMRR_USER, RMRR);
    expect_reach(alias, RMRR);
}

TEST(a_range_follows_its_function_to_a_partition_and_back)
{
    const struct real_function *real = add(IVMD_FIRST, REAL_ENDPOINT);
    unsigned domain;

    start_amd();
    domain = domains_take();
    assert_int_equal(domain_add_range(domain, MIB, PAGE_SIZE), 0);
    assert_int_equal(domains_enter(real, domain), 0);
    assert_int_equal(fake_iommu_translate(IVMD_FIRST, MIB), MIB);
    expect_reach(IVMD_FIRST, IVMD);
    domains_leave(real);
    assert_int_equal(fake_iommu_translate(IVMD_FIRST, MIB), FAKE_BLOCKED);
    expect_reach(IVMD_FIRST, IVMD);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(an_rmrr_is_mapped_before_translation_begins, forget_all),
        cmocka_unit_test_teardown(an_ivmd_is_mapped_before_translation_begins, forget_all),
        cmocka_unit_test_teardown(a_function_that_the_firmware_hides_reaches_its_range, forget_all),
        cmocka_unit_test_teardown(a_range_is_reached_under_an_alias_too, forget_all),
        cmocka_unit_test_teardown(a_range_follows_its_function_to_a_partition_and_back, forget_all),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
