/*
 * An EFI application that says what its firmware gives it, and then obeys keys: `w` adds one to a
 * variable, `r` resets the PC and `p` switches it off. A capital letter has it say it all again,
 * and end with that letter.
 */
#include <efi.h>

#include "drivers/acpi.h"
#include "lib/format.h"
#include "lib/string.h"

#define VARIABLE L"Counter"
#define LASTING                                                                                    \
    (EFI_VARIABLE_NON_VOLATILE | EFI_VARIABLE_BOOTSERVICE_ACCESS | EFI_VARIABLE_RUNTIME_ACCESS)

#define FADT_DSDT          40
#define SMBIOS_TABLE       24
#define SMBIOS_SYSTEM      1
#define SMBIOS_SYSTEM_UUID 8

static EFI_GUID vendor = {0x6570686f, 0x7274, 0x4573, {0x94, 1, 2, 3, 4, 5, 6, 7}};
static EFI_SYSTEM_TABLE *system;

EFI_STATUS efi_main(EFI_HANDLE image, EFI_SYSTEM_TABLE *system_table);

static PRINTF(1, 2) void say(const char *pattern, ...)
{
    char text[128];
    CHAR16 wide[sizeof(text)];
    va_list arguments;
    size_t length;

    va_start(arguments, pattern);
    length = format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    for (size_t i = 0; i <= length; i++)
        wide[i] = (uint8_t)text[i];
    system->ConOut->OutputString(system->ConOut, wide);
    system->ConOut->OutputString(system->ConOut, L"\r\n");
}

static const uint8_t *find_table(EFI_GUID guid)
{
    for (size_t i = 0; i < system->NumberOfTableEntries; i++) {
        if (memcmp(&system->ConfigurationTable[i].VendorGuid, &guid, sizeof(guid)) == 0)
            return system->ConfigurationTable[i].VendorTable;
    }
    return NULL;
}

static const void *map(uint64_t address, size_t size)
{
    (void)size;
    return (const void *)address;
}

static const uint8_t *follow(const uint8_t *pointer)
{
    uint32_t address;

    memcpy(&address, pointer, sizeof(address));
    return (const uint8_t *)(uintptr_t)address;
}

static void say_acpi(void)
{
    uint64_t root = acpi_root(find_table((EFI_GUID)ACPI_20_TABLE_GUID), sizeof(struct acpi_rsdp));
    const uint8_t *dsdt = follow((const uint8_t *)acpi_find(map, root, "FACP") + FADT_DSDT);
    const uint8_t *name = dsdt + ((const struct acpi_header *)dsdt)->length;

    while (memcmp(name, "VGIA\x0c", 5) != 0)
        name--;
    say("tables:%s%s", acpi_find(map, root, "APIC") ? " APIC" : "",
        acpi_find(map, root, "MCFG") ? " MCFG" : "");
    say("generation: %016lx", *(const volatile uint64_t *)follow(name + 5));
}

static void say_uuid(void)
{
    const uint8_t *at = follow(find_table((EFI_GUID)SMBIOS_TABLE_GUID) + SMBIOS_TABLE);
    uint64_t halves[2];

    while (at[0] != SMBIOS_SYSTEM) {
        for (at += at[1]; at[0] || at[1];)
            at++;
        at += 2;
    }
    memcpy(halves, at + SMBIOS_SYSTEM_UUID, sizeof(halves));
    say("uuid: %016lx%016lx", __builtin_bswap64(halves[0]), __builtin_bswap64(halves[1]));
}

/* The node after the root bridge's is the PCI function. */
static void say_origin(EFI_HANDLE image)
{
    EFI_LOADED_IMAGE *loaded;
    EFI_DEVICE_PATH *path;

    system->BootServices->HandleProtocol(image, &(EFI_GUID)LOADED_IMAGE_PROTOCOL, (void **)&loaded);
    system->BootServices->HandleProtocol(loaded->DeviceHandle, &(EFI_GUID)DEVICE_PATH_PROTOCOL,
                                         (void **)&path);
    say("slot: %u", ((PCI_DEVICE_PATH *)NextDevicePathNode(path))->Device);
}

static uint32_t read_counter(void)
{
    uint32_t counter = 0;
    UINTN size = sizeof(counter);

    system->RuntimeServices->GetVariable(VARIABLE, &vendor, NULL, &size, &counter);
    return counter;
}

static void count(void)
{
    uint32_t counter = read_counter() + 1;

    system->RuntimeServices->SetVariable(VARIABLE, &vendor, LASTING, sizeof(counter), &counter);
}

static CHAR16 read_key(void)
{
    EFI_INPUT_KEY key = {0};
    UINTN index;

    system->BootServices->WaitForEvent(1, &system->ConIn->WaitForKey, &index);
    system->ConIn->ReadKeyStroke(system->ConIn, &key);
    return key.UnicodeChar;
}

EFI_STATUS efi_main(EFI_HANDLE image, EFI_SYSTEM_TABLE *system_table)
{
    system = system_table;
    for (CHAR16 key = 'A';; key = read_key()) {
        if (key == 'r' || key == 'p')
            system->RuntimeServices->ResetSystem(key == 'r' ? EfiResetCold : EfiResetShutdown,
                                                 EFI_SUCCESS, 0, NULL);
        if (key == 'w')
            count();
        if (key < 'A' || key > 'Z')
            continue;
        say_origin(image);
        say_acpi();
        say_uuid();
        say("counter: %u. End %c", read_counter(), key);
    }
}
