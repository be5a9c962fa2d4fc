/* Intel's updates, one after another (Intel SDM volume 3, "Microcode Update Facilities"). */
#include "formats/microcode.h"

#include "lib/string.h"

#define FORMAT_VERSION 1
#define SIZE_UNIT      KIB

/* The sizes that a header with a data size of zero stands for. */
#define DEFAULT_DATA_SIZE  2000
#define DEFAULT_TOTAL_SIZE 2048

/* Granite Rapids, erratum GNR98. */
#define GNR98_SIGNATURE     0xa06d1
#define GNR98_PLATFORMS     0x95
#define GNR98_STEP          0x1000405
#define GNR98_FIRST_PRODUCT 0x1000380

struct header {
    uint32_t header_version;
    uint32_t revision;
    uint32_t date;
    uint32_t signature;
    uint32_t checksum;
    uint32_t loader_version;
    uint32_t platforms;
    uint32_t data_size;
    uint32_t total_size;
    uint32_t reserved[3];
};

/* It follows the data, and lists more CPUs for which the update is. */
struct extended_table {
    uint32_t count;
    uint32_t checksum;
    uint32_t reserved[3];
};

/* With these in the place of the header's own three, the update's checksum holds too. */
struct extended_signature {
    uint32_t signature;
    uint32_t platforms;
    uint32_t checksum;
};

static uint32_t sum_words(const uint8_t *bytes, size_t size)
{
    uint32_t sum = 0;

    for (size_t at = 0; at < size; at += sizeof(sum)) {
        uint32_t word;

        memcpy(&word, bytes + at, sizeof(word));
        sum += word;
    }
    return sum;
}

/*
 * Granite Rapids gets a machine check from an update that jumps over one particular revision. The
 * header's own field for a minimum revision is only about loading under a running system. So is
 * Broadwell-EP's erratum BDF90.
 */
static uint32_t lowest_revision(uint32_t revision, const struct extended_signature *cpu)
{
    if (cpu->signature != GNR98_SIGNATURE || !(cpu->platforms & GNR98_PLATFORMS) ||
        revision < GNR98_STEP)
        return 0;
    return revision == GNR98_STEP ? GNR98_FIRST_PRODUCT : GNR98_STEP;
}

static const char *visit(const struct microcode_reader *reader, const struct header *header,
                         const struct extended_signature *cpu)
{
    const struct microcode_update update = {
        .bytes = reader->file + reader->offset,
        .size = header->total_size,
        .start = sizeof(*header),
        .is_intel = true,
        .signature = cpu->signature,
        .platforms = (uint8_t)cpu->platforms,
        .revision = header->revision,
        .lowest = lowest_revision(header->revision, cpu),
    };

    if (cpu->signature & MICROCODE_SIGNATURE_RESERVED)
        return "an update names a signature that no CPU can have";
    reader->visit(reader->context, &update);
    return NULL;
}

static const char *read_extended_table(const struct microcode_reader *reader,
                                       const struct header *header)
{
    size_t start = sizeof(*header) + header->data_size;
    size_t size = header->total_size - start;
    const uint8_t *bytes = reader->file + reader->offset + start;
    struct extended_table table = {0};
    struct extended_signature cpu;
    const char *problem = NULL;

    if (size == 0)
        return NULL;
    memcpy(&table, bytes, min_u64(size, sizeof(table)));
    if (size != sizeof(table) + table.count * sizeof(cpu))
        return "an extended signature table does not have the size that its count needs";
    if (sum_words(bytes, size) != 0)
        return "an extended signature table has a wrong checksum";
    for (size_t at = sizeof(table); !problem && at < size; at += sizeof(cpu)) {
        memcpy(&cpu, bytes + at, sizeof(cpu));
        if (cpu.signature + cpu.platforms + cpu.checksum !=
            header->signature + header->platforms + header->checksum)
            return "an extended signature has a wrong checksum";
        problem = visit(reader, header, &cpu);
    }
    return problem;
}

static const char *read_header(const struct microcode_reader *reader, struct header *header)
{
    const uint8_t *bytes = reader->file + reader->offset;
    size_t left = reader->size - reader->offset;

    *header = (struct header){0};
    memcpy(header, bytes, min_u64(left, sizeof(*header)));
    if (header->header_version != FORMAT_VERSION || header->loader_version != FORMAT_VERSION)
        return "this is neither an update of Intel's nor a container of AMD's";
    if (header->data_size == 0) {
        header->data_size = DEFAULT_DATA_SIZE;
        header->total_size = DEFAULT_TOTAL_SIZE;
    }
    if (!is_aligned(header->data_size, sizeof(uint32_t)) ||
        !is_aligned(header->total_size, SIZE_UNIT) ||
        header->total_size < sizeof(*header) + header->data_size)
        return "an update's header has impossible sizes";
    if (header->total_size > left)
        return "an update is cut short";
    if (sum_words(bytes, sizeof(*header) + header->data_size) != 0)
        return "an update has a wrong checksum";
    return NULL;
}

const char *microcode_read_intel(struct microcode_reader *reader)
{
    while (reader->offset < reader->size) {
        struct header header;
        const char *problem = read_header(reader, &header);

        if (!problem)
            problem = visit(reader, &header,
                            &(struct extended_signature){header.signature, header.platforms, 0});
        if (!problem)
            problem = read_extended_table(reader, &header);
        if (problem)
            return problem;
        reader->offset += header.total_size;
    }
    return NULL;
}
