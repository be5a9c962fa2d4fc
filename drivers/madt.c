/* ACPI's list of CPUs and interrupt controllers. */
#include "drivers/madt.h"

#include "lib/string.h"

#define FIRST_RECORD (sizeof(struct acpi_header) + 8)

enum record_type {
    LOCAL_APIC = 0,
    IO_APIC = 1,
    SOURCE_OVERRIDE = 2,
    LOCAL_X2APIC = 9,
};

#define CPU_ENABLED  0x1
#define POLARITY_LOW 0x3

struct PACKED record {
    uint8_t type;
    uint8_t length;
    union {
        struct PACKED {
            uint8_t uid;
            uint8_t id;
            uint32_t flags;
        } apic;
        struct PACKED {
            uint16_t reserved;
            uint32_t id;
            uint32_t flags;
        } x2apic;
        struct PACKED {
            uint16_t id;
            uint32_t address;
            uint32_t gsi;
        } ioapic;
        struct PACKED {
            uint8_t bus;
            uint8_t irq;
            uint32_t gsi;
            uint16_t flags;
        } override;
    };
};

static bool translate(const struct record *record, struct madt_entry *entry)
{
    switch (record->type) {
    case LOCAL_APIC:
        *entry = (struct madt_entry){MADT_CPU, .id = record->apic.id};
        return (record->apic.flags & CPU_ENABLED) && entry->id != UINT8_MAX;
    case LOCAL_X2APIC:
        *entry = (struct madt_entry){MADT_CPU, .id = record->x2apic.id};
        return (record->x2apic.flags & CPU_ENABLED) && entry->id != UINT32_MAX;
    case IO_APIC:
        *entry = (struct madt_entry){MADT_IOAPIC, .id = (uint8_t)record->ioapic.id,
                                     .gsi = record->ioapic.gsi, .address = record->ioapic.address};
        return entry->address != 0;
    case SOURCE_OVERRIDE:
        *entry = (struct madt_entry){
            MADT_OVERRIDE,
            .id = record->override.irq,
            .gsi = record->override.gsi,
            .active_low = (record->override.flags & POLARITY_LOW) == POLARITY_LOW,
        };
        return true;
    default:
        return false;
    }
}

bool madt_next(const struct acpi_header *madt, size_t *cursor, enum madt_kind kind,
               struct madt_entry *entry)
{
    while (madt && FIRST_RECORD + *cursor + 2 <= madt->length) {
        const uint8_t *bytes = (const uint8_t *)madt + FIRST_RECORD + *cursor;
        size_t length = bytes[1];
        struct record record = {0};

        if (length < 2 || FIRST_RECORD + *cursor + length > madt->length)
            return false;
        memcpy(&record, bytes, min_u64(length, sizeof(record)));
        *cursor += length;
        if (translate(&record, entry) && entry->kind == kind)
            return true;
    }
    return false;
}
