/* hypervisor/cpu/microcode.c, on a CPU that takes updates. The numbers are the manuals'. */
#include "tests/unit/unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hypervisor/cpu/model.h"
#include "hypervisor/host/multiboot.h"
#include "hypervisor/log/log.h"
#include "lib/microcode_file.h"
#include "tests/unit/core/fake_msrs.h"
#include "tests/unit/core/fake_seams.h"

#define HASWELL 0x306c3
#define MILAN   0xa00f11
#define SHARED  0x300f10 /* the signature of both AMD's Llano and Intel's Nova Lake */

#define ON_INTEL(signature, platform) MICROCODE_CPU(signature, true, platform##U)
#define ON_AMD(signature)             MICROCODE_CPU(signature, false, 0)

/* An update is only the revision that it gives the CPU. */
static const struct microcode_entry entries[] = {
    {ON_INTEL(HASWELL, 1), 0, 0x28, 0}, {ON_INTEL(HASWELL, 4), 0x20, 0x27, 0},
    {ON_INTEL(HASWELL, 4), 0, 0x1f, 0}, {ON_AMD(MILAN), 0xa0011db, 0xa0011de, 0},
    {ON_AMD(MILAN), 0, 0xa0011d5, 0},   {ON_AMD(SHARED), 0, 0x3000027, 0},
};

#define HEAD_SIZE (sizeof(struct microcode_file) + sizeof(entries))
#define FILE_SIZE (HEAD_SIZE + ARRAY_SIZE(entries) * sizeof(uint32_t))

static struct {
    struct model model;
    struct cpu cpu;
    uint64_t platform;
    uint32_t revision;
    uint64_t shown; /* in Intel's MSR, which only CPUID brings up to date */
    uint32_t missing_msr;
    bool refuses;
    unsigned loads;
    const char *command_line;
    struct boot_module module;
    char log[256];
} fake;

static struct microcode_file *file;

struct cpu *this_cpu(void)
{
    return &fake.cpu;
}

struct cpuid fake_cpuid(uint32_t leaf, uint32_t subleaf)
{
    assert_true(leaf == 1 && subleaf == 0);
    if (fake.shown == 0)
        fake.shown = (uint64_t)fake.revision << 32;
    return (struct cpuid){.eax = fake.model.signature};
}

uint64_t fake_rdmsr(uint32_t msr)
{
    assert_int_not_equal(msr, fake.missing_msr);
    if (msr == 0x17 && fake.model.is_intel)
        return fake.platform << 50 | BIT(49) | BIT(53);
    assert_int_equal(msr, 0x8b);
    return fake.model.is_intel ? fake.shown : fake.revision;
}

void fake_wrmsr(uint32_t msr, uint64_t value)
{
    assert_true(msr == 0x8b && fake.model.is_intel && msr != fake.missing_msr);
    fake.shown = value;
}

bool trap_try_rdmsr(uint32_t msr, uint64_t *value)
{
    if (msr != fake.missing_msr)
        *value = fake_rdmsr(msr);
    return msr != fake.missing_msr;
}

void trap_load_microcode(uint32_t msr, const void *update)
{
    assert_int_equal(msr, fake.model.is_intel ? 0x79 : 0xc0010020);
    fake.loads++;
    if (!fake.refuses)
        memcpy(&fake.revision, update, sizeof(fake.revision));
}

const char *multiboot_command_line(void)
{
    return fake.command_line;
}

bool multiboot_next_module(struct boot_module *module)
{
    bool is_first = !module->tag;

    *module = fake.module;
    return is_first;
}

void log_line(const char *pattern, ...)
{
    va_list arguments;

    assert_string_equal(fake.log, "");
    va_start(arguments, pattern);
    vsnprintf(fake.log, sizeof(fake.log), pattern, arguments);
    va_end(arguments);
}

/* The module gets a block of exactly its size, so that ASan sees any access past it. */
static void cut_file(size_t size)
{
    void *copy = memcpy(malloc(size ? size : 1), file, size);

    free(file);
    file = copy;
    fake.module.range = (struct range){(uintptr_t)file, (uintptr_t)file + size};
}

static void prepare(bool is_intel, uint32_t signature, unsigned platform, uint32_t revision)
{
    memset(&fake, 0, sizeof(fake));
    fake.model = (struct model){.is_intel = is_intel, .signature = signature};
    fake.platform = platform;
    fake.revision = revision;
    fake.shown = UINT64_MAX;
    fake.command_line = "";
    fake.module = (struct boot_module){.name = "microcode:", .tag = &fake};
    free(file);
    file = malloc(FILE_SIZE);
    *file = (struct microcode_file){MICROCODE_MAGIC, FILE_SIZE, ARRAY_SIZE(entries)};
    for (size_t i = 0; i < ARRAY_SIZE(entries); i++) {
        file->index[i] = entries[i];
        file->index[i].offset = (uint32_t)(HEAD_SIZE + i * sizeof(uint32_t));
        memcpy((char *)file + file->index[i].offset, &entries[i].revision, sizeof(uint32_t));
    }
    cut_file(FILE_SIZE);
}

static void assert_start(uint32_t revision, unsigned loads, const char *log)
{
    microcode_start_cpu(&fake.model);
    assert_int_equal(fake.model.microcode, revision);
    assert_int_equal(fake.loads, loads);
    assert_string_equal(fake.log, log);
}

TEST(a_cpu_gets_the_newest_update_that_it_can_take)
{
    static const struct {
        bool is_intel;
        uint32_t signature;
        unsigned platform;
        uint32_t before;
        uint32_t after;
        unsigned loads;
    } cases[] = {
        {true, HASWELL, 1, 0, 0x28, 1},
        {true, HASWELL, 1, 0x27, 0x28, 1},
        {true, HASWELL, 1, 0x28, 0x28, 0}, /* its sibling has loaded it */
        {true, HASWELL, 1, 0x29, 0x29, 0},
        {true, HASWELL, 1, UINT32_MAX, UINT32_MAX, 0},
        {true, HASWELL, 0, 0x10, 0x10, 0},
        {true, HASWELL, 4, 0x20, 0x27, 1},
        {true, HASWELL, 4, 0x1e, 0x1f, 1},
        {true, HASWELL + 1, 1, 0x10, 0x10, 0},
        {true, SHARED, 0, 0x10, 0x10, 0},
        {false, SHARED, 0, 0x3000014, 0x3000027, 1},
        {false, MILAN, 0, 0xa001100, 0xa0011d5, 1},
        {false, MILAN, 0, 0xa0011da, 0xa0011da, 0}, /* between the two kinds of signature */
        {false, MILAN, 0, 0xa0011db, 0xa0011de, 1},
        {false, MILAN, 0, 0xa0011de, 0xa0011de, 1}, /* each thread loads for itself */
        {false, MILAN, 0, 0xa0011df, 0xa0011df, 0},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        prepare(cases[i].is_intel, cases[i].signature, cases[i].platform, cases[i].before);
        fake.cpu.index = 1;
        assert_start(cases[i].after, cases[i].loads, "");
    }
}

TEST(the_first_cpu_logs_its_update_and_any_cpu_a_failure)
{
    prepare(true, HASWELL, 1, 0x12);
    assert_start(0x28, 1, "CPU 0 has loaded microcode 0x28 over 0x12");
    prepare(false, MILAN, 0, 0xa001100);
    fake.cpu.index = 3;
    fake.refuses = true;
    assert_start(0xa001100, 1, "CPU 3 has refused microcode 0xa0011d5 over 0xa001100");
}

TEST(nothing_is_loaded_under_a_hypervisor_or_against_the_option)
{
    prepare(true, HASWELL, 1, 0x12);
    fake.model.is_virtual = true;
    assert_start(0x12, 0, "");
    assert_true(fake.model.knows_microcode);
    prepare(true, HASWELL, 1, 0x12);
    fake.command_line = "serial=com1 microcode=off checkup";
    assert_start(0x12, 0, "");
    prepare(true, HASWELL, 1, 0x12);
    fake.missing_msr = 0x17;
    assert_start(0x12, 0, "");
    prepare(true, HASWELL, 1, 0x12);
    fake.missing_msr = 0x8b;
    assert_start(0, 0, "");
    assert_false(fake.model.knows_microcode);
}

TEST(a_guests_file_is_never_taken_for_microcode)
{
    static const char *const names[] = {"disk.img", "microcode%3A", "microcode", ".microcode",
                                        "copied: microcode:"};

    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        prepare(true, HASWELL, 1, 0x12);
        fake.module.name = names[i];
        assert_start(0x12, 0, "");
    }
}

TEST(a_damaged_file_is_not_followed)
{
    const char *complaint = "no microcode is loaded: its file is damaged, or of another version";

    for (size_t size = 0; size < FILE_SIZE; size++) {
        prepare(true, HASWELL, 1, 0x12);
        cut_file(size);
        assert_start(0x12, 0, complaint);
    }
    prepare(true, HASWELL, 1, 0x12);
    file->magic += BIT(56);
    assert_start(0x12, 0, complaint);
    prepare(true, HASWELL, 1, 0x12);
    file->count += 2;
    assert_start(0x12, 0, complaint);
    prepare(true, HASWELL, 1, 0x12);
    file->index[0].offset = FILE_SIZE;
    assert_start(0x12, 0, "");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cpu_gets_the_newest_update_that_it_can_take),
        cmocka_unit_test(the_first_cpu_logs_its_update_and_any_cpu_a_failure),
        cmocka_unit_test(nothing_is_loaded_under_a_hypervisor_or_against_the_option),
        cmocka_unit_test(a_guests_file_is_never_taken_for_microcode),
        cmocka_unit_test(a_damaged_file_is_not_followed),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
