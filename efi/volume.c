/* Files on the volume that ephor.efi came from. */
#include "efi/volume.h"

#include "config/medium_layout.h"
#include "efi/path.h"
#include "lib/ascii_class.h"
#include "lib/string.h"

#define END_OF_FILE UINT64_MAX

static const uint16_t standard_folder[] = u"\\" MEDIUM_FOLDER;

static EFI_FILE_HANDLE root;
static uint16_t folder[PATH_SIZE];

static EFI_FILE_HANDLE open_file(const char *path)
{
    uint16_t name[PATH_SIZE];
    EFI_FILE_HANDLE handle;

    if (!path_join(name, folder, path) ||
        EFI_ERROR(root->Open(root, &handle, name, EFI_FILE_MODE_READ, 0)))
        return NULL;
    return handle;
}

bool volume_has(const char *path)
{
    EFI_FILE_HANDLE handle = open_file(path);

    if (handle)
        handle->Close(handle);
    return handle != NULL;
}

/* The program's path may be spread over several nodes, which need not be aligned. */
static void find_own_folder(const EFI_DEVICE_PATH *node)
{
    size_t length = 0;

    for (; node && !IsDevicePathEndType(node); node = NextDevicePathNode(node)) {
        const uint8_t *units = (const uint8_t *)(node + 1);
        const uint8_t *end = (const uint8_t *)NextDevicePathNode(node);
        uint16_t unit = '\\';

        if (DevicePathType(node) != MEDIA_DEVICE_PATH ||
            DevicePathSubType(node) != MEDIA_FILEPATH_DP)
            continue;
        for (; unit && length + 1 < PATH_SIZE; units += sizeof(unit)) {
            if (unit != '\\' || !length || folder[length - 1] != '\\')
                folder[length++] = unit;
            if (units + sizeof(unit) > end)
                break;
            memcpy(&unit, units, sizeof(unit));
        }
    }
    path_cut_last(folder);
}

void volume_open(const EFI_LOADED_IMAGE *program)
{
    EFI_FILE_IO_INTERFACE *file_system =
        firmware_protocol(program->DeviceHandle, (EFI_GUID)EFI_SIMPLE_FILE_SYSTEM_PROTOCOL_GUID);

    if (!file_system || EFI_ERROR(file_system->OpenVolume(file_system, &root)))
        firmware_fail("ephor.efi was not started from a file system that the firmware can read");
    find_own_folder(program->FilePath);
    if (!volume_has(MEDIUM_HYPERVISOR))
        memcpy(folder, standard_folder, sizeof(standard_folder));
}

bool volume_has_standard_folder(void)
{
    for (size_t i = 0; i < ARRAY_SIZE(standard_folder); i++) {
        if (folder[i] > INT8_MAX || ascii_to_lower((char)folder[i]) != (char)standard_folder[i])
            return false;
    }
    return true;
}

/* Finds a file's size by seeking to its end. That fails for a folder. */
static bool measure(EFI_FILE_HANDLE handle, UINT64 *size)
{
    return !EFI_ERROR(handle->SetPosition(handle, END_OF_FILE)) &&
           !EFI_ERROR(handle->GetPosition(handle, size)) &&
           !EFI_ERROR(handle->SetPosition(handle, 0));
}

static bool read_all(EFI_FILE_HANDLE handle, const struct file *file)
{
    for (size_t done = 0; done < file->size;) {
        UINTN size = min_u64(file->size - done, FIRMWARE_READ_SIZE);

        if (EFI_ERROR(handle->Read(handle, &size, file->data + done)) || !size)
            return false;
        done += size;
    }
    return true;
}

void volume_tell_failure(const char *path, const struct file *file)
{
    firmware_say("cannot read %s: %s", path,
                 file->data ? "the medium failed" : "too little memory below 4 GiB");
}

bool volume_read(const char *path, struct file *file)
{
    EFI_FILE_HANDLE handle = open_file(path);
    bool read = false;
    UINT64 size;

    if (!handle)
        return false;
    if (measure(handle, &size)) {
        *file = (struct file){firmware_try_allocate(size, EfiLoaderData), size};
        read = file->data && read_all(handle, file);
        if (!read)
            volume_tell_failure(path, file);
    }
    handle->Close(handle);
    return read;
}
