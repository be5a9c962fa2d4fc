/*
 * Finds the boot medium among the drives. The boot option medium= says what the boot program knows:
 *
 *   none          a CD or a folder
 *   GUID@PLACE    ephor.efi: the GUID of its FAT partition, and the drive's PCI function and unit
 *   @PLACE        the same, where the firmware has told no GUID
 *   GUID          GRUB, which knows no place, has seen that GUID on this one drive only
 *   copies        GRUB has seen it on several, and one of them may be a stick
 *
 * Without the option the medium is of layout 1: it is the drive of that layout which holds the very
 * files that were loaded.
 *
 * No sandbox learns the option, so one that a stranger's drive has taken over cannot make that
 * drive fit it.
 */
#include "guest-loader/disk/origin.h"

#include "config/medium.h"
#include "config/text.h"
#include "guest-loader/disk/survey.h"
#include "guest-loader/runtime/machine.h"
#include "lib/parse.h"
#include "lib/string.h"

extern const uint8_t image_start[];
extern const uint8_t constant_end[]; /* below this address, the running loader equals its file */

/* How well a drive fits what is known. The one that fits best is the medium. */
enum fit {
    FIT_NONE,
    FIT_LIKELY,
    FIT_EXACT,
};

static bool holds_boot_files(struct catalog_drive *known, unsigned number)
{
    const struct ephor_loader_header *header = (const void *)image_start;
    const struct ephor_module *config = machine_find_config();
    const struct catalog_partition *part = known->partitions;

    while (part && part->entry.number != number)
        part = part->next;
    return config && part &&
           survey_has_files(known, &part->entry,
                            (struct survey_file[]){
                                {config->size, (const void *)config->address, config->size},
                                {header->file_size, image_start, constant_end - image_start},
                            });
}

static bool equals_module(struct catalog_drive *known, const struct gpt_partition *partition,
                          const struct ephor_module *module)
{
    uint32_t sector_size = known->drive.sector_size;

    if (!module || partition->fault || module->size != partition->sectors * sector_size)
        return false;
    for (uint64_t done = 0; done < module->size; done += GPT_MAX_ARRAY) {
        uint32_t size = (uint32_t)min_u64(module->size - done, GPT_MAX_ARRAY);
        uint64_t sector = partition->first_sector + done / sector_size;
        const void *data = catalog_read(known, sector, size);

        if (!data || memcmp(data, (const uint8_t *)module->address + done, size) != 0)
            return false;
    }
    return true;
}

/* Whether the drive's disks equal the copies that GRUB read into memory, as the medium's must. */
static bool holds_loaded_disks(struct catalog_drive *known)
{
    char path[CONFIG_MAX_PATH + 1];

    for (unsigned index = 0; machine_module(index); index++) {
        if (!machine_image_path(index, path))
            continue;
        for (const struct catalog_partition *part = known->partitions; part; part = part->next) {
            if (medium_label_matches(part->entry.label, path) &&
                !equals_module(known, &part->entry, machine_find_image(path)))
                return false;
        }
    }
    return true;
}

static bool is_old_medium(struct catalog_drive *known)
{
    for (const struct catalog_partition *part = known->partitions; part; part = part->next) {
        const char *label = part->entry.label;

        if (parse_word(&label, MEDIUM_TAG_PREFIX))
            return holds_boot_files(known, MEDIUM_FAT_PARTITION) ||
                   holds_boot_files(known, MEDIUM_PREVIOUS_PARTITION);
    }
    return false;
}

static bool take_guid(const char **option, const struct catalog_drive *known)
{
    const struct catalog_partition *part = known->partitions;

    while (part && !text_take_word(option, gpt_guid_text(part->entry.guid).text))
        part = part->next;
    return part != NULL;
}

/*
 * Firmware may number a controller's ports in its own way, so another unit is still a likely fit.
 */
static enum fit fit_place(const char *place, const struct drive *drive)
{
    uint64_t unit;

    if (!text_take_word(&place, drive->port->function->name) || !parse_word(&place, "/") ||
        !parse_number(&place, &unit))
        return FIT_NONE;
    return unit == drive->unit ? FIT_EXACT : FIT_LIKELY;
}

static enum fit fit_drive(struct catalog_drive *known, const char *option)
{
    if (option && parse_word(&option, "@"))
        return fit_place(option, &known->drive) == FIT_EXACT ? FIT_EXACT : FIT_NONE;
    if (option ? !take_guid(&option, known) : !is_old_medium(known))
        return FIT_NONE;
    if (option && parse_word(&option, "@"))
        return fit_place(option, &known->drive);
    return holds_loaded_disks(known) ? FIT_LIKELY : FIT_NONE;
}

void origin_find(struct catalog_drive *drives)
{
    const char *option = machine_options().medium;
    bool in_doubt = option && text_take_word(&option, MEDIUM_ORIGIN_COPIES);
    struct catalog_drive *medium = NULL;
    enum fit best = FIT_NONE;

    for (struct catalog_drive *known = drives; known; known = known->next) {
        enum fit fit = fit_drive(known, option);

        if (fit > best) {
            best = fit;
            medium = known;
            in_doubt = false;
        } else if (fit == best && medium) {
            in_doubt = true;
        }
    }
    for (struct catalog_drive *known = drives; known; known = known->next) {
        if (in_doubt)
            known->origin = CATALOG_IN_DOUBT;
        else
            known->origin = known == medium ? CATALOG_MEDIUM : CATALOG_OTHER;
    }
}
