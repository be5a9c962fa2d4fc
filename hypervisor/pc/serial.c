/* A partition's console, by UART or ring, between the guest and the loader. */
#include "hypervisor/pc/wiring.h"

#include "hypervisor/paravirt/paravirt.h"
#include "hypervisor/partition/loader.h"

static void set_line(struct partition *partition, bool level)
{
    if (!!partition->pc.uart.chip.line == level)
        return;
    partition->pc.uart.chip.line = level;
    irq_set_line(partition, EPHOR_PC_UART_IRQ, level);
}

/* A real UART takes time over each byte, so its line falls and rises between two. */
static void update_line(struct partition *partition, bool after_byte)
{
    if (after_byte)
        set_line(partition, false);
    set_line(partition, uart_interrupt(&partition->pc.uart));
}

static size_t take_output(struct partition *partition, uint8_t *buffer, size_t size)
{
    size_t taken = uart_take_output(&partition->pc.uart, buffer, size);

    return taken + console_ring_take_output(partition, buffer + taken, size - taken);
}

/* Tells the loader of output. Without a loader it is discarded, so that the guest never waits. */
static void announce(struct partition *partition)
{
    uint8_t bytes[RING_SIZE / 8];

    if (loader_is_alive()) {
        loader_notify(partition);
        return;
    }
    for (size_t done = 0; done < RING_SIZE + EPHOR_CONSOLE_OUTPUT_SIZE; done += sizeof(bytes))
        take_output(partition, bytes, sizeof(bytes));
}

uint8_t pc_serial_read(struct partition *partition, unsigned reg)
{
    uint8_t value = uart_read(&partition->pc.uart, reg);

    update_line(partition, uart_moves_byte(&partition->pc.uart, reg));
    return value;
}

void pc_serial_write(struct partition *partition, unsigned reg, uint8_t value)
{
    if (uart_write(&partition->pc.uart, reg, value))
        announce(partition);
    update_line(partition, uart_moves_byte(&partition->pc.uart, reg));
}

size_t pc_serial_take_output(struct partition *partition, void *buffer, size_t size)
{
    spin_lock(&partition->pc.lock);
    size = take_output(partition, buffer, size);
    update_line(partition, false);
    spin_unlock(&partition->pc.lock);
    return size;
}

size_t pc_serial_give_input(struct partition *partition, const void *buffer, size_t size)
{
    spin_lock(&partition->pc.lock);
    if (atomic_get(&partition->pv.console_channel) != NO_CHANNEL)
        size = console_ring_give_input(partition, buffer, size);
    else
        size = uart_give_input(&partition->pc.uart, buffer, size);
    update_line(partition, false);
    spin_unlock(&partition->pc.lock);
    return size;
}

int64_t pc_serial_give_break(struct partition *partition)
{
    bool is_taken;

    if (atomic_get(&partition->pv.console_channel) != NO_CHANNEL)
        return EPHOR_E_STATE;
    spin_lock(&partition->pc.lock);
    is_taken = uart_give_break(&partition->pc.uart);
    update_line(partition, false);
    spin_unlock(&partition->pc.lock);
    return is_taken ? 0 : EPHOR_E_AGAIN;
}

void pc_serial_announce(struct partition *partition)
{
    spin_lock(&partition->pc.lock);
    announce(partition);
    update_line(partition, false);
    spin_unlock(&partition->pc.lock);
}
