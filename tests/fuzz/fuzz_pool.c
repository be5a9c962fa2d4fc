/* The reader of a pool's metadata, on any text under checksums that fit. */
#include <string.h>

#include "tests/fuzz/fuzz.h"
#include "tests/unit/formats/pool_disk.h"

#define CHOICES 3 /* the bytes of an input that come before its text */

static struct pool_contents contents, again;

void fuzz_make_seeds(void)
{
    char input[4 * KIB] = "";

    memcpy(input + CHOICES, pool_disk_sample, strlen(pool_disk_sample) + 1);
    fuzz_seed(input, CHOICES + strlen(pool_disk_sample));
}

/* Changes a byte among the label's or the area's fields, and makes their checksums fit again. */
static void spoil_header(uint8_t choice, uint8_t byte)
{
    struct lvm_label *label = (struct lvm_label *)(pool_disk.bytes + LVM_SECTOR);
    struct lvm_area *area = (struct lvm_area *)(pool_disk.bytes + LVM_AREA_START);

    if (choice < sizeof(*label))
        ((uint8_t *)label)[choice] ^= byte;
    else if (choice - sizeof(*label) < sizeof(*area))
        ((uint8_t *)area)[choice - sizeof(*label)] ^= byte;
    label->crc = lvm_sector_crc(label, offsetof(struct lvm_label, header_offset));
    area->crc = lvm_sector_crc(area, offsetof(struct lvm_area, magic));
}

void fuzz_run(void)
{
    uint64_t before_end = fuzz_byte() * 8ULL;
    uint8_t choice = fuzz_byte();
    uint8_t byte = fuzz_byte();
    struct pool_problem problem;
    struct pool_group group;
    size_t size;
    const uint8_t *text = fuzz_rest(&size);
    enum pool_state state;

    if (size == 0 || size > POOL_DISK_AREA / 4)
        return;
    pool_disk_put_text(text, size, before_end ? POOL_DISK_AREA - before_end : LVM_SECTOR);
    spoil_header(choice, byte);
    state = pool_load(&pool_disk_io, &group, &contents, &problem);
    REQUIRE((state == POOL_UNUSABLE) == (problem.text[0] != '\0'));
    if (state != POOL_SOUND)
        return;
    REQUIRE(group.data_start + group.extent_count * POOL_EXTENT <= POOL_DISK_SIZE);
    REQUIRE(pool_store(&pool_disk_io, &group, &contents, 0, &problem));
    REQUIRE(pool_load(&pool_disk_io, &group, &again, &problem) == POOL_SOUND);
    REQUIRE(pool_contents_equal(&contents, &again));
}
