/* The real 8259 PICs and the 8254 PIT. */
#include "drivers/legacy.h"

#include "lib/pic_bits.h"
#include "lib/x86.h"

#define PIC_VECTORS 0x20

#define PIT_CHANNEL2   (PIT_COUNTER_PORT + 2)
#define PIT_0_ONE_SHOT 0x30 /* channel 0 then stands still until it is given a count */
#define PIT_2_RATE     0xb4
#define PIT_2_LATCH    0x80
#define GATE_2         0x01
#define NMI_DISABLES   0x0c

static void mask_pic(uint16_t port, uint8_t first_vector, uint8_t cascade)
{
    uint16_t data = port + PIC_DATA;

    outb(port, PIC_ICW1);
    outb(data, first_vector);
    outb(data, cascade);
    outb(data, PIC_ICW4);
    outb(data, 0xff);
}

void legacy_silence(void)
{
    mask_pic(PIC_MASTER, PIC_VECTORS, 1 << PIC_SLAVE_IRQ);
    mask_pic(PIC_SLAVE, PIC_VECTORS + PIC_LINES, PIC_SLAVE_IRQ);
    outb(PIT_CONTROL_PORT, PIT_0_ONE_SHOT);
}

void legacy_start_counter(void)
{
    outb(PIT_NMI_SC_PORT, (inb(PIT_NMI_SC_PORT) & NMI_DISABLES) | GATE_2);
    outb(PIT_CONTROL_PORT, PIT_2_RATE);
    outb(PIT_CHANNEL2, 0);
    outb(PIT_CHANNEL2, 0);
}

uint32_t legacy_read_counter(void)
{
    uint32_t count;

    outb(PIT_CONTROL_PORT, PIT_2_LATCH);
    count = inb(PIT_CHANNEL2);
    count |= (uint32_t)inb(PIT_CHANNEL2) << 8;
    return (uint16_t)-count;
}

bool legacy_owns_port(uint16_t port)
{
    return (port & ~1) == PIC_MASTER || (port & ~1) == PIC_SLAVE ||
           (port >= PIT_COUNTER_PORT && port <= PIT_CONTROL_PORT);
}
