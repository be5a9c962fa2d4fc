/* The loader's side of the drive sandbox: what that may read, and which partitions are believed. */
#include <stdlib.h>
#include <string.h>

#include "guest-loader/console/journal.h"
#include "guest-loader/disk/survey.h"
#include "guest-loader/runtime/memory.h"
#include "tests/unit/disk/gpt_image.h"
#include "tests/unit/loader/host_sandbox.h"
#include "tests/unit/unit.h"

#define SECTOR 512ULL

const struct sandbox_program drive_program;

static struct catalog_drive drive;
static unsigned reads;
static unsigned complaints;
static struct gpt_partition forged;

const void *catalog_read(const struct catalog_drive *known, uint64_t sector, uint32_t size)
{
    assert_int_equal(known->drive.sectors, IMAGE_SECTORS);
    reads++;
    return image.drive.read(image.drive.context, sector, size);
}

void journal_say(const char *pattern, ...)
{
    (void)pattern;
    complaints++;
}

void *memory_allocate(size_t size)
{
    return calloc(1, size);
}

void memory_free(void *pointer)
{
    free(pointer);
}

static void begin(uint32_t (*impostor)(unsigned request, void *exchange))
{
    while (drive.partitions) {
        struct catalog_partition *part = drive.partitions;

        drive.partitions = part->next;
        free(part);
    }
    image_begin(SECTOR);
    image_add(0, IMAGE_FIRST, 9, u"d\u00e9j\u00e0 \u00a0vu");
    image_add(2, 20, 29, u"left");
    image_add(3, 25, 39, u"right");
    image_add(4, 100, IMAGE_SECTORS, u"long");
    image_seal();
    drive = (struct catalog_drive){.drive = {.sectors = IMAGE_SECTORS, .sector_size = SECTOR}};
    reads = complaints = 0;
    host_sandbox_impostor = impostor;
}

TEST(a_table_arrives_with_its_faults)
{
    static const enum gpt_fault faults[] = {GPT_SOUND, GPT_OVERLAPS, GPT_OVERLAPS, GPT_OUTSIDE};
    const struct catalog_partition *part;

    begin(NULL);
    survey_table(&drive);
    assert_true(drive.table == GPT_PRIMARY && complaints == 0);
    assert_string_equal(drive.partitions->entry.label, "d\u00e9j\u00e0 \u00a0vu");
    part = drive.partitions;
    for (size_t i = 0; i < ARRAY_SIZE(faults); i++, part = part->next)
        assert_int_equal(part->entry.fault, faults[i]);
    assert_null(part);
}

static uint32_t add_two(unsigned request, void *data)
{
    struct drive_reader_exchange *exchange = data;

    (void)request;
    exchange->partition = (struct gpt_partition){.number = 2, .first_sector = 10, .sectors = 10};
    program_call(DRIVE_READER_ADD, 0, 0, 0);
    exchange->partition = forged;
    program_call(DRIVE_READER_ADD, 0, 0, 0);
    return GPT_PRIMARY;
}

static bool is_believed(struct gpt_partition partition)
{
    begin(add_two);
    forged = partition;
    survey_table(&drive);
    if (drive.table == GPT_PRIMARY)
        return true;
    assert_true(drive.table == GPT_DAMAGED && !drive.partitions && complaints == 1);
    return false;
}

TEST(an_impossible_partition_spoils_the_table)
{
    static const struct gpt_partition impossible[] = {
        {.number = 2, .first_sector = 20, .sectors = 1},
        {.number = 513, .first_sector = 20, .sectors = 1},
        {.number = 3, .first_sector = 19, .sectors = 1},
        {.number = 3, .first_sector = 5, .sectors = 6},
        {.number = 3, .first_sector = 1, .sectors = 1},
        {.number = 3, .first_sector = 20, .sectors = 0},
        {.number = 3, .first_sector = 20, .sectors = IMAGE_SECTORS - 20},
        {.number = 3, .first_sector = 20, .sectors = UINT64_MAX - 18},
        {.number = 3, .first_sector = UINT64_MAX, .sectors = 2},
        {.number = 3, .fault = GPT_OVERLAPS + 1},
        {.number = 3, .fault = GPT_OUTSIDE, .label = "\033[2J"},
        {.number = 3, .fault = GPT_OUTSIDE, .label = "\xc2\x9bJ"},
    };
    struct gpt_partition next = {.number = 3, .first_sector = 20, .sectors = 1};

    for (size_t i = 0; i < ARRAY_SIZE(impossible); i++)
        assert_false(is_believed(impossible[i]));
    assert_true(is_believed(next));
    memset(next.label, 'x', sizeof(next.label));
    assert_false(is_believed(next));
}

/* Of these reads only the last is allowed. */
static uint32_t read_around(unsigned request, void *exchange)
{
    uint64_t first = request == DRIVE_READER_FILES ? 10 : 0;
    uint64_t end = request == DRIVE_READER_FILES ? 20 : IMAGE_SECTORS;
    const uint64_t tries[][2] = {
        {first - 1, 2 * SECTOR},   {end - 1, 2 * SECTOR}, {end, SECTOR}, {first, 0}, {first, 1},
        {first, BIT(32) + SECTOR}, {end - 1, SECTOR},
    };

    (void)exchange;
    for (size_t i = 0; i < ARRAY_SIZE(tries); i++)
        program_call(DRIVE_READER_READ, tries[i][0], tries[i][1], 0);
    return UINT32_MAX;
}

TEST(reads_stay_within_the_drive_or_the_partition)
{
    const struct gpt_partition partition = {.first_sector = 10, .sectors = 10};
    struct survey_file none[DRIVE_READER_FILE_COUNT] = {0};

    begin(read_around);
    survey_table(&drive);
    assert_true(reads == 1 && drive.table == GPT_DAMAGED);
    survey_has_files(&drive, &partition, none);
    assert_int_equal(reads, 2);
    host_sandbox_impostor = add_two;
    survey_has_files(&drive, &partition, none);
    assert_null(drive.partitions);
}

static const char *guess;

/* Passes `guess` on as the configuration, in two pieces, and claims success whatever it hears. */
static uint32_t pass_guess(unsigned request, void *data)
{
    struct drive_reader_exchange *exchange = data;

    (void)request;
    assert_null(memmem(exchange, sizeof(*exchange), "secret", strlen("secret")));
    memcpy(exchange->data, guess, 2);
    assert_int_equal(program_call(DRIVE_READER_PIECE, DRIVE_READER_CONFIG, 2, 0), 0);
    memcpy(exchange->data, guess + 2, strlen(guess) - 2);
    program_call(DRIVE_READER_PIECE, DRIVE_READER_CONFIG, strlen(guess) - 2, 0);
    assert_true(program_call(DRIVE_READER_PIECE, DRIVE_READER_FILE_COUNT, 0, 0) < 0);
    return true;
}

static bool is_taken_for_the_medium(const char *text)
{
    const struct gpt_partition partition = {.first_sector = 10, .sectors = 10};
    struct survey_file files[DRIVE_READER_FILE_COUNT] = {{6, (const uint8_t *)"secret", 6}};

    begin(pass_guess);
    guess = text;
    return survey_has_files(&drive, &partition, files);
}

TEST(only_a_drive_that_has_the_files_can_show_them)
{
    assert_true(is_taken_for_the_medium("secret"));
    assert_false(is_taken_for_the_medium("Secret"));
    assert_false(is_taken_for_the_medium("secreT"));
    assert_false(is_taken_for_the_medium("secre"));
    assert_false(is_taken_for_the_medium("secrets"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_table_arrives_with_its_faults),
        cmocka_unit_test(an_impossible_partition_spoils_the_table),
        cmocka_unit_test(reads_stay_within_the_drive_or_the_partition),
        cmocka_unit_test(only_a_drive_that_has_the_files_can_show_them),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
