/*
 * The PIC, I/O APIC, PIT and UART, by induction: a reset or a load of any image makes a valid
 * state, and any one operation on any valid state is defined and leaves a valid one.
 */
#include "hypervisor/devices/pc.h"
#include "tests/prove/proof.h"

#define PIT_COUNT_LIMIT   BIT(17)
#define PIT_CONTROL_LIMIT BIT(6)

#define MAX_TRANSFER 4

static bool pic_is_valid(const struct pic *pic)
{
    return pic->master.first < PIC_LINES && pic->slave.first < PIC_LINES;
}

static bool ioapic_is_valid(const struct ephor_ioapic *ioapic)
{
    return ioapic->selected <= UINT8_MAX;
}

static bool channel_is_valid(const struct ephor_pit_channel *channel)
{
    return (channel->run.count | channel->next.count | channel->count) < PIT_COUNT_LIMIT &&
           channel->control < PIT_CONTROL_LIMIT;
}

static bool pit_is_valid(const struct pit *pit)
{
    return channel_is_valid(&pit->channels[0]) && channel_is_valid(&pit->channels[1]) &&
           channel_is_valid(&pit->channels[2]);
}

static bool uart_is_valid(const struct uart *uart)
{
    return uart->chip.looped_count <= UART_FIFO_SIZE && ring_used(&uart->input) <= RING_SIZE &&
           ring_used(&uart->output) <= RING_SIZE;
}

static bool pc_is_valid(const struct pc *pc)
{
    return pic_is_valid(&pc->pic) && ioapic_is_valid(&pc->ioapic) && pit_is_valid(&pc->pit) &&
           uart_is_valid(&pc->uart);
}

PROOF(pc_image)
{
    struct ephor_pc_image image;
    static struct pc pc; /* a new partition is zeroed */

    pc_reset(&pc);
    CLAIM(pc_is_valid(&pc), "the reset state is valid");
    HAVOC(&image);
    pc_image_load(&pc, &image);
    CLAIM(pc_is_valid(&pc), "a loaded state is valid");
    WITNESS(pc.uart.chip.looped_count < image.uart.looped_count, "an image is cut down");
}

static uint16_t any_pic_port(void)
{
    static const uint16_t pairs[] = {PIC_MASTER, PIC_SLAVE, PIC_ELCR};

    return (uint16_t)(pairs[any_below(ARRAY_SIZE(pairs))] + any_bool());
}

PROOF(pic)
{
    struct pic pic;

    HAVOC(&pic);
    ASSUME(pic_is_valid(&pic));

    uint8_t first = pic.slave.first;

    if (any_bool())
        pic_read(&pic, any_pic_port());
    else if (any_bool())
        pic_write(&pic, any_pic_port(), ANY(uint8_t));
    else if (any_bool())
        pic_set_line(&pic, ANY(unsigned), any_bool());
    else if (any_bool())
        pic_is_masked(&pic, ANY(unsigned));
    else if (any_bool())
        pic_withdraw(&pic, ANY(unsigned));
    else
        pic_acknowledge(&pic);
    CLAIM(pic_is_valid(&pic), "the state stays valid");
    WITNESS(pic.slave.first != first, "the priorities rotate");
}

PROOF(ioapic)
{
    unsigned pin = (unsigned)any_below(EPHOR_PC_IOAPIC_PINS);
    struct ephor_ioapic ioapic;
    uint32_t pins = 0;

    HAVOC(&ioapic);
    ASSUME(ioapic_is_valid(&ioapic));
    if (any_bool())
        ioapic_read(&ioapic, ANY(unsigned));
    else if (any_bool())
        pins = ioapic_write(&ioapic, ANY(unsigned), ANY(uint32_t));
    else if (any_bool())
        pins = ioapic_set_line(&ioapic, ANY(unsigned), any_bool());
    else if (any_bool())
        pins = ioapic_eoi(&ioapic, ANY(uint8_t));
    else if (any_bool())
        ioapic_message(&ioapic, pin);
    else
        ioapic_is_masked(&ioapic, pin);
    CLAIM(ioapic_is_valid(&ioapic), "the state stays valid");
    CLAIM(pins < BIT(EPHOR_PC_IOAPIC_PINS), "only pins that exist send");
    WITNESS(pins == BIT(EPHOR_PC_IOAPIC_PINS) - 1, "all pins send at once");
}

PROOF(pit)
{
    uint16_t port = ANY(uint16_t);
    uint64_t now = ANY(uint64_t);
    struct pit pit;

    HAVOC(&pit);
    ASSUME(pit_is_valid(&pit));
    ASSUME((port >= PIT_COUNTER_PORT && port <= PIT_CONTROL_PORT) || port == PIT_NMI_SC_PORT);

    uint32_t count = pit.channels[2].count;

    if (any_bool())
        pit_read(&pit, port, now);
    else if (any_bool())
        pit_write(&pit, port, ANY(uint8_t), now);
    else
        pit_next_edge(&pit, now);
    CLAIM(pit_is_valid(&pit), "the state stays valid");
    WITNESS(pit.channels[2].count > count, "a count is written");
}

PROOF(uart)
{
    unsigned reg = (unsigned)any_below(UART_PORTS);
    size_t size = any_below(MAX_TRANSFER + 1);
    uint8_t *buffer = __CPROVER_allocate(size, false);
    struct uart uart;

    HAVOC(&uart);
    ASSUME(uart_is_valid(&uart));

    uint8_t looped = uart.chip.looped_count;

    if (any_bool())
        uart_read(&uart, reg);
    else if (any_bool())
        uart_write(&uart, reg, ANY(uint8_t));
    else if (any_bool())
        uart_interrupt(&uart);
    else if (any_bool())
        uart_moves_byte(&uart, reg);
    else if (any_bool())
        uart_take_output(&uart, buffer, size);
    else if (any_bool())
        uart_give_break(&uart);
    else
        uart_give_input(&uart, buffer, size);
    CLAIM(uart_is_valid(&uart), "the state stays valid");
    WITNESS(looped < uart.chip.looped_count && looped == UART_FIFO_SIZE - 1, "the FIFO fills up");
}
