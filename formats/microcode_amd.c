/*
 * AMD's containers, one after another. Each has a mark, a section with an equivalence table, and
 * then a section for each patch. AMD publishes no specification: the layout and the revisions below
 * are those that the loaders of Linux and Xen rely on.
 */
#include "formats/microcode.h"

#include "lib/string.h"

#define CONTAINER_MARK "DMA" /* with its NUL */

#define SECTION_TABLE 0
#define SECTION_PATCH 1

/* Real tables have about twenty rows. The limit keeps the time in step with the file's size. */
#define MAX_TABLE_ROWS 256

#define BASE_FAMILY  0xf
#define FAMILY_K10   0x10
#define FAMILY_ZEN   0x17
#define FAMILY_ZEN_3 0x19

/* Some CPUs of family 10h hang on any update over 0x1000098, 0x100009f or this revision. */
#define K10_LAST_FINAL_REVISION 0x10000af

struct section {
    uint32_t type;
    uint32_t size;
};

struct table_row {
    uint32_t signature; /* 0 ends the table */
    uint32_t errata[2];
    uint16_t equivalent;
    uint16_t reserved;
};

struct patch_header {
    uint32_t date;
    uint32_t revision;
    uint32_t layout;
    uint32_t minimum; /* a revision from Zen 3 on, and in old patches a checksum */
    uint32_t north_bridge;
    uint32_t south_bridge;
    uint16_t equivalent; /* its top four bits are the extended family */
    uint8_t reserved[38];
};

struct table {
    const uint8_t *rows;
    size_t size;
};

/*
 * For each Zen, the first revision that checks patches by the signature algorithm which closed
 * "EntrySign" (AMD-SB-7033). Only firmware can take a CPU there: an older revision answers such a
 * patch with #GP.
 */
static const uint32_t first_with_new_signatures[] = {
    0x8001278, 0x8008210, 0x830107d, 0x860010f, 0x8608109, 0x8701035, 0x8a0000b,
    0xa00107b, 0xa0011db, 0xa001244, 0xa00820f, 0xa101154, 0xa10124f, 0xa10810a,
    0xa201030, 0xa201213, 0xa40410a, 0xa500014, 0xa60120b, 0xa70410a, 0xa705209,
    0xa70800a, 0xa70c00a, 0xaa00117, 0xaa00219, 0xb002147, 0xb008112, 0xb101047,
    0xb204032, 0xb404032, 0xb404102, 0xb600032, 0xb608032, 0xb700032,
};

static unsigned family_of(const struct patch_header *patch)
{
    return BASE_FAMILY + (patch->equivalent >> 12);
}

/* On Zen, all but the last byte of a revision names the CPU. */
static bool are_for_one_zen(uint32_t revision, uint32_t other)
{
    return revision >> 8 == other >> 8;
}

/* The extended family and model are in bits 31 to 20, and the model and stepping in 15 to 8. */
static uint32_t signature_of_zen(uint32_t revision)
{
    return (revision >> 20) << 16 | BASE_FAMILY << 8 | (revision >> 8 & 0xff);
}

static uint32_t lowest_revision(const struct patch_header *patch)
{
    uint32_t lowest = 0;

    if (family_of(patch) == FAMILY_K10)
        return K10_LAST_FINAL_REVISION + 1;
    if (family_of(patch) >= FAMILY_ZEN_3 && are_for_one_zen(patch->revision, patch->minimum))
        lowest = patch->minimum;
    for (size_t i = 0; i < ARRAY_SIZE(first_with_new_signatures); i++) {
        uint32_t first = first_with_new_signatures[i];

        if (are_for_one_zen(patch->revision, first) && patch->revision >= first)
            lowest = (uint32_t)max_u64(lowest, first);
    }
    return lowest;
}

/* Zen's patches name their CPU themselves. Older ones are for each row that has their number. */
static const char *visit_cpus(const struct microcode_reader *reader, struct table table,
                              const struct patch_header *patch, struct microcode_update *update)
{
    struct table_row row;

    if (family_of(patch) >= FAMILY_ZEN) {
        if (BASE_FAMILY + (patch->revision >> 24) != family_of(patch))
            return "a patch's revision is not one of its family";
        update->signature = signature_of_zen(patch->revision);
        reader->visit(reader->context, update);
        return NULL;
    }
    for (size_t at = 0; at < table.size; at += sizeof(row)) {
        memcpy(&row, table.rows + at, sizeof(row));
        if (row.signature == 0)
            break;
        if (row.signature & MICROCODE_SIGNATURE_RESERVED)
            return "the equivalence table names a signature that no CPU can have";
        update->signature = row.signature;
        if (row.equivalent == patch->equivalent)
            reader->visit(reader->context, update);
    }
    return NULL;
}

static const char *read_patch(const struct microcode_reader *reader, struct table table,
                              const uint8_t *bytes, uint32_t size)
{
    struct microcode_update update = {.bytes = bytes, .size = size};
    struct patch_header patch;

    if (size < sizeof(patch))
        return "a patch is smaller than its header";
    memcpy(&patch, bytes, sizeof(patch));
    /* Root mode flushes the translation of only one page, which family 17h leaves uncached. */
    if (family_of(&patch) <= FAMILY_ZEN && size > PAGE_SIZE)
        return "a patch is larger than any of its family";
    /* Root mode cannot tell whether the machine has the chipset that such a patch is tied to. */
    if (patch.north_bridge || patch.south_bridge)
        return NULL;
    update.revision = patch.revision;
    update.lowest = lowest_revision(&patch);
    return visit_cpus(reader, table, &patch, &update);
}

/* Checks the section at the reader's offset, and gives the size of what follows its header. */
static const char *open_section(const struct microcode_reader *reader, uint32_t type,
                                uint32_t *size)
{
    size_t left = reader->size - reader->offset;
    struct section section;

    if (left < sizeof(section))
        return "a section is cut short";
    memcpy(&section, reader->file + reader->offset, sizeof(section));
    if (section.type != type)
        return type == SECTION_TABLE ? "a container does not begin with an equivalence table"
                                     : "a section is neither a patch nor a new container";
    *size = section.size;
    return section.size > left - sizeof(section) ? "a section is cut short" : NULL;
}

static const uint8_t *section_body(const struct microcode_reader *reader)
{
    return reader->file + reader->offset + sizeof(struct section);
}

static const char *read_container(struct microcode_reader *reader)
{
    struct table table;
    const char *problem;
    uint32_t size;

    reader->offset += sizeof(CONTAINER_MARK);
    problem = open_section(reader, SECTION_TABLE, &size);
    if (problem)
        return problem;
    if (size % sizeof(struct table_row) || size > MAX_TABLE_ROWS * sizeof(struct table_row))
        return "an equivalence table has an impossible size";
    table = (struct table){section_body(reader), size};
    for (;;) {
        reader->offset += sizeof(struct section) + size;
        if (reader->offset == reader->size || microcode_is_amd(reader))
            return NULL;
        problem = open_section(reader, SECTION_PATCH, &size);
        if (!problem)
            problem = read_patch(reader, table, section_body(reader), size);
        if (problem)
            return problem;
    }
}

bool microcode_is_amd(const struct microcode_reader *reader)
{
    return reader->size - reader->offset >= sizeof(CONTAINER_MARK) &&
           memcmp(reader->file + reader->offset, CONTAINER_MARK, sizeof(CONTAINER_MARK)) == 0;
}

const char *microcode_read_amd(struct microcode_reader *reader)
{
    const char *problem = microcode_is_amd(reader) ? NULL : "this is no container of AMD's";

    while (!problem && reader->offset < reader->size)
        problem = read_container(reader);
    return problem;
}
