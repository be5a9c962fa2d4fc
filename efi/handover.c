/* Describes the machine, takes it from the firmware, and gives it to the hypervisor. */
#include "efi/handover.h"

#include "efi/display.h"
#include "efi/firmware.h"
#include "lib/multiboot2_header.h"
#include "lib/string.h"

#define EXIT_ATTEMPTS    8
#define MAP_GROWTH       (4 * PAGE_SIZE) /* the map changes with every allocation */
#define OTHER_TAGS_SIZE  256
#define SPECIFIC_PURPOSE BIT(18) /* EFI_MEMORY_SP, which GNU-EFI does not know yet */

typedef void enter_fn(uint32_t entry, uint32_t info, uint32_t magic);

/* enter.asm */
extern const uint8_t enter_start[] __attribute__((visibility("hidden")));
extern const uint8_t enter_end[] __attribute__((visibility("hidden")));

struct memory_map {
    uint8_t *descriptors;
    UINTN capacity;
    UINTN size;
    UINTN descriptor_size;
};

static void add_framebuffer(struct multiboot_info *info)
{
    struct multiboot_screen framebuffer;

    if (display_find(&framebuffer))
        multiboot_add_framebuffer(info, &framebuffer);
}

static const void *find_table(EFI_GUID guid)
{
    for (UINTN i = 0; i < firmware->NumberOfTableEntries; i++) {
        if (memcmp(&firmware->ConfigurationTable[i].VendorGuid, &guid, sizeof(guid)) == 0)
            return firmware->ConfigurationTable[i].VendorTable;
    }
    return NULL;
}

static void add_rsdp(struct multiboot_info *info)
{
    const void *rsdp = find_table((EFI_GUID)ACPI_20_TABLE_GUID);

    if (!rsdp)
        rsdp = find_table((EFI_GUID)ACPI_TABLE_GUID);
    if (rsdp)
        multiboot_add_rsdp(info, rsdp);
}

static enum multiboot_memory_type memory_type(const EFI_MEMORY_DESCRIPTOR *descriptor)
{
    switch (descriptor->Type) {
    case EfiLoaderCode:
    case EfiLoaderData:
    case EfiBootServicesCode:
    case EfiBootServicesData:
    case EfiConventionalMemory:
        if ((descriptor->Attribute & (EFI_MEMORY_WB | SPECIFIC_PURPOSE)) != EFI_MEMORY_WB)
            return MULTIBOOT_RESERVED;
        return MULTIBOOT_AVAILABLE;
    case EfiACPIReclaimMemory:
        return MULTIBOOT_ACPI_TABLES;
    case EfiACPIMemoryNVS:
        return MULTIBOOT_ACPI_NVS;
    case EfiUnusableMemory:
        return MULTIBOOT_DEFECTIVE;
    default:
        return MULTIBOOT_RESERVED;
    }
}

static void add_memory_map(struct multiboot_info *info, const struct memory_map *map)
{
    for (UINTN at = 0; at < map->size; at += map->descriptor_size) {
        const EFI_MEMORY_DESCRIPTOR *descriptor = (const void *)(map->descriptors + at);

        multiboot_add_memory(info, descriptor->PhysicalStart, descriptor->NumberOfPages * PAGE_SIZE,
                             memory_type(descriptor));
    }
}

static UINTN memory_map_capacity(void)
{
    UINTN descriptor_size;
    UINT32 version;
    UINTN size = 0;
    UINTN key;

    firmware->BootServices->GetMemoryMap(&size, NULL, &key, &descriptor_size, &version);
    return size + MAP_GROWTH;
}

/*
 * ExitBootServices() fails if a firmware event has changed the memory map since GetMemoryMap().
 * After such a failure only those two calls are allowed, so try them again.
 */
static bool exit_boot_services(struct memory_map *map)
{
    EFI_BOOT_SERVICES *services = firmware->BootServices;

    for (unsigned attempt = 0; attempt < EXIT_ATTEMPTS; attempt++) {
        UINT32 version;
        UINTN key;

        map->size = map->capacity;
        if (!EFI_ERROR(services->GetMemoryMap(&map->size, (void *)map->descriptors, &key,
                                              &map->descriptor_size, &version)) &&
            !EFI_ERROR(services->ExitBootServices(firmware_image, key)))
            return true;
    }
    return false;
}

size_t handover_info_size(void)
{
    return memory_map_capacity() + OTHER_TAGS_SIZE;
}

void handover_enter(struct multiboot_info *info, uint32_t entry)
{
    /* The switch to 32-bit mode runs from a copy below 4 GiB, since this program may lie above. */
    size_t code_size = (uintptr_t)enter_end - (uintptr_t)enter_start;
    void *code = memcpy(firmware_allocate(code_size, EfiLoaderCode), enter_start, code_size);
    struct memory_map map = {.capacity = memory_map_capacity()};

    map.descriptors = firmware_allocate(map.capacity, EfiLoaderData);
    add_framebuffer(info);
    add_rsdp(info);
    /*
     * Nothing can be allocated or reported after ExitBootServices(), so check the room now. A
     * Multiboot2 entry takes less than two thirds of the size of a UEFI descriptor.
     */
    if (info->overflowed || info->capacity - info->size < map.capacity / 3 * 2)
        firmware_fail("the firmware's memory map keeps growing");
    if (!exit_boot_services(&map))
        firmware_fail("the firmware does not give up the machine (ExitBootServices)");
    add_memory_map(info, &map);
    multiboot_end(info);
    ((enter_fn *)code)(entry, (uint32_t)(uintptr_t)info->bytes, MB2_BOOT_MAGIC);
    __builtin_unreachable();
}
