/* Reads the device path of ephor.efi's partition (UEFI 2.10, chapter 10). */
#include "efi/origin.h"

#include "config/medium_layout.h"
#include "drivers/xhci_bits.h"
#include "efi/volume.h"
#include "formats/gpt.h"
#include "lib/format.h"
#include "lib/pci_bits.h"
#include "lib/string.h"

#define SECTOR_SIZE 512
#define MSG_NVME_DP 0x17

static bool is_node(const EFI_DEVICE_PATH *node, UINT8 type, UINT8 subtype)
{
    return DevicePathType(node) == type && DevicePathSubType(node) == subtype;
}

/*
 * Reads the number by which the loader names a drive on its controller, from the last node of the
 * drive's path, which need not be aligned. False if the loader has no driver for that kind of
 * drive. The path of a virtio disk ends with its PCI function.
 */
static bool read_unit(const EFI_DEVICE_PATH *last, uint32_t *unit)
{
    const uint8_t *fields = (const uint8_t *)(last + 1);

    *unit = 0;
    if (is_node(last, MESSAGING_DEVICE_PATH, MSG_SATA_DP))
        memcpy(unit, fields, sizeof(uint16_t));
    else if (is_node(last, MESSAGING_DEVICE_PATH, MSG_NVME_DP))
        memcpy(unit, fields, sizeof(uint32_t));
    else if (is_node(last, MESSAGING_DEVICE_PATH, MSG_ATAPI_DP))
        *unit = 2U * fields[0] + fields[1];
    else
        return is_node(last, HARDWARE_DEVICE_PATH, HW_PCI_DP);
    return true;
}

/* The last device with that protocol on the part of `path` that lies before `end`, or NULL. */
static EFI_HANDLE locate(const EFI_DEVICE_PATH *path, const EFI_DEVICE_PATH *end, EFI_GUID guid)
{
    size_t size = (size_t)((const char *)end - (const char *)path);
    EFI_DEVICE_PATH *rest =
        memcpy(firmware_allocate(size + sizeof(*end), EfiLoaderData), path, size);
    EFI_HANDLE found;

    SetDevicePathEndNode((EFI_DEVICE_PATH *)((char *)rest + size));
    return EFI_ERROR(firmware->BootServices->LocateDevicePath(&guid, &rest, &found)) ? NULL : found;
}

/* Files in another partition or folder of the same drive are no part of the image on it. */
static bool is_image_partition(const EFI_DEVICE_PATH *node, uint8_t guid[GPT_GUID_SIZE])
{
    HARDDRIVE_DEVICE_PATH partition;

    if (!is_node(node, MEDIA_DEVICE_PATH, MEDIA_HARDDRIVE_DP) || !volume_has_standard_folder())
        return false;
    memcpy(&partition, node, offsetof(HARDDRIVE_DEVICE_PATH, SignatureType) + 1);
    memcpy(guid, partition.Signature, GPT_GUID_SIZE);
    return partition.SignatureType == SIGNATURE_TYPE_GUID &&
           (partition.PartitionNumber == MEDIUM_FAT_PARTITION ||
            partition.PartitionNumber == MEDIUM_PREVIOUS_PARTITION);
}

static bool is_fixed_disk(EFI_HANDLE drive)
{
    const EFI_BLOCK_IO *blocks =
        drive ? firmware_protocol(drive, (EFI_GUID)EFI_BLOCK_IO_PROTOCOL_GUID) : NULL;

    return blocks && blocks->Media->BlockSize == SECTOR_SIZE && !blocks->Media->RemovableMedia;
}

static bool has_class(EFI_PCI_IO_PROTOCOL *pci, uint32_t class_code)
{
    uint32_t word;

    return pci && !EFI_ERROR(pci->Pci.Read(pci, EfiPciIoWidthUint32, PCI_REVISION_ID, 1, &word)) &&
           word >> 8 == class_code;
}

static bool is_on_xhci(const EFI_DEVICE_PATH *last, EFI_PCI_IO_PROTOCOL *pci)
{
    return (is_node(last, MESSAGING_DEVICE_PATH, MSG_USB_DP) ||
            is_node(last, MESSAGING_DEVICE_PATH, MSG_DEVICE_LOGICAL_UNIT_DP)) &&
           has_class(pci, PCI_CLASS_XHCI);
}

static void name_drive(struct origin *origin, EFI_PCI_IO_PROTOCOL *pci, uint32_t unit,
                       const char *guid)
{
    char segment_text[sizeof("0000:")] = "";
    UINTN segment;
    UINTN bus;
    UINTN device;
    UINTN number;

    if (!pci || EFI_ERROR(pci->GetLocation(pci, &segment, &bus, &device, &number)))
        return;
    origin->function = (struct config_pci){(uint8_t)bus, (uint8_t)device, (uint8_t)number, 0};
    origin->can_be_named = segment == 0;
    if (segment)
        format(segment_text, sizeof(segment_text), "%04lx:", segment);
    format(origin->option, sizeof(origin->option), MEDIUM_ORIGIN_OPTION "=%s@%s%02lx:%02lx.%lx/%u",
           guid, segment_text, bus, device, number, unit);
}

void origin_find(struct origin *origin, const EFI_LOADED_IMAGE *program)
{
    const EFI_DEVICE_PATH *path =
        firmware_protocol(program->DeviceHandle, (EFI_GUID)EFI_DEVICE_PATH_PROTOCOL_GUID);
    const EFI_DEVICE_PATH *last = path;
    const EFI_DEVICE_PATH *end = path;
    uint8_t guid[GPT_GUID_SIZE];
    EFI_PCI_IO_PROTOCOL *pci;
    EFI_HANDLE function;
    bool is_image;
    uint32_t unit;

    *origin = (struct origin){.option = MEDIUM_ORIGIN_OPTION "=" MEDIUM_ORIGIN_NONE};
    if (!path)
        return;
    for (; !IsDevicePathEndType(end) && DevicePathType(end) != MEDIA_DEVICE_PATH;
         end = NextDevicePathNode(end))
        last = end;
    is_image = is_image_partition(end, guid);
    if (!is_image && is_node(end, MEDIA_DEVICE_PATH, MEDIA_HARDDRIVE_DP))
        return;
    origin->drive = locate(path, end, (EFI_GUID)EFI_DISK_IO_PROTOCOL_GUID);
    function = locate(path, end, (EFI_GUID)EFI_PCI_IO_PROTOCOL_GUID);
    pci = function ? firmware_protocol(function, (EFI_GUID)EFI_PCI_IO_PROTOCOL_GUID) : NULL;
    /* The loader numbers sticks in its own way, so it can find one only by its GUID. */
    origin->has_driver = (read_unit(last, &unit) && is_fixed_disk(origin->drive)) ||
                         (is_image && is_on_xhci(last, pci));
    /* The firmware shows a drive behind Intel's VMD or RAID mode as a plain NVMe or SATA one. */
    if (has_class(pci, PCI_CLASS_RAID))
        origin->has_driver = false;
    /* Firmware may boot even a disk as a CD, by El Torito, and then it tells no GUID. */
    if (is_image || origin->has_driver)
        name_drive(origin, pci, unit, is_image ? gpt_guid_text(guid).text : "");
}

void origin_heed(struct origin *origin, const struct config_partition *partition)
{
    for (unsigned i = 0; origin->can_be_named && i < partition->pci_count; i++) {
        const struct config_pci *named = &partition->pci[i];

        if (named->bus == origin->function.bus && named->device == origin->function.device &&
            named->function == origin->function.function)
            origin->has_driver = false;
    }
}
