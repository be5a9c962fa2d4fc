/* The two real lines that carry the protocol: the console's, and a UART of its own. */
#include "guest-loader/remote/remote.h"

#include "drivers/platform.h"
#include "drivers/serial_open.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/knock.h"
#include "guest-loader/remote/channel.h"
#include "guest-loader/remote/ports.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/shell/visit.h"

/* A PC has no interrupt line left for the UART, so it is polled: often, for a while after use. */
#define BUSY_POLL_MS 1
#define IDLE_POLL_MS 20
#define BUSY_MS      200

static struct serial uart;
static size_t uncounted; /* bytes from the UART for which no PROTOCOL_TAKEN has been sent */
static uint64_t busy_until;

static size_t read_console(struct channel *channel, uint8_t *bytes, size_t room)
{
    (void)channel;
    return ring_get(&knock_input, bytes, room);
}

static size_t write_console(struct channel *channel, const uint8_t *bytes, size_t size)
{
    (void)channel;
    clock_wake_at(clock_after_ms(IDLE_POLL_MS));
    return EXPECT(control_console_write(bytes, min_u64(size, EPHOR_MAX_COPY)));
}

static size_t read_uart(struct channel *channel, uint8_t *bytes, size_t room)
{
    size_t count = 0;

    (void)channel;
    while (count < room && serial_receive(&uart, &bytes[count]))
        count++;
    uncounted += count;
    if (count > 0)
        busy_until = clock_after_ms(BUSY_MS);
    return count;
}

static size_t write_uart(struct channel *channel, const uint8_t *bytes, size_t size)
{
    uint64_t end = clock_after_ms(BUSY_POLL_MS);
    size_t count = 0;

    (void)channel;
    for (unsigned room; count < size && clock_now() < end && (room = serial_room(&uart));) {
        while (room-- > 0 && count < size)
            serial_send(&uart, bytes[count++]);
    }
    busy_until = clock_after_ms(BUSY_MS);
    return count;
}

static struct channel console_channel = {
    .read = read_console,
    .write = write_console,
    .transport = "serial line",
    .session_count = 1,
};

static struct channel uart_channel = {
    .read = read_uart,
    .write = write_uart,
    .transport = "socket",
    .session_count = PROTOCOL_SESSIONS,
};

static const char *open_uart(const char *option)
{
    if (!serial_parse(&uart, option) || !uart.port)
        return "it takes com1 to com4 or a port";
    if (uart.port == machine->console.port || uart.port == machine->verdict_port ||
        uart.port == machine_gdb_uart.port)
        return "that UART is in use";
    return serial_open(&uart, platform_map);
}

void remote_init(void)
{
    const char *option = machine_options().remote;
    const char *problem = option ? open_uart(option) : NULL;

    if (problem) {
        journal_say("remote= is ignored, since %s", problem);
        uart = (struct serial){0};
    }
    machine_remote_port = uart.port;
    channel_connect(&uart_channel, serial_exists(&uart));
}

static void poll_uart(void)
{
    channel_receive(&uart_channel);
    for (unsigned room = serial_room(&uart); room > 0 && uncounted >= PROTOCOL_TAKEN_BYTES;
         room--) {
        serial_send(&uart, PROTOCOL_TAKEN);
        uncounted -= PROTOCOL_TAKEN_BYTES;
    }
}

void remote_poll(void)
{
    channel_connect(&console_channel, knock_connection);
    channel_receive(&console_channel);
    if (serial_exists(&uart))
        poll_uart();
    ports_receive();
    visit_poll();
    /* A command's look at the terminal may have read on, so the line may have changed hands. */
    channel_connect(&console_channel, knock_connection);
    channel_send(&console_channel);
    channel_send(&uart_channel);
    ports_send();
    if (serial_exists(&uart))
        clock_wake_at(clock_after_ms(clock_now() < busy_until ? BUSY_POLL_MS : IDLE_POLL_MS));
}

bool remote_is_working(void)
{
    return caller_any_changes() || channel_is_answering();
}
