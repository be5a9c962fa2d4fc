/* A partition's UART, between the guest and the loader. */
#include "hypervisor/pc/serial.h"

#include "ephor/pc.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/pc/irq.h"

static void set_line(struct partition *partition, bool level)
{
    if (partition->pc.uart_line == level)
        return;
    partition->pc.uart_line = level;
    irq_set_line(partition, EPHOR_PC_UART_IRQ, level);
}

static void update_line(struct partition *partition)
{
    set_line(partition, uart_interrupt(&partition->pc.uart));
}

/* A real UART takes time over each byte, so its line falls and rises between two. */
static void update_line_after(struct partition *partition, unsigned reg)
{
    if (uart_moves_byte(&partition->pc.uart, reg))
        set_line(partition, false);
    update_line(partition);
}

static void drop_output(struct uart *uart)
{
    uint8_t bytes[64];

    while (uart_take_output(uart, bytes, sizeof(bytes)))
        continue;
}

uint8_t pc_serial_read(struct partition *partition, unsigned reg)
{
    uint8_t value = uart_read(&partition->pc.uart, reg);

    update_line_after(partition, reg);
    return value;
}

void pc_serial_write(struct partition *partition, unsigned reg, uint8_t value)
{
    if (uart_write(&partition->pc.uart, reg, value)) {
        if (loader_is_alive())
            loader_notify(partition);
        else
            drop_output(&partition->pc.uart);
    }
    update_line_after(partition, reg);
}

size_t pc_serial_take_output(struct partition *partition, void *buffer, size_t size)
{
    spin_lock(&partition->pc.lock);
    size = uart_take_output(&partition->pc.uart, buffer, size);
    update_line(partition);
    spin_unlock(&partition->pc.lock);
    return size;
}

size_t pc_serial_give_input(struct partition *partition, const void *buffer, size_t size)
{
    spin_lock(&partition->pc.lock);
    size = uart_give_input(&partition->pc.uart, buffer, size);
    update_line(partition);
    spin_unlock(&partition->pc.lock);
    return size;
}

void pc_serial_discard(struct partition *partition)
{
    spin_lock(&partition->pc.lock);
    drop_output(&partition->pc.uart);
    update_line(partition);
    spin_unlock(&partition->pc.lock);
}
