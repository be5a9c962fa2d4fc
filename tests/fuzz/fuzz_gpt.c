/* The reader of GUID partition tables, on a table whose fields are chosen and whose CRCs fit. */
#include <string.h>

#include "tests/fuzz/fuzz.h"
#include "tests/unit/disk/gpt_image.h"

static uint64_t pick_sector(void)
{
    return fuzz_below(8) ? fuzz_byte() : fuzz_magnitude(64);
}

static void add_entry(void)
{
    uint16_t label[GPT_NAME_UNITS + 1] = {0};
    unsigned index = fuzz_below(IMAGE_ENTRIES);
    uint64_t first = pick_sector();
    uint64_t last = first + pick_sector() / 4;

    for (unsigned i = fuzz_below(GPT_NAME_UNITS + 1); i-- > 0;)
        label[i] = (uint16_t)fuzz_bytes(2);
    image_add(index, first, last, label);
}

static void change_header(struct gpt_header *header)
{
    switch (fuzz_below(8)) {
    case 0:
        header->size = (uint32_t)fuzz_magnitude(32);
        break;
    case 1:
        header->alternate_lba = pick_sector();
        break;
    case 2:
        header->first_usable_lba = pick_sector();
        break;
    case 3:
        header->last_usable_lba = pick_sector();
        break;
    case 4:
        header->entries_lba = pick_sector();
        break;
    case 5:
        header->entry_count = (uint32_t)fuzz_magnitude(32);
        break;
    case 6:
        header->entry_size = (uint32_t)fuzz_magnitude(32);
        break;
    default:
        header->my_lba = pick_sector();
    }
}

static void make_image(void)
{
    image_begin(fuzz_below(8) ? 512 : 4096);
    for (unsigned count = fuzz_below(IMAGE_ENTRIES); count > 0; count--)
        add_entry();
    for (unsigned count = fuzz_below(4); count > 0; count--)
        change_header(image.headers[fuzz_flag()]);
    image_seal();
    if (fuzz_flag())
        image.drive.sectors = fuzz_byte();
    if (fuzz_flag())
        image.unreadable = fuzz_byte();
    while (fuzz_has_more()) {
        size_t at = fuzz_bytes(2);

        image.bytes[at] = fuzz_byte();
    }
}

static void check_apart(const struct gpt *gpt, const struct gpt_partition *partition)
{
    struct gpt_partition other;

    for (uint32_t index = partition->number; index < gpt->count; index++) {
        if (gpt_partition(gpt, index, &other) && !other.fault)
            REQUIRE(other.first_sector >= partition->first_sector + partition->sectors ||
                    partition->first_sector >= other.first_sector + other.sectors);
    }
}

/* Sectors 0 to 2 and the last two are where tables are looked for. */
static void check_partition(const struct gpt *gpt, const struct gpt_partition *partition)
{
    REQUIRE(strnlen(partition->label, sizeof(partition->label)) < sizeof(partition->label));
    for (const char *next = partition->label; *next; next++)
        REQUIRE((uint8_t)*next >= ' ');
    if (partition->fault)
        return;
    REQUIRE(partition->sectors > 0 && partition->sectors < image.drive.sectors);
    REQUIRE(partition->first_sector > 2 && partition->first_sector < image.drive.sectors);
    REQUIRE(partition->first_sector + partition->sectors + 2 <= image.drive.sectors);
    check_apart(gpt, partition);
}

void fuzz_run(void)
{
    struct gpt_partition partition;
    enum gpt_state state;
    struct gpt gpt;

    make_image();
    state = gpt_read(&gpt, &image.drive);
    REQUIRE((gpt.count > 0) == (state == GPT_PRIMARY || state == GPT_BACKUP));
    for (uint32_t index = 0; index < gpt.count; index++) {
        if (gpt_partition(&gpt, index, &partition))
            check_partition(&gpt, &partition);
    }
}
