/*
 * Reads the medium's disks into memory, where the loader will have no driver for it. Firmware shows
 * no partitions of a CD, so this looks into the table that `ephor image` wrote, in 512-byte
 * sectors.
 */
#include "efi/disks.h"

#include "config/medium_layout.h"
#include "formats/gpt_layout.h"
#include "lib/gpt_bits.h"
#include "lib/string.h"

#define SECTOR_SIZE 512
#define MAX_ENTRIES 256

static EFI_DISK_IO *medium; /* NULL if the disks are not to be read */
static UINT32 medium_id;

void disks_open(const struct origin *origin, const char *options)
{
    EFI_HANDLE drive = origin->drive;
    const EFI_BLOCK_IO *blocks =
        drive ? firmware_protocol(drive, (EFI_GUID)EFI_BLOCK_IO_PROTOCOL_GUID) : NULL;
    enum medium_loading loading;

    if (!medium_read_loading(options, &loading))
        firmware_say(MEDIUM_LOADING_OPTION " must be auto, yes or no");
    if (!blocks || loading == MEDIUM_LOAD_NEVER ||
        (loading == MEDIUM_LOAD_AUTO && origin->has_driver))
        return;
    medium = firmware_protocol(drive, (EFI_GUID)EFI_DISK_IO_PROTOCOL_GUID);
    medium_id = blocks->Media->MediaId;
}

static bool read_bytes(uint64_t offset, void *data, size_t size)
{
    for (size_t done = 0; done < size; done += FIRMWARE_READ_SIZE) {
        if (EFI_ERROR(medium->ReadDisk(medium, medium_id, offset + done,
                                       min_u64(size - done, FIRMWARE_READ_SIZE),
                                       (char *)data + done)))
            return false;
    }
    return true;
}

static bool holds_file(const struct gpt_entry *entry, const char *path)
{
    char label[GPT_NAME_UNITS + 1] = "";

    for (size_t i = 0; i < GPT_NAME_UNITS; i++)
        label[i] = (char)min_u64(entry->name[i], UINT8_MAX);
    return medium_label_matches(label, path);
}

static bool find_entry(const char *path, struct gpt_entry *entry)
{
    struct gpt_header header;

    if (!read_bytes(SECTOR_SIZE, &header, sizeof(header)) ||
        memcmp(header.signature, GPT_SIGNATURE, sizeof(header.signature)) != 0)
        return false;
    for (uint64_t i = 0; i < min_u64(header.entry_count, MAX_ENTRIES); i++) {
        if (!read_bytes(header.entries_lba * SECTOR_SIZE + i * header.entry_size, entry,
                        sizeof(*entry)))
            return false;
        if (holds_file(entry, path))
            return true;
    }
    return false;
}

bool disks_read(const char *path, struct file *file)
{
    struct gpt_entry entry;
    uint64_t size;

    if (!medium || !find_entry(path, &entry))
        return false;
    size = (entry.last_lba - entry.first_lba + 1) * SECTOR_SIZE;
    firmware_say("reading %s into memory: %llu MiB", path, align_up(size, MIB) / MIB);
    *file = (struct file){.size = size};
    if (size <= MEDIUM_MAX_MODULE_SIZE)
        file->data = firmware_try_allocate(size, EfiLoaderData);
    if (file->data && read_bytes(entry.first_lba * SECTOR_SIZE, file->data, size))
        return true;
    volume_tell_failure(path, file);
    return false;
}
