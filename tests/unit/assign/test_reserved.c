/* The memory that the firmware reserves for devices, from its tables to the IOMMU's. */
#include <stdlib.h>
#include <string.h>

#include "hypervisor/assign/remap.h"
#include "sandbox/iommu/tables.h"
#include "tests/unit/assign/fake_iommu.h"
#include "tests/unit/assign/samples.h"
#include "tests/unit/loader/host_sandbox.h"
#include "tests/unit/unit.h"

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

const struct sandbox_program iommu_program;

static struct host_pci pci[4];
static struct real_function functions[ARRAY_SIZE(pci)];
static struct inventory present = {functions, 0};

static uint8_t table[4096];
static const char *table_signature;
static unsigned changes_while_translating;
static const char *command_line = "";
static uint64_t released_unit;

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

bool inventory_enable_acs(const struct real_function *function)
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

struct boot_options machine_options(void)
{
    return boot_options_parse(command_line);
}

void *memory_allocate(size_t size)
{
    return calloc(1, size);
}

bool iommu_release(enum ephor_iommu_kind kind, uint64_t address)
{
    assert_int_equal(kind, strcmp(table_signature, "DMAR") ? EPHOR_IOMMU_AMD : EPHOR_IOMMU_INTEL);
    released_unit = address;
    return true;
}

void journal_say(const char *pattern, ...)
{
    (void)pattern;
}

uint64_t hypercall_expect(int64_t result, const char *function)
{
    (void)function;
    assert_true(result >= 0);
    return result;
}

int64_t control_call(enum ephor_control_call call, uint64_t first, uint64_t second, uint64_t third,
                     uint64_t fourth)
{
    (void)fourth;
    changes_while_translating += machine_iommu.enabled;
    switch (call) {
    case EPHOR_CALL_DOMAIN_RESERVE:
        assert_true(domain_exists(first) && third <= EPHOR_MAX_RESERVE);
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

    pci[index] = (struct host_pci){
        .window = &config_space, .requester = requester, .header_type = kind != REAL_ENDPOINT};
    functions[index] = (struct real_function){.pci = &pci[index],
                                              .kind = kind,
                                              .requester = requester,
                                              .alias = requester,
                                              .dma_alias = requester};
    return &functions[index];
}

static void append(const uint8_t *bytes, size_t size)
{
    struct acpi_header *header = (struct acpi_header *)table;
    uint32_t length = header->length;

    memcpy(table + length, bytes, size);
    header->length = length + (uint32_t)size;
}

/* For a function on bus 0. */
static void append_rmrr(uint8_t requester, uint64_t address, uint64_t size)
{
    const uint8_t block[] = {LE16(1), LE16(32), LE32(0), LE64(address),  LE64(address + size - 1),
                             1,       8,        LE32(0), requester >> 3, requester & 7};

    append(block, sizeof(block));
}

/* The firmware may be in the middle of a transfer, so nothing may be left for afterwards. */
static void start_with(const struct fake_iommu_model *model)
{
    table_signature = model->kind == EPHOR_IOMMU_INTEL ? "DMAR" : "IVRS";
    fake_iommu_prepare(model);
    changes_while_translating = 0;
    domains_start();
    assert_null(domains_obstacle());
    assert_true(machine_iommu.enabled);
    assert_int_equal(changes_while_translating, 0);
}

static void start_intel_as_described(void)
{
    start_with(&(struct fake_iommu_model)FAKE_INTEL(4, 1, true));
}

static void start_intel(void)
{
    append(sample_dmar, sizeof(sample_dmar));
    start_intel_as_described();
}

static void start_amd(void)
{
    append(sample_ivrs, sizeof(sample_ivrs));
    start_with(&(struct fake_iommu_model){.kind = EPHOR_IOMMU_AMD});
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
    for (struct reserved_range *next; reserved; reserved = next) {
        next = reserved->next;
        free(reserved);
    }
    memset(table, 0, sizeof(table));
    untranslated = NULL;
    released_unit = 0;
    host_sandbox_impostor = NULL;
    command_line = "";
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

/* A server has 75, since it names each range for each of many devices. */
TEST(a_hundred_ranges_reach_a_function_and_one_that_is_hidden)
{
    const uint8_t hidden = 0x28;

    add(STRANGER, REAL_ENDPOINT);
    append(sample_dmar, sizeof(sample_dmar));
    for (unsigned i = 0; i < 100; i++)
        append_rmrr(i % 2 ? STRANGER : hidden, GIB + i * MIB, RANGE_SIZE);
    start_intel_as_described();
    for (unsigned i = 0; i < 100; i++) {
        expect_reach(i % 2 ? STRANGER : hidden, GIB + i * MIB);
        assert_int_equal(fake_iommu_translate(i % 2 ? hidden : STRANGER, GIB + i * MIB),
                         FAKE_BLOCKED);
    }
}

TEST(a_range_of_more_than_a_gib_is_mapped_whole)
{
    add(STRANGER, REAL_ENDPOINT);
    append(sample_dmar, sizeof(sample_dmar));
    append_rmrr(STRANGER, 2 * GIB, GIB + 8 * MIB);
    start_intel_as_described();
    assert_int_equal(fake_iommu_translate(STRANGER, 2 * GIB), 2 * GIB);
    assert_int_equal(fake_iommu_translate(STRANGER, 3 * GIB + 8 * MIB - 1), 3 * GIB + 8 * MIB - 1);
    assert_int_equal(fake_iommu_translate(STRANGER, 3 * GIB + 8 * MIB), FAKE_BLOCKED);
}

TEST(dma_under_a_siblings_name_follows_its_function)
{
    struct real_function *real = add(STRANGER, REAL_ENDPOINT);
    unsigned domain;

    real->dma_alias = STRANGER + 1;
    start_intel();
    domain = domains_take();
    assert_int_equal(domain_add_range(domain, MIB, RANGE_SIZE), 0);
    assert_int_equal(domains_enter(real, domain), 0);
    expect_reach(STRANGER + 1, MIB);
    domains_leave(real);
    assert_int_equal(fake_iommu_translate(STRANGER + 1, MIB), FAKE_BLOCKED);
}

TEST(graphics_that_fail_behind_their_own_unit_do_without_it)
{
    const uint8_t unit[] = {LE16(0), LE16(24), LE32(0), LE64(0xfed91000), 1, 8, LE32(0), 3, 0};
    struct real_function *real = add(STRANGER, REAL_ENDPOINT);

    real->quirks = QUIRK_UNTRANSLATED;
    append(sample_dmar, sizeof(sample_dmar));
    append(unit, sizeof(unit));
    start_intel_as_described();
    assert_false(real->covered);
    assert_int_equal(released_unit, 0xfed91000);
    assert_int_equal(iommus.unit_count, 1);
    assert_int_equal(iommus.units[0].address, 0x4fed90000);
}

TEST(a_unit_is_turned_off_if_the_user_does_without_it)
{
    append(sample_ivrs, sizeof(sample_ivrs));
    table_signature = "IVRS";
    command_line = "iommu=off";
    domains_start();
    assert_int_equal(released_unit, 0xfd200000);
}

TEST(a_unit_is_turned_off_if_its_table_is_refused)
{
    append(sample_dmar, sizeof(sample_dmar));
    table_signature = "DMAR";
    table[TABLE_FIRST_BLOCK + 6] = 1; /* its PCI segment */
    domains_start();
    assert_non_null(domains_obstacle());
    assert_int_equal(released_unit, 0x4fed90000);
}

enum lie {
    MANY_UNITS,
    MANY_IOAPICS,
    PART_OF_A_PAGE,
    RANGE_THAT_WRAPS,
    UNKNOWN_NOTE,
    OWN_UNIT_NOWHERE,
    UNIT_WHILE_READING,
    ENDLESS_NOTES,
    LIES,
};

static enum lie lie;

static uint32_t tell_lie(unsigned request, void *data)
{
    static const struct table_note notes[LIES] = {
        [PART_OF_A_PAGE] = {NOTE_RESERVED, .address = GIB, .size = 1},
        [RANGE_THAT_WRAPS] = {NOTE_RESERVED, .address = GIB, .size = -PAGE_SIZE},
        [UNKNOWN_NOTE] = {.kind = NOTE_OWN_UNIT + 1},
        [OWN_UNIT_NOWHERE] = {NOTE_OWN_UNIT, .address = 1},
    };
    struct table_exchange *exchange = data;

    if (request == TABLE_VISIT)
        return (uint32_t)program_call(TABLE_CALL_UNIT, GIB + 1, 0, 0);
    program_serve(request, exchange);
    exchange->iommus.unit_count += lie == MANY_UNITS ? EPHOR_MAX_IOMMUS : 0;
    exchange->iommus.ioapic_count += lie == MANY_IOAPICS ? EPHOR_MAX_IOAPICS : 0;
    exchange->note = notes[lie];
    for (size_t i = 0; i < (lie == ENDLESS_NOTES ? sizeof(table) : 1); i++)
        program_call(lie == UNIT_WHILE_READING ? TABLE_CALL_UNIT : TABLE_CALL_NOTE, GIB, 0, 0);
    return 0;
}

TEST(a_sandbox_that_says_what_no_table_can_is_not_believed)
{
    append(sample_ivrs, sizeof(sample_ivrs));
    table_signature = "IVRS";
    host_sandbox_impostor = tell_lie;
    for (lie = 0; lie < LIES; lie++) {
        domains_start();
        assert_non_null(strstr(domains_obstacle(), "the table reader failed: it says "));
        assert_int_equal(released_unit, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(an_rmrr_is_mapped_before_translation_begins, forget_all),
        cmocka_unit_test_teardown(an_ivmd_is_mapped_before_translation_begins, forget_all),
        cmocka_unit_test_teardown(a_function_that_the_firmware_hides_reaches_its_range, forget_all),
        cmocka_unit_test_teardown(a_range_is_reached_under_an_alias_too, forget_all),
        cmocka_unit_test_teardown(a_range_follows_its_function_to_a_partition_and_back, forget_all),
        cmocka_unit_test_teardown(a_hundred_ranges_reach_a_function_and_one_that_is_hidden,
                                  forget_all),
        cmocka_unit_test_teardown(a_range_of_more_than_a_gib_is_mapped_whole, forget_all),
        cmocka_unit_test_teardown(dma_under_a_siblings_name_follows_its_function, forget_all),
        cmocka_unit_test_teardown(graphics_that_fail_behind_their_own_unit_do_without_it,
                                  forget_all),
        cmocka_unit_test_teardown(a_unit_is_turned_off_if_the_user_does_without_it, forget_all),
        cmocka_unit_test_teardown(a_unit_is_turned_off_if_its_table_is_refused, forget_all),
        cmocka_unit_test_teardown(a_sandbox_that_says_what_no_table_can_is_not_believed,
                                  forget_all),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
