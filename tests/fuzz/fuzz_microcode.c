/* The parsers of Intel's and AMD's microcode, on sound files that are then spoilt and cut. */
#include <stdlib.h>
#include <string.h>

#include "formats/microcode.h"
#include "tests/fuzz/fuzz.h"

#define MAX_PARTS 3
#define MAX_CPUS  4

/* Indexes of 32-bit words. */
enum {
    INTEL_SIGNATURE = 3,
    INTEL_CHECKSUM,
    INTEL_LOADER,
    INTEL_PLATFORMS,
    INTEL_DATA_SIZE,
    INTEL_TOTAL_SIZE,
    INTEL_HEADER_WORDS = 12,
    INTEL_TABLE_WORDS = 5,
    INTEL_WORDS = 256,
    AMD_EQUIVALENT = 6,
    AMD_PATCH_WORDS = 16,
};

static uint32_t words[MAX_PARTS * INTEL_WORDS];
static size_t word_count;
static unsigned visits;

static uint32_t sum(const uint32_t *start, size_t count)
{
    uint32_t total = 0;

    while (count--)
        total += *start++;
    return total;
}

/* Returns the number of its signatures. A spoilt header still gets a checksum that fits. */
static unsigned add_intel_update(unsigned damage)
{
    uint32_t *update = words + word_count;
    unsigned more = fuzz_below(MAX_CPUS);
    unsigned table_words = more ? INTEL_TABLE_WORDS + 3 * more : 0;
    uint32_t *table = update + INTEL_WORDS - table_words;

    word_count += INTEL_WORDS;
    update[0] = update[INTEL_LOADER] = 1;
    update[1] = (uint32_t)fuzz_magnitude(32);
    update[INTEL_SIGNATURE] = (uint32_t)fuzz_magnitude(28);
    update[INTEL_PLATFORMS] = fuzz_byte();
    update[INTEL_DATA_SIZE] = 4 * (INTEL_WORDS - INTEL_HEADER_WORDS - table_words);
    update[INTEL_TOTAL_SIZE] = 4 * INTEL_WORDS;
    fuzz_spoil(update, sizeof(uint32_t[INTEL_HEADER_WORDS]), damage);
    update[INTEL_CHECKSUM] -= sum(update, INTEL_WORDS);
    for (size_t i = 0; i < more; i++) {
        uint32_t *row = table + INTEL_TABLE_WORDS + 3 * i;

        row[0] = (uint32_t)fuzz_magnitude(28);
        row[2] =
            update[INTEL_SIGNATURE] + update[INTEL_PLATFORMS] + update[INTEL_CHECKSUM] - row[0];
    }
    if (more) {
        table[0] = more;
        fuzz_spoil(table, table_words * sizeof(*table), damage);
        table[1] -= sum(table, table_words);
    }
    return 1 + more;
}

/* A container with one patch. Returns the number of CPUs that it is for. */
static unsigned add_amd_container(void)
{
    static const uint32_t revisions[] = {0x10000c8, 0x6000852, 0x830107c, 0xa0011de, 0xb002147};
    uint32_t revision = FUZZ_PICK(revisions);
    uint32_t equivalent = (revision >> 24) << 12;
    unsigned rows = fuzz_below(MAX_CPUS);

    words[word_count] = 0x414d44;
    words[word_count + 2] = 16 * rows;
    word_count += 3;
    for (unsigned i = 0; i < rows; i++, word_count += 4) {
        words[word_count] = 1 + (uint32_t)fuzz_magnitude(27);
        words[word_count + 3] = equivalent;
    }
    words[word_count++] = 1;
    words[word_count++] = 4 * AMD_PATCH_WORDS;
    words[word_count + 1] = revision;
    words[word_count + 3] = revision - fuzz_byte();
    words[word_count + AMD_EQUIVALENT] = equivalent;
    word_count += AMD_PATCH_WORDS;
    return equivalent >= 0x8000 ? 1 : rows;
}

static void check_update(void *context, const struct microcode_update *update)
{
    const struct microcode_reader *reader = context;
    uint32_t *copy;

    REQUIRE(update->bytes >= reader->file + reader->offset);
    REQUIRE(update->size <= (size_t)(reader->file + reader->size - update->bytes));
    REQUIRE(update->start < update->size && update->start % 16 == 0);
    REQUIRE(update->signature >> 28 == 0);
    copy = fuzz_copy(update->bytes, update->size);
    REQUIRE(update->revision == copy[1]);
    if (update->is_intel) {
        size_t data_size = copy[INTEL_DATA_SIZE] ? copy[INTEL_DATA_SIZE] : 2000;

        REQUIRE(sum(copy, INTEL_HEADER_WORDS + data_size / 4) == 0);
    }
    free(copy);
    visits++;
}

void fuzz_run(void)
{
    bool is_amd = fuzz_flag();
    unsigned damage = 1 + fuzz_below(4); /* with 1, nothing is spoilt */
    struct microcode_reader reader = {.visit = check_update, .context = &reader};
    unsigned cpus = 0;
    const char *problem;

    memset(words, 0, sizeof(words));
    word_count = visits = 0;
    for (unsigned parts = 1 + fuzz_below(MAX_PARTS); parts > 0; parts--)
        cpus += is_amd ? add_amd_container() : add_intel_update(damage);
    reader.size = word_count * sizeof(words[0]);
    fuzz_spoil(words, reader.size, damage);
    if (damage > 1)
        reader.size -= fuzz_magnitude(12) % reader.size;
    reader.file = fuzz_copy(words, reader.size);

    problem =
        microcode_is_amd(&reader) ? microcode_read_amd(&reader) : microcode_read_intel(&reader);
    REQUIRE(problem ? reader.offset <= reader.size : reader.offset == reader.size);
    REQUIRE(damage > 1 || (!problem && visits == cpus));
    free((void *)reader.file);
}
