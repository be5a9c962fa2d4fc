/* The tables of the MultiProcessor Specification 1.4, chapter 4. They agree with the MADT. */
#include "sandbox/boot/mp_tables.h"

#include "board/chipset.h"
#include "board/pci_bus.h"
#include "drivers/acpi.h"
#include "ephor/control.h"
#include "ephor/pc.h"
#include "lib/apic_bits.h"
#include "lib/pic_bits.h"
#include "lib/string.h"

#define REVISION        4
#define ENABLED         0x01
#define BOOTSTRAP       0x02
#define CPU_FAMILY_6    0x600
#define CPU_FPU_APIC    0x201
#define ALL_LAPICS      0xff
#define LEVEL_HIGH_TRUE 0x0d

/* The specification requires a PCI bus's ID to equal its bus number (appendix D). */
#define PCI_BUS 0
#define ISA_BUS 1

/* A PCI interrupt is named by its slot and, in the two bits below, its pin. INTA is 0. */
#define PCI_SLOT_SHIFT 2

enum entry_type {
    PROCESSOR,
    BUS,
    IO_APIC,
    IO_INTERRUPT,
    LOCAL_INTERRUPT
};
enum interrupt_type {
    VECTORED,
    NMI,
    SMI,
    EXTINT
};

struct PACKED floating_pointer {
    char signature[4];
    uint32_t table;
    uint8_t paragraphs;
    uint8_t revision;
    uint8_t checksum;
    uint8_t features[5]; /* zero: there is a table, and no IMCR */
};

struct PACKED table {
    char signature[4];
    uint16_t length;
    uint8_t revision;
    uint8_t checksum;
    char oem[8];
    char product[12];
    uint32_t oem_table;
    uint16_t oem_table_size;
    uint16_t entry_count;
    uint32_t lapic_address;
    uint32_t extended;
};

struct PACKED processor {
    uint8_t type;
    uint8_t apic_id;
    uint8_t apic_version;
    uint8_t flags;
    uint32_t signature;
    uint32_t features;
    uint64_t reserved;
};

struct PACKED bus {
    uint8_t type;
    uint8_t id;
    char name[6];
};

struct PACKED io_apic {
    uint8_t type;
    uint8_t id;
    uint8_t version;
    uint8_t flags;
    uint32_t address;
};

struct PACKED interrupt {
    uint8_t type;
    uint8_t kind;
    uint16_t flags; /* zero: polarity and trigger conform to the bus */
    uint8_t bus;
    uint8_t irq;
    uint8_t apic_id;
    uint8_t pin;
};

_Static_assert(EPHOR_MAX_VCPUS * sizeof(struct processor) <= MP_TABLES_SIZE - KIB,
               "room for the other entries");

static void add(struct table *table, const void *entry, size_t size)
{
    memcpy((uint8_t *)table + table->length, entry, size);
    table->length += (uint16_t)size;
    table->entry_count++;
}

static void add_processors(struct table *table, unsigned vcpus)
{
    for (unsigned vcpu = 0; vcpu < vcpus; vcpu++) {
        struct processor entry = {
            .type = PROCESSOR,
            .apic_id = (uint8_t)vcpu,
            .apic_version = APIC_VERSION_INTEGRATED,
            .flags = vcpu == 0 ? ENABLED | BOOTSTRAP : ENABLED,
            .signature = CPU_FAMILY_6,
            .features = CPU_FPU_APIC,
        };

        add(table, &entry, sizeof(entry));
    }
}

static void add_board(struct table *table)
{
    static const struct bus buses[] = {{BUS, PCI_BUS, "PCI   "}, {BUS, ISA_BUS, "ISA   "}};
    static const struct io_apic io_apic = {IO_APIC, 0, IOAPIC_VERSION_82093AA, ENABLED,
                                           EPHOR_PC_IOAPIC};

    for (size_t i = 0; i < ARRAY_SIZE(buses); i++)
        add(table, &buses[i], sizeof(buses[i]));
    add(table, &io_apic, sizeof(io_apic));
}

static void add_pci_interrupts(struct table *table)
{
    for (unsigned slot = PCI_FIRST_FREE_SLOT; slot < PCI_SLOTS; slot++) {
        struct interrupt entry = {
            .type = IO_INTERRUPT,
            .kind = VECTORED,
            .flags = LEVEL_HIGH_TRUE,
            .bus = PCI_BUS,
            .irq = (uint8_t)(slot << PCI_SLOT_SHIFT),
            .pin = pci_slot_irq(slot),
        };

        add(table, &entry, sizeof(entry));
    }
}

static void add_interrupts(struct table *table)
{
    static const struct interrupt local[] = {
        {LOCAL_INTERRUPT, EXTINT, .bus = ISA_BUS, .apic_id = 0, .pin = 0},
        {LOCAL_INTERRUPT, NMI, .bus = ISA_BUS, .apic_id = ALL_LAPICS, .pin = 1},
    };

    add_pci_interrupts(table);
    for (uint8_t irq = 0; irq < ISA_IRQS; irq++) {
        struct interrupt entry = {
            .type = IO_INTERRUPT,
            .kind = VECTORED,
            .flags = irq == PM_IRQ || irq == PCI_IRQ_A || irq == PCI_IRQ_B ? LEVEL_HIGH_TRUE : 0,
            .bus = ISA_BUS,
            .irq = irq,
            .pin = irq == 0 ? EPHOR_PC_PIT_PIN : irq,
        };

        if (irq != PIC_SLAVE_IRQ)
            add(table, &entry, sizeof(entry));
    }
    for (size_t i = 0; i < ARRAY_SIZE(local); i++)
        add(table, &local[i], sizeof(local[i]));
}

void mp_tables_build(uint8_t page[MP_TABLES_SIZE], uint32_t address, unsigned vcpus)
{
    struct floating_pointer *pointer = memset(page, 0, MP_TABLES_SIZE);
    struct table *table = (struct table *)(page + sizeof(*pointer));

    *table = (struct table){
        .signature = "PCMP",
        .length = sizeof(*table),
        .revision = REVISION,
        .oem = "EPHOR   ",
        .product = "VIRTUAL PC  ",
        .lapic_address = EPHOR_PC_LAPIC,
    };
    add_processors(table, vcpus);
    add_board(table);
    add_interrupts(table);
    table->checksum = (uint8_t)-acpi_sum(table, table->length);

    *pointer = (struct floating_pointer){
        .signature = "_MP_",
        .table = address + (uint32_t)sizeof(*pointer),
        .paragraphs = 1,
        .revision = REVISION,
    };
    pointer->checksum = (uint8_t)-acpi_sum(pointer, sizeof(*pointer));
}
