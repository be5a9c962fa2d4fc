/* Saves and loads the PIC, I/O APIC, PIT and UART. An image may come from a file. */
#include "hypervisor/devices/pc.h"

#include "lib/string.h"

#define PIT_COUNT   0x1ffff
#define PIT_CONTROL 0x3f
#define PIT_TIME    (BIT(60) - 1) /* a mask, so that sums of times cannot overflow */

void pc_image_save(const struct pc *pc, struct ephor_pc_image *image)
{
    *image = (struct ephor_pc_image){
        .pics = {pc->pic.master, pc->pic.slave},
        .ioapic = pc->ioapic,
        .pit_seen = pc->pit_seen,
        .port_61 = pc->pit.nmi_sc,
        .uart = pc->uart.chip,
    };
    memcpy(image->pit, pc->pit.channels, sizeof(image->pit));
}

static void load_pit_channel(struct ephor_pit_channel *channel,
                             const struct ephor_pit_channel *image)
{
    *channel = *image;
    channel->run.counted &= PIT_TIME;
    channel->run.count &= PIT_COUNT;
    channel->next.counted &= PIT_TIME;
    channel->next.count &= PIT_COUNT;
    channel->count &= PIT_COUNT;
    channel->control &= PIT_CONTROL;
}

void pc_image_load(struct pc *pc, const struct ephor_pc_image *image)
{
    pc->pic.master = image->pics[0];
    pc->pic.master.first %= PIC_LINES;
    pc->pic.slave = image->pics[1];
    pc->pic.slave.first %= PIC_LINES;
    pic_update(&pc->pic);

    pc->ioapic = image->ioapic;
    pc->ioapic.selected &= UINT8_MAX;

    for (unsigned i = 0; i < PIT_CHANNELS; i++)
        load_pit_channel(&pc->pit.channels[i], &image->pit[i]);
    pc->pit_seen = image->pit_seen & PIT_TIME;
    pc->pit.nmi_sc = (uint8_t)image->port_61;

    pc->uart.chip = image->uart;
    pc->uart.chip.looped_count = (uint8_t)min_u64(image->uart.looped_count, UART_FIFO_SIZE);
}
