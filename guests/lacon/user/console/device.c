/* The console's device. */
#include "guests/lacon/user/console/device.h"

#include "drivers/serial.h"
#include "guests/lacon/user/lib/task.h"

static int64_t ring_endpoint; /* 0 if the device is the UART */
static struct serial serial;

static bool open_uart(int64_t endpoint)
{
    if (!serial_parse(&serial, "com1") || SYS(PORTS_ENABLE, 0, serial.port) < 0 ||
        SYS(LISTEN, endpoint, serial.irq) < 0 || !serial_start(&serial))
        return false;
    serial_set_interrupts(&serial, true, false);
    return true;
}

bool device_open(int64_t endpoint)
{
    if (SYS(LISTEN, endpoint, LACON_SIGNAL_CONSOLE) < 0)
        return open_uart(endpoint);
    ring_endpoint = endpoint;
    return true;
}

static size_t write_to_uart(const char *bytes, size_t size)
{
    size_t count = min_u64(size, serial_room(&serial));

    for (size_t i = 0; i < count; i++)
        serial_send(&serial, (uint8_t)bytes[i]);
    return count;
}

static size_t write_to_ring(const char *bytes, size_t size)
{
    int64_t count = SYS(RING_WRITE, ring_endpoint, bytes, size);

    return count < 0 ? size : (size_t)count;
}

void device_write(const char *bytes, size_t size)
{
    while (size) {
        size_t count = ring_endpoint ? write_to_ring(bytes, size) : write_to_uart(bytes, size);

        /* At 115200 baud, a UART's FIFO takes a little longer than this to empty. */
        if (!count)
            SYS(SLEEP, NS_PER_MS);
        bytes += count;
        size -= count;
    }
}

size_t device_read(char *bytes, size_t size)
{
    size_t count = 0;

    if (ring_endpoint) {
        int64_t result = SYS(RING_READ, ring_endpoint, bytes, size);

        return result < 0 ? 0 : (size_t)result;
    }
    while (count < size && serial_receive(&serial, (uint8_t *)&bytes[count]))
        count++;
    return count;
}
