/* The structures of SMBIOS 2.8 (DMTF DSP0134), chapter 7. */
#include "sandbox/boot/smbios.h"

#include "board/ram.h"
#include "config/text.h"
#include "drivers/acpi.h"
#include "formats/sha256.h"
#include "lib/string.h"

#define VENDOR    "Ephor"
#define BIOS_DATE "01/01/2025" /* kernels distrust the ACPI tables of old firmware */

/* Many enumerations begin with these two. */
#define OTHER   1
#define UNKNOWN 2

#define NO_HANDLE     0xffff
#define NO_ERROR_INFO 0xfffe
#define UNKNOWN_WIDTH 0xffff
#define UNKNOWN_LEVEL 0xff

#define BIOS_SEGMENT            0xf000
#define BIOS_NO_CHARACTERISTICS BIT(3)
#define BIOS_ACPI               0x01
#define BIOS_VIRTUAL_MACHINE    0x10

#define WOKEN_BY_POWER_SWITCH 6
#define STATE_SAFE            3

#define PROCESSOR_CENTRAL 3
#define PROCESSOR_ENABLED 0x41
#define PROCESSOR_64_BIT  0x04

#define ARRAY_SYSTEM_MEMORY 3
#define ARRAY_NO_CORRECTION 3
#define ARRAY_EXTENDED      0x80000000U

#define DEVICE_DIMM         9
#define DEVICE_RAM          7
#define DEVICE_DETAIL_OTHER 0x02
#define DEVICE_EXTENDED     0x7fff

#define UUID_SIZE         16
#define UUID_VERSION_BYTE 6
#define UUID_VERSION_8    0x80
#define UUID_VARIANT_BYTE 8
#define UUID_VARIANT      0x80

enum type {
    TYPE_BIOS = 0,
    TYPE_SYSTEM = 1,
    TYPE_CHASSIS = 3,
    TYPE_PROCESSOR = 4,
    TYPE_MEMORY_ARRAY = 16,
    TYPE_MEMORY_DEVICE = 17,
    TYPE_MEMORY_RANGE = 19,
    TYPE_BOOT = 32,
    TYPE_END = 127,
};

struct PACKED header {
    uint8_t type;
    uint8_t length;
    uint16_t handle;
};

/* A `text` is the number of one of the strings that follow the structure, from 1 on; 0 is none. */
typedef uint8_t text;

struct PACKED bios {
    text vendor;
    text version;
    uint16_t segment;
    text date;
    uint8_t rom_size;
    uint64_t characteristics;
    uint8_t more_characteristics[2];
    uint8_t releases[4];
};

struct PACKED system {
    text manufacturer;
    text product;
    text version;
    text serial_number;
    uint8_t uuid[UUID_SIZE];
    uint8_t wake_up_type;
    text sku;
    text family;
};

struct PACKED chassis {
    text manufacturer;
    uint8_t type;
    text version_serial_and_tag[3];
    uint8_t boot_power_and_thermal_states[3];
    uint8_t security_status;
    uint32_t oem_defined;
    uint8_t height_cords_and_elements[4];
    text sku;
};

struct PACKED processor {
    text socket;
    uint8_t type;
    uint8_t family;
    text manufacturer;
    uint64_t id;
    text version;
    uint8_t voltage;
    uint16_t clocks[3];
    uint8_t status;
    uint8_t upgrade;
    uint16_t caches[3];
    text serial_tag_and_part[3];
    uint8_t cores;
    uint8_t enabled_cores;
    uint8_t threads;
    uint16_t characteristics;
    uint16_t family_2;
};

struct PACKED memory_array {
    uint8_t location;
    uint8_t use;
    uint8_t correction;
    uint32_t capacity;
    uint16_t error_handle;
    uint16_t device_count;
    uint64_t extended_capacity;
};

struct PACKED memory_device {
    uint16_t array_handle;
    uint16_t error_handle;
    uint16_t widths[2];
    uint16_t mib;
    uint8_t form_factor;
    uint8_t set;
    text locator;
    text bank;
    uint8_t type;
    uint16_t type_detail;
    uint16_t speed;
    text manufacturer;
    text serial_tag_and_part[3];
    uint8_t attributes;
    uint32_t extended_mib;
    uint16_t configured_speed;
    uint16_t voltages[3];
};

struct PACKED memory_range {
    uint32_t first_kib;
    uint32_t last_kib;
    uint16_t array_handle;
    uint8_t partition_width;
    uint64_t extended[2];
};

struct PACKED boot {
    uint8_t reserved[6];
    uint8_t status;
};

static void append(struct smbios *smbios, const void *data, size_t size)
{
    memcpy(smbios->table + smbios->entry_point.table_length, data, size);
    smbios->entry_point.table_length += (uint16_t)size;
}

/* `strings` ends with NULL. Returns the structure's handle: 0 is left for the firmware's own. */
static uint16_t add(struct smbios *smbios, enum type type, const void *body, size_t size,
                    const char *const *strings)
{
    struct smbios_entry_point *entry = &smbios->entry_point;
    struct header header = {type, (uint8_t)(sizeof(header) + size), ++entry->structure_count};
    unsigned start = entry->table_length;

    append(smbios, &header, sizeof(header));
    append(smbios, body, size);
    if (!*strings)
        append(smbios, "", 1);
    for (; *strings; strings++)
        append(smbios, *strings, strlen(*strings) + 1);
    append(smbios, "", 1);
    entry->largest_structure =
        (uint16_t)max_u64(entry->largest_structure, entry->table_length - start);
    return header.handle;
}

#define ADD(smbios, type, body, ...)                                                               \
    add(smbios, type, &(body), sizeof(body), (const char *const[]){__VA_ARGS__})

static void add_bios(struct smbios *smbios)
{
    static const struct bios bios = {
        .vendor = 1,
        .version = 2,
        .segment = BIOS_SEGMENT,
        .date = 3,
        .characteristics = BIOS_NO_CHARACTERISTICS,
        .more_characteristics = {BIOS_ACPI, BIOS_VIRTUAL_MACHINE},
        .releases = {UNKNOWN_LEVEL, UNKNOWN_LEVEL, UNKNOWN_LEVEL, UNKNOWN_LEVEL},
    };

    ADD(smbios, TYPE_BIOS, bios, VENDOR, "direct boot", BIOS_DATE, NULL);
}

/* A UUID of version 8 (RFC 9562) from the SHA-256 of the name. */
static void make_uuid(uint8_t uuid[UUID_SIZE], const char *name)
{
    /* SMBIOS has the first three groups little-endian. */
    static const uint8_t places[] = {3, 2, 1, 0, 5, 4, 7, 6, 8, 9, 10, 11, 12, 13, 14, 15};
    struct sha256 hash = sha256_of(name, strlen(name));
    const char *digits = hash.text;
    uint8_t *version = &uuid[places[UUID_VERSION_BYTE]];
    uint8_t *variant = &uuid[places[UUID_VARIANT_BYTE]];

    for (unsigned i = 0; i < UUID_SIZE; i++)
        text_take_byte(&digits, &uuid[places[i]]);
    *version = (*version & 0x0f) | UUID_VERSION_8;
    *variant = (*variant & 0x3f) | UUID_VARIANT;
}

static void add_system(struct smbios *smbios, const char *name)
{
    static const struct chassis chassis = {
        .manufacturer = 1,
        .type = OTHER,
        .boot_power_and_thermal_states = {STATE_SAFE, STATE_SAFE, STATE_SAFE},
        .security_status = UNKNOWN,
    };
    struct system system = {
        .manufacturer = 1,
        .product = 2,
        .serial_number = 3,
        .wake_up_type = WOKEN_BY_POWER_SWITCH,
    };

    make_uuid(system.uuid, name);
    ADD(smbios, TYPE_SYSTEM, system, VENDOR, "Virtual PC", name, NULL);
    ADD(smbios, TYPE_CHASSIS, chassis, VENDOR, NULL);
}

static void add_processor(struct smbios *smbios, uint8_t vcpus)
{
    const struct processor processor = {
        .socket = 1,
        .type = PROCESSOR_CENTRAL,
        .family = OTHER,
        .status = PROCESSOR_ENABLED,
        .upgrade = OTHER,
        .caches = {NO_HANDLE, NO_HANDLE, NO_HANDLE},
        .cores = vcpus,
        .enabled_cores = vcpus,
        .threads = vcpus,
        .characteristics = PROCESSOR_64_BIT,
        .family_2 = OTHER,
    };

    ADD(smbios, TYPE_PROCESSOR, processor, "CPU 0", NULL);
}

static void add_range(struct smbios *smbios, uint16_t array_handle, struct ram_bank bank)
{
    const struct memory_range range = {
        .first_kib = (uint32_t)(bank.address / KIB),
        .last_kib = (uint32_t)((bank.address + bank.size) / KIB - 1),
        .array_handle = array_handle,
        .partition_width = 1,
    };

    if (bank.size)
        ADD(smbios, TYPE_MEMORY_RANGE, range, NULL);
}

_Static_assert(CONFIG_MAX_MEMORY / KIB < ARRAY_EXTENDED, "KiB fit the fields of 32 bits");

static void add_memory(struct smbios *smbios, uint64_t memory)
{
    struct ram ram = ram_lay_out(memory, (struct ram_options){0});
    uint32_t mib = (uint32_t)(align_up(memory, MIB) / MIB);
    const struct memory_array array = {
        .location = OTHER,
        .use = ARRAY_SYSTEM_MEMORY,
        .correction = ARRAY_NO_CORRECTION,
        .capacity = (uint32_t)(mib * KIB),
        .error_handle = NO_ERROR_INFO,
        .device_count = 1,
    };
    const struct memory_device device = {
        .array_handle = ADD(smbios, TYPE_MEMORY_ARRAY, array, NULL),
        .error_handle = NO_ERROR_INFO,
        .widths = {UNKNOWN_WIDTH, UNKNOWN_WIDTH},
        .mib = (uint16_t)min_u64(mib, DEVICE_EXTENDED),
        .form_factor = DEVICE_DIMM,
        .locator = 1,
        .type = DEVICE_RAM,
        .type_detail = DEVICE_DETAIL_OTHER,
        .manufacturer = 2,
        .extended_mib = mib >= DEVICE_EXTENDED ? mib : 0,
    };

    ADD(smbios, TYPE_MEMORY_DEVICE, device, "DIMM 0", VENDOR, NULL);
    add_range(smbios, device.array_handle, ram.banks[RAM_LOW_BANK]);
    add_range(smbios, device.array_handle, ram.banks[RAM_HIGH_BANK]);
}

static void seal(struct smbios_entry_point *entry)
{
    size_t intermediate = offsetof(struct smbios_entry_point, intermediate_anchor);

    entry->intermediate_checksum =
        (uint8_t)-acpi_sum(entry->intermediate_anchor, sizeof(*entry) - intermediate);
    entry->checksum = (uint8_t)-acpi_sum(entry, sizeof(*entry));
}

void smbios_build(struct smbios *smbios, uint32_t address, const struct config_partition *config)
{
    static const struct boot boot;

    *smbios =
        (struct smbios){.entry_point = {
                            .anchor = "_SM_",
                            .length = sizeof(smbios->entry_point),
                            .major_version = 2,
                            .minor_version = 8,
                            .intermediate_anchor = "_DMI_",
                            .table_address = address + (uint32_t)offsetof(struct smbios, table),
                            .bcd_revision = 0x28,
                        }};
    if (!config->firmware)
        add_bios(smbios);
    add_system(smbios, config->name);
    add_processor(smbios, (uint8_t)config->vcpus);
    add_memory(smbios, config->memory);
    ADD(smbios, TYPE_BOOT, boot, NULL);
    add(smbios, TYPE_END, "", 0, &(const char *){NULL});
    seal(&smbios->entry_point);
}
