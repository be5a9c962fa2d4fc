/* Has the firmware load the previous version's boot program, and so check its signature too. */
#include "efi/menu.h"

#include "config/medium_layout.h"
#include "efi/volume.h"
#include "lib/ascii_class.h"
#include "lib/string.h"

#define US_PER_SECOND 1000000
#define POLL_US       10000

/* A volume's device path, which ends with its partition. */
struct place {
    const EFI_DEVICE_PATH *path;
    size_t drive_size; /* in bytes: the nodes before the partition's */
    size_t size;       /* and those with it */
    uint32_t number;   /* 0 if the volume is no partition */
};

static struct place find_place(EFI_HANDLE volume)
{
    struct place place = {firmware_protocol(volume, (EFI_GUID)EFI_DEVICE_PATH_PROTOCOL_GUID), 0, 0,
                          0};

    for (const EFI_DEVICE_PATH *node = place.path; node && !IsDevicePathEndType(node);
         node = NextDevicePathNode(node)) {
        place.drive_size = place.size;
        place.size += DevicePathNodeLength(node);
        place.number = 0;
        if (DevicePathType(node) == MEDIA_DEVICE_PATH &&
            DevicePathSubType(node) == MEDIA_HARDDRIVE_DP)
            memcpy(&place.number, node + 1, sizeof(place.number));
    }
    return place;
}

static bool find_previous(struct place own, struct place *previous)
{
    EFI_GUID protocol = EFI_SIMPLE_FILE_SYSTEM_PROTOCOL_GUID;
    EFI_HANDLE *volumes;
    bool found = false;
    UINTN count;

    if (EFI_ERROR(firmware->BootServices->LocateHandleBuffer(ByProtocol, &protocol, NULL, &count,
                                                             &volumes)))
        return false;
    for (UINTN i = 0; i < count && !found; i++) {
        *previous = find_place(volumes[i]);
        found = previous->number == MEDIUM_PREVIOUS_PARTITION &&
                previous->drive_size == own.drive_size &&
                memcmp(previous->path, own.path, own.drive_size) == 0;
    }
    firmware->BootServices->FreePool(volumes);
    return found;
}

static bool wants_previous(void)
{
    EFI_INPUT_KEY key;

    firmware_say("starting in %u s: press Enter to start now, or %c for the previous version",
                 MEDIUM_MENU_SECONDS, MEDIUM_MENU_KEY);
    for (unsigned us = 0; us < MEDIUM_MENU_SECONDS * US_PER_SECOND; us += POLL_US) {
        firmware->BootServices->Stall(POLL_US);
        if (EFI_ERROR(firmware->ConIn->ReadKeyStroke(firmware->ConIn, &key)) ||
            key.UnicodeChar > INT8_MAX)
            continue;
        if (ascii_to_lower((char)key.UnicodeChar) == MEDIUM_MENU_KEY)
            return true;
        if (key.UnicodeChar == CHAR_CARRIAGE_RETURN)
            break;
    }
    return false;
}

static void start(struct place volume)
{
    static const uint16_t name[] = u"\\EFI\\BOOT\\BOOTX64.EFI";
    const size_t node_size = sizeof(EFI_DEVICE_PATH) + sizeof(name);
    uint8_t *path =
        firmware_allocate(volume.size + node_size + sizeof(EFI_DEVICE_PATH), EfiLoaderData);
    EFI_DEVICE_PATH *node = (EFI_DEVICE_PATH *)(path + volume.size);
    EFI_HANDLE program;
    EFI_STATUS status;

    memcpy(path, volume.path, volume.size);
    *node = (EFI_DEVICE_PATH){MEDIA_DEVICE_PATH, MEDIA_FILEPATH_DP, {(UINT8)node_size, 0}};
    memcpy(node + 1, name, sizeof(name));
    SetDevicePathEndNode(NextDevicePathNode(node));
    status = firmware->BootServices->LoadImage(FALSE, firmware_image, (EFI_DEVICE_PATH *)path, NULL,
                                               0, &program);
    if (!EFI_ERROR(status))
        firmware->BootServices->StartImage(program, NULL, NULL);
    firmware_fail("the previous version %s",
                  status == EFI_ACCESS_DENIED || status == EFI_SECURITY_VIOLATION
                      ? "is not signed with a key that the firmware trusts"
                      : "is damaged");
}

void menu_offer_previous(const EFI_LOADED_IMAGE *program)
{
    struct place own = find_place(program->DeviceHandle);
    struct place previous;

    if (own.number == MEDIUM_FAT_PARTITION && firmware->ConIn && volume_has(MEDIUM_MENU) &&
        find_previous(own, &previous) && wants_previous())
        start(previous);
}
