/* Reads the SPCR (Microsoft's Serial Port Console Redirection Table, revisions 1 to 4). */
#include "drivers/spcr.h"

#include "drivers/power_register.h"
#include "lib/pic_bits.h"
#include "lib/string.h"

enum interface_type {
    FULL_16550 = 0x00,
    SUBSET_16550 = 0x01,
    GAS_16550 = 0x12, /* the base address tells the size of its registers */
};

#define INTERRUPT_8259    0x1
#define INTERRUPT_APIC    0x2
#define FIRST_DEVICE_IRQ  3
#define ACCESS_DWORD      3
#define FIRST_DEVICE_PORT 0x100

struct PACKED spcr {
    struct acpi_header header;
    uint8_t interface_type;
    uint8_t reserved[3];
    struct power_register base_address;
    uint8_t interrupt_type;
    uint8_t irq;
    uint32_t gsi;
    uint8_t configured_baud_rate;
    uint8_t before_clock[17];
    uint32_t uart_clock_frequency; /* from revision 3 on */
    uint32_t precise_baud_rate;    /* from revision 4 on */
};

_Static_assert(offsetof(struct spcr, uart_clock_frequency) == 76, "SPCR layout");

static void read_port(struct serial *serial, const struct spcr *spcr)
{
    uint32_t irq = spcr->interrupt_type & INTERRUPT_8259 ? spcr->irq : spcr->gsi;

    *serial = serial_at_port((uint16_t)spcr->base_address.address);
    /*
     * A UART at another port than COM1 to COM4 may be on a PCI card. Its clock is then unknown, and
     * its interrupt is level-triggered, so it is polled.
     */
    if (serial->irq == SERIAL_NO_IRQ)
        serial->clock = 0;
    else if ((spcr->interrupt_type & (INTERRUPT_8259 | INTERRUPT_APIC)) &&
             irq >= FIRST_DEVICE_IRQ && irq < ISA_IRQS)
        serial->irq = (uint8_t)irq;
}

static void read_memory(struct serial *serial, struct power_register base)
{
    uint16_t size = base.bit_width / 8 ? base.bit_width / 8 : 1;
    uint16_t width = (uint16_t)(base.access_size ? BIT(base.access_size - 1) : size);

    *serial = (struct serial){.address = base.address,
                              .width = width,
                              .stride = (uint16_t)max_u64(width, size),
                              .irq = SERIAL_NO_IRQ};
}

/* Without both the rate and the clock, the divisor that the firmware has set is the best guess. */
static void read_rate(struct serial *serial, const struct spcr *spcr)
{
    static const uint32_t rates[] = {[3] = 9600, [4] = 19200, [6] = 57600, [7] = 115200};
    uint8_t code = spcr->configured_baud_rate;

    if (spcr->header.revision >= 3 && spcr->uart_clock_frequency)
        serial->clock = spcr->uart_clock_frequency;
    serial->baud = code < ARRAY_SIZE(rates) ? rates[code] : SERIAL_KEEP_BAUD;
    if (spcr->header.revision >= 4 && spcr->precise_baud_rate)
        serial->baud = spcr->precise_baud_rate;
    if (!serial_divisor(serial->clock, serial->baud))
        serial->baud = SERIAL_KEEP_BAUD;
}

bool spcr_read(struct serial *serial, const struct acpi_header *table)
{
    struct spcr spcr = {0}; /* older revisions are shorter */
    struct power_register base;
    struct serial found;

    if (table)
        memcpy(&spcr, table, min_u64(table->length, sizeof(spcr)));
    base = spcr.base_address;
    /* Firmware whose redirection is turned off gives the address 0. */
    if (!base.address || (spcr.interface_type > SUBSET_16550 && spcr.interface_type != GAS_16550))
        return false;
    if (base.space == POWER_SPACE_MEMORY && base.access_size <= ACCESS_DWORD)
        read_memory(&found, base);
    else if (base.space == POWER_SPACE_PORT && base.address >= FIRST_DEVICE_PORT &&
             base.address <= SERIAL_LAST_PORT)
        read_port(&found, &spcr);
    else
        return false;
    read_rate(&found, &spcr);
    if (!serial_has_sound_layout(&found))
        return false;
    *serial = found;
    return true;
}
