/* The external form of the PIC, I/O APIC, PIT and UART. Each field is named once, for both ways. */
#include "hypervisor/pc/image.h"

#define MOVE_BITS(own, external, mask)                                                             \
    (load ? (void)((own) = (external) & (mask)) : (void)((external) = (own)))
#define MOVE(own, external) (load ? (void)((own) = (external)) : (void)((external) = (own)))

#define PIC_INPUT   0x7
#define PIT_COUNT   0x1ffff
#define PIT_CONTROL 0x3f
#define PIT_TIME    (BIT(60) - 1) /* sums of these cannot overflow */

static void move_pic(struct pic_chip *chip, struct ephor_pic *image, bool load)
{
    MOVE(chip->imr, image->imr);
    MOVE(chip->irr, image->irr);
    MOVE(chip->isr, image->isr);
    MOVE(chip->elcr, image->elcr);
    MOVE(chip->lines, image->lines);
    MOVE(chip->vector_base, image->icw2);
    MOVE(chip->icw4, image->icw4);
    MOVE(chip->awaited_icws, image->awaited_icws);
    MOVE_BITS(chip->first, image->first, PIC_INPUT);
    MOVE(chip->rotate_on_auto_eoi, image->rotate_on_auto_eoi);
    MOVE(chip->special_mask, image->special_mask);
    MOVE(chip->read_isr, image->read_isr);
    MOVE(chip->poll, image->poll);
}

static void move_ioapic(struct ioapic *ioapic, struct ephor_ioapic *image, bool load)
{
    for (unsigned pin = 0; pin < EPHOR_PC_IOAPIC_PINS; pin++) {
        MOVE(ioapic->entries[pin].low, image->entries[pin][0]);
        MOVE(ioapic->entries[pin].high, image->entries[pin][1]);
    }
    MOVE(ioapic->lines, image->lines);
    MOVE(ioapic->id, image->id);
    MOVE_BITS(ioapic->selected, image->selected, UINT8_MAX);
}

static void move_pit_run(struct pit_run *run, struct ephor_pit_run *image, bool load)
{
    MOVE(run->start, image->start);
    MOVE_BITS(run->counted, image->counted, PIT_TIME);
    MOVE_BITS(run->count, image->count, PIT_COUNT);
    MOVE(run->paused, image->paused);
}

static void move_pit_channel(struct pit_channel *channel, struct ephor_pit_channel *image,
                             bool load)
{
    move_pit_run(&channel->run, &image->run, load);
    move_pit_run(&channel->next, &image->next, load);
    MOVE(channel->loaded_at, image->loaded_at);
    MOVE_BITS(channel->count, image->count, PIT_COUNT);
    MOVE(channel->idle_value, image->idle_value);
    MOVE(channel->latch, image->latch);
    MOVE(channel->latched_bytes, image->latched_bytes);
    MOVE_BITS(channel->control, image->control, PIT_CONTROL);
    MOVE(channel->status, image->status);
    MOVE(channel->low_byte, image->low_byte);
    MOVE(channel->status_latched, image->status_latched);
    MOVE(channel->write_high, image->write_high);
    MOVE(channel->read_high, image->read_high);
    MOVE(channel->gate, image->gate);
}

static void move_uart(struct uart *uart, struct ephor_uart *image, bool load)
{
    MOVE(uart->ier, image->ier);
    MOVE(uart->fcr, image->fcr);
    MOVE(uart->lcr, image->lcr);
    MOVE(uart->mcr, image->mcr);
    MOVE(uart->scratch, image->scratch);
    MOVE(uart->divisor[0], image->divisor[0]);
    MOVE(uart->divisor[1], image->divisor[1]);
    MOVE(uart->modem_deltas, image->modem_deltas);
    MOVE(uart->overrun, image->overrun);
    MOVE(uart->thre_interrupt, image->thre_interrupt);
    MOVE(uart->looped_count, image->looped_count);
    uart->looped_count = (uint8_t)min_u64(uart->looped_count, UART_FIFO_SIZE);
    for (unsigned i = 0; i < UART_FIFO_SIZE; i++)
        MOVE(uart->looped[i], image->looped[i]);
}

void pc_image_move(struct pc *pc, struct ephor_pc_image *image, bool load)
{
    move_pic(&pc->pic.master, &image->pics[0], load);
    move_pic(&pc->pic.slave, &image->pics[1], load);
    pic_update(&pc->pic);
    move_ioapic(&pc->ioapic, &image->ioapic, load);
    for (unsigned i = 0; i < PIT_CHANNELS; i++)
        move_pit_channel(&pc->pit.channels[i], &image->pit[i], load);
    MOVE_BITS(pc->pit_seen, image->pit_seen, PIT_TIME);
    MOVE_BITS(pc->pit.nmi_sc, image->port_61, UINT8_MAX);
    move_uart(&pc->uart, &image->uart, load);
    MOVE(pc->uart_line, image->uart.line);
}
