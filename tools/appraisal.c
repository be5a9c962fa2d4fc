/*
 * Finds out whether an image was changed after it was made. Its seal tells that. If its disks have
 * changed, or it has no seal, they are compared with the disk files of the new image.
 */
#include "tools/appraisal.h"

#include <glib.h>
#include <string.h>
#include <unistd.h>

#include "lib/calendar.h"
#include "tools/digest.h"
#include "tools/disks.h"
#include "tools/payload.h"
#include "tools/readback.h"
#include "tools/seal.h"

#define FAT_FIRST_YEAR 1980

struct span {
    uint64_t first;
    uint64_t last;
};

static bool widen_span(void *context, const struct fat_file *file)
{
    struct span *span = context;
    const struct calendar_time time = {
        .year = FAT_FIRST_YEAR + (file->date >> 9),
        .month = file->date >> 5 & 0xf,
        .day = file->date & 0x1f,
        .hour = file->time >> 11,
        .minute = file->time >> 5 & 0x3f,
        .second = (file->time & 0x1f) * 2,
    };
    uint64_t seconds;

    if (!medium_is_product(file->name) && calendar_to_seconds(&time, &seconds))
        *span = (struct span){min_u64(span->first, seconds), max_u64(span->last, seconds)};
    return true;
}

/* In an image without a seal, only a file's date shows that it was edited or added later. */
static bool has_later_files(const struct readback *image)
{
    struct span span = {.first = UINT64_MAX};

    fat_list(&image->fat, &image->fat.root, widen_span, &span);
    fat_list(&image->fat, &image->folder, widen_span, &span);
    return span.last > span.first && span.last - span.first > APPRAISAL_SAME_RUN_SECONDS;
}

static const struct setup_disk *find_namesake(const struct setup *setup, const char *label)
{
    for (unsigned i = 0; i < setup->disk_count; i++) {
        if (medium_label_matches(label, setup->disks[i].use->name))
            return &setup->disks[i];
    }
    return NULL;
}

/*
 * Whether nothing is lost with this partition: it is blank, or the new image holds the same data.
 */
static bool can_spare(const struct readback *image, const struct gpt_partition *partition,
                      const struct setup_disk *namesake)
{
    uint64_t digest;

    if (partition->fault)
        return false;
    digest =
        digest_range(image->descriptor, image->path, partition->first_sector * DISKS_SECTOR_SIZE,
                     partition->sectors * DISKS_SECTOR_SIZE);
    return !digest || (namesake && digest == disks_digest(namesake));
}

static const char *appraise_disks(const struct readback *image, const struct setup *setup,
                                  const char *verb)
{
    for (unsigned i = 0; i < image->partition_count; i++) {
        const struct gpt_partition *partition = &image->partitions[i];
        const struct setup_disk *namesake = find_namesake(setup, partition->label);

        if (partition->number >= payload_partition_number(0) &&
            !can_spare(image, partition, namesake))
            return g_strdup_printf("guests %s written to its disks, and partition %u %s", verb,
                                   partition->number,
                                   namesake ? g_strdup_printf("differs from %s", namesake->path)
                                            : "would not be in the new image");
    }
    return NULL;
}

const char *appraisal_of_image(const char *path, int descriptor, const struct setup *setup)
{
    static const char edited[] =
        "its " MEDIUM_CONFIG " or other files were changed after it was made";
    const struct readback *image = readback_open(path, descriptor);
    uint64_t size = file_size(descriptor, path);
    struct seal seal = seal_read(descriptor);

    if (!image)
        return file_is_blank(descriptor, path) ? NULL : "it is not an image of Ephor's";
    if (seal.layout == SEAL_UPDATED_LAYOUT)
        return "it has been updated in place, and only --update keeps what it holds";
    if (seal.layout > SEAL_LAYOUT)
        return "a later version of Ephor has made it";
    if (seal.layout < SEAL_LAYOUT)
        return has_later_files(image) ? edited : appraise_disks(image, setup, "may have");
    if (seal.size != size)
        return "its size has changed since it was made";
    if (seal.boot_files != seal_digest_boot_files(descriptor, path))
        return edited;
    if (seal.disks != seal_digest_disks(descriptor, path))
        return appraise_disks(image, setup, "have");
    return NULL;
}
