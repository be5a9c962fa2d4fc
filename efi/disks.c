/*
 * Reads the medium's disks into memory, where the loader will have no driver for it. Firmware shows
 * no partitions of a CD, so this looks into the table that `ephor image` wrote, in 512-byte
 * sectors.
 */
#include "efi/disks.h"

#include "guest-loader/config/medium.h"
#include "lib/gpt_bits.h"
#include "lib/string.h"

#define SECTOR_SIZE 512
#define MAX_ENTRIES 256
#define MSG_NVME_DP 0x17

static EFI_DISK_IO *medium; /* or NULL if its disks stay where they are */
static UINT32 medium_id;

static bool is_node(const EFI_DEVICE_PATH *node, UINT8 type, UINT8 subtype)
{
    return DevicePathType(node) == type && DevicePathSubType(node) == subtype;
}

/* `last` is the last node of a drive's path. A virtio disk has none after its PCI function's. */
static bool has_driver(const EFI_DEVICE_PATH *last, const EFI_BLOCK_IO_MEDIA *media)
{
    return media->BlockSize == SECTOR_SIZE && !media->RemovableMedia &&
           (is_node(last, MESSAGING_DEVICE_PATH, MSG_SATA_DP) ||
            is_node(last, MESSAGING_DEVICE_PATH, MSG_ATAPI_DP) ||
            is_node(last, MESSAGING_DEVICE_PATH, MSG_NVME_DP) ||
            is_node(last, HARDWARE_DEVICE_PATH, HW_PCI_DP));
}

/* The drive that holds a partition, or NULL. `*last` is the last node of its path. */
static EFI_HANDLE find_drive(const EFI_DEVICE_PATH *path, const EFI_DEVICE_PATH **last)
{
    EFI_GUID guid = EFI_DISK_IO_PROTOCOL_GUID;
    const EFI_DEVICE_PATH *end = path;
    EFI_DEVICE_PATH *rest;
    EFI_HANDLE drive;
    size_t size;

    for (; !IsDevicePathEndType(end) && DevicePathType(end) != MEDIA_DEVICE_PATH;
         end = NextDevicePathNode(end))
        *last = end;
    size = (size_t)((const char *)end - (const char *)path);
    rest = memcpy(firmware_allocate(size + sizeof(*end), EfiLoaderData), path, size);
    SetDevicePathEndNode((EFI_DEVICE_PATH *)((char *)rest + size));
    return EFI_ERROR(firmware->BootServices->LocateDevicePath(&guid, &rest, &drive)) ? NULL : drive;
}

void disks_open(const EFI_LOADED_IMAGE *program, const char *options)
{
    const EFI_DEVICE_PATH *path =
        firmware_protocol(program->DeviceHandle, (EFI_GUID)EFI_DEVICE_PATH_PROTOCOL_GUID);
    const EFI_DEVICE_PATH *last = path;
    EFI_HANDLE drive = path ? find_drive(path, &last) : NULL;
    const EFI_BLOCK_IO *blocks =
        drive ? firmware_protocol(drive, (EFI_GUID)EFI_BLOCK_IO_PROTOCOL_GUID) : NULL;
    enum medium_loading loading;

    if (!medium_read_loading(options, &loading))
        firmware_say(MEDIUM_LOADING_OPTION " must be auto, yes or no");
    if (!blocks || loading == MEDIUM_LOAD_NEVER ||
        (loading == MEDIUM_LOAD_AUTO && has_driver(last, blocks->Media)))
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

static bool has_label(const struct gpt_entry *entry, const char *label)
{
    for (size_t i = 0; i <= strlen(label); i++) {
        if (entry->name[i] != (uint8_t)label[i])
            return false;
    }
    return true;
}

static bool find_entry(const char *label, struct gpt_entry *entry)
{
    struct gpt_header header;

    if (!read_bytes(SECTOR_SIZE, &header, sizeof(header)) ||
        memcmp(header.signature, GPT_SIGNATURE, sizeof(header.signature)) != 0)
        return false;
    for (uint64_t i = 0; i < min_u64(header.entry_count, MAX_ENTRIES); i++) {
        if (!read_bytes(header.entries_lba * SECTOR_SIZE + i * header.entry_size, entry,
                        sizeof(*entry)))
            return false;
        if (has_label(entry, label))
            return true;
    }
    return false;
}

bool disks_read(const char *path, struct file *file)
{
    char tag[MEDIUM_TAG_SIZE];
    struct gpt_entry entry;
    uint64_t size;

    medium_disk_tag(tag, path);
    if (!medium || !find_entry(tag, &entry))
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
