/* Starts up as HelenOS does: the BIOS data area, the text screen, the MP table, a warm reset. */
#include "drivers/acpi.h"
#include "tests/guests/formats/formats.h"

#define EBDA_SEGMENT      0x40e
#define LOW_RAM_KIB       0x413
#define WARM_RESET_VECTOR 0x467
#define BIOS_ROM          0xf0000
#define TEXT_SCREEN       0xb8000
#define TEXT_CELLS        2000

#define CMOS_INDEX      0x70
#define CMOS_DATA       0x71
#define CMOS_SHUTDOWN   0x0f
#define SHUTDOWN_TO_JMP 0x0a

#define MP_POINTER_SIZE   16
#define MP_HEADER_SIZE    44
#define MP_PROCESSOR_SIZE 20
#define MP_ENTRY_SIZE     8
#define MP_ENABLED        1
#define MP_BOOTSTRAP      2
#define IRQS_BUT_CASCADE  0xfffb

enum {
    MP_PROCESSOR,
    MP_BUS,
    MP_IO_APIC,
    MP_IO_INTERRUPT
};

static volatile uint64_t running = BIT(0);
static uint64_t agreeing_irqs;

static void test_low_memory(void)
{
    volatile uint16_t *screen = (volatile uint16_t *)TEXT_SCREEN;
    uint64_t ebda = field(EBDA_SEGMENT, 2) << 4;
    unsigned kept = 0;

    check_equal(ebda, field(LOW_RAM_KIB, 2) * KIB, "firmware: the EBDA follows low RAM");
    check_equal(ebda + field(ebda, 1) * KIB, 640 * KIB, "firmware: the EBDA ends at 640K");
    for (uint16_t cell = 0; cell < TEXT_CELLS; cell++)
        screen[cell] = cell;
    for (uint16_t cell = 0; cell < TEXT_CELLS; cell++)
        kept += screen[cell] == cell;
    check_equal(kept, TEXT_CELLS, "firmware: the text screen keeps what is written");
}

static uint64_t find_mp_table(void)
{
    for (uint64_t at = BIOS_ROM; at < MIB; at += MP_POINTER_SIZE) {
        if (memcmp((const void *)at, "_MP_", 4) == 0 &&
            acpi_sum((const void *)at, MP_POINTER_SIZE) == 0)
            return field(at + 4, 4);
    }
    panic("there is no MP table");
}

static void report_in(void)
{
    running |= BIT(cpu_index());
}

static void start_cpu(unsigned id)
{
    *(volatile uint16_t *)(WARM_RESET_VECTOR + 2) = (uint16_t)(smp_prepare(id, report_in) << 8);
    outb(CMOS_INDEX, CMOS_SHUTDOWN);
    outb(CMOS_DATA, SHUTDOWN_TO_JMP);
    smp_start(id, report_in);
    check(WAIT_UNTIL(running & BIT(id)), "firmware: CPU %u of the MP table starts", id);
}

static void test_mp_entry(uint64_t entry)
{
    uint64_t type = field(entry, 1);
    uint32_t flags;

    if (type == MP_PROCESSOR && field(entry + 3, 1) == MP_ENABLED)
        start_cpu((unsigned)field(entry + 1, 1));
    if (type == MP_PROCESSOR && field(entry + 3, 1) & MP_BOOTSTRAP)
        check_equal(field(entry + 1, 2), cpu_index() | (apic_read(APIC_VERSION) & 0xff) << 8,
                    "firmware: the MP table has the first APIC's ID and version");
    if (type == MP_IO_INTERRUPT &&
        field(entry + 7, 1) == firmware_irq_pin((unsigned)field(entry + 5, 1), &flags))
        agreeing_irqs |= BIT(field(entry + 5, 1));
}

void test_firmware(void)
{
    uint64_t table = find_mp_table();
    uint64_t entry = table + MP_HEADER_SIZE;

    test_low_memory();
    apic_enable(XAPIC);
    check_equal(acpi_sum((const void *)table, field(table + 4, 2)), 0, "firmware: MP checksum");
    for (unsigned i = 0; i < field(table + 34, 2); i++) {
        test_mp_entry(entry);
        entry += field(entry, 1) == MP_PROCESSOR ? MP_PROCESSOR_SIZE : MP_ENTRY_SIZE;
    }
    check_equal(entry, table + field(table + 4, 2), "firmware: the entries fill the MP table");
    check_equal(agreeing_irqs, IRQS_BUT_CASCADE, "firmware: MP table and MADT agree on the pins");
    check_equal(running, BIT(cpu_count()) - 1, "firmware: the MP table has every CPU");
}
