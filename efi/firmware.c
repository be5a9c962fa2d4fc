/* The firmware's console and memory, until boot services end. */
#include "efi/firmware.h"

#include "lib/format.h"

#define LINE_SIZE       256
#define READING_TIME_US 10000000

/*
 * The firmware does not free a program's pages when it exits, so firmware_fail() frees them from
 * this list.
 */
struct allocation {
    struct allocation *next;
    EFI_PHYSICAL_ADDRESS address;
    UINTN pages;
};

EFI_HANDLE firmware_image;
EFI_SYSTEM_TABLE *firmware;

static struct allocation *allocations;

static void write_text(const char *text)
{
    for (; firmware->ConOut && *text; text++) {
        CHAR16 unit[] = {*text < 0 ? '?' : (CHAR16)*text, 0};

        firmware->ConOut->OutputString(firmware->ConOut, unit);
    }
}

static PRINTF(2, 0) void write_line(const char *prefix, const char *pattern, va_list arguments)
{
    char line[LINE_SIZE];

    format_list(line, sizeof(line), pattern, arguments);
    write_text(prefix);
    write_text(line);
    write_text("\r\n");
}

void firmware_say(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    write_line("[ephor] ", pattern, arguments);
    va_end(arguments);
}

void firmware_fail(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    write_line("[ephor] cannot start: ", pattern, arguments);
    va_end(arguments);
    while (allocations) {
        struct allocation *allocation = allocations;

        allocations = allocation->next;
        firmware->BootServices->FreePages(allocation->address, allocation->pages);
        firmware->BootServices->FreePool(allocation);
    }
    firmware->BootServices->Stall(READING_TIME_US);
    for (;;)
        firmware->BootServices->Exit(firmware_image, EFI_LOAD_ERROR, 0, NULL);
}

void *firmware_try_allocate(uint64_t size, EFI_MEMORY_TYPE type)
{
    EFI_BOOT_SERVICES *services = firmware->BootServices;
    struct allocation *allocation;

    if (size > UINT32_MAX ||
        EFI_ERROR(services->AllocatePool(EfiLoaderData, sizeof(*allocation), (void **)&allocation)))
        return NULL;
    *allocation = (struct allocation){
        .next = allocations,
        .address = UINT32_MAX,
        .pages = align_up(max_u64(size, 1), PAGE_SIZE) / PAGE_SIZE,
    };
    if (EFI_ERROR(services->AllocatePages(AllocateMaxAddress, type, allocation->pages,
                                          &allocation->address))) {
        services->FreePool(allocation);
        return NULL;
    }
    allocations = allocation;
    return (void *)allocation->address;
}

void *firmware_allocate(uint64_t size, EFI_MEMORY_TYPE type)
{
    void *pages = firmware_try_allocate(size, type);

    if (!pages)
        firmware_fail("the machine has too little memory below 4 GiB");
    return pages;
}

void *firmware_protocol(EFI_HANDLE handle, EFI_GUID guid)
{
    void *protocol;

    if (EFI_ERROR(firmware->BootServices->HandleProtocol(handle, &guid, &protocol)))
        return NULL;
    return protocol;
}
