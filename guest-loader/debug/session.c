/* Carries gdb's packets. */
#include "guest-loader/debug/session.h"

#include "drivers/platform.h"
#include "drivers/serial_open.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/debug/attachment.h"
#include "guest-loader/debug/stub.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "lib/ascii.h"
#include "lib/filter.h"
#include "lib/keys.h"

/* How often to look at a UART that has no interrupt. Its FIFO fills in 1.4 ms. */
#define POLL_MS 1

/* A UART overruns while the loader is busy. A packet that stalls this long has lost its end. */
#define STALL_MS 500

/* Bounds a round, whatever comes in. */
#define ROUND_BYTES (2 * KIB)

#define INSISTENT_KEYS 3

_Static_assert(STREAM_LINE_MAX *FILTER_GROWTH + 1 <= GDB_TEXT_SIZE, "a line is one request");

static struct serial uart;
static struct ring output;
static bool has_interrupt;
static uint64_t stalled_at;

/* Bytes that do not fit are lost, as on a noisy line, and gdb asks again. */
static void queue_output(const char *bytes, size_t size)
{
    ring_put(&output, bytes, size);
}

void session_init(uint16_t port)
{
    const char *option = machine_options().gdb;
    const char *problem;

    stub_reset();
    uart = serial_at_port(option ? 0 : port);
    if (option && !serial_parse(&uart, option)) {
        journal_say("gdb= takes " SERIAL_SYNTAX ": ignored");
        return;
    }
    port = uart.port;
    if (!port && !uart.address && !uart.on_pci)
        return;
    if (port == machine->verdict_port)
        uart.port = 0;
    problem = serial_open(&uart, platform_map);
    if (problem && port)
        journal_say("gdb must use the console: there is no other UART at 0x%x", port);
    else if (problem)
        journal_say("gdb must use the console: gdb= is of no use, since %s", problem);
    if (problem)
        return;
    machine_gdb_uart = (struct ephor_uart_place){uart.address, uart.port, uart.irq};
    has_interrupt = control_host_irq(uart.irq) > 0;
    stub_set_output(queue_output);
}

static void receive_from_uart(void)
{
    uint8_t byte;

    for (unsigned taken = 0; taken < ROUND_BYTES && serial_receive(&uart, &byte); taken++) {
        stub_receive((char)byte);
        stalled_at = clock_after_ms(STALL_MS);
    }
    if (stub_state()->is_in_packet && clock_has_passed(stalled_at))
        stub_abandon_packet();
}

void session_poll(void)
{
    if (!serial_exists(&uart))
        return;
    /*
     * The IRQ is edge-triggered. Turning interrupts off and on makes a remaining cause raise a new
     * edge.
     */
    serial_set_interrupts(&uart, false, false);
    receive_from_uart();
    stub_poll();
    serial_send_queued(&uart, &output);
    if (has_interrupt)
        serial_set_interrupts(&uart, true, ring_used(&output));
    else
        clock_wake_at(clock_after_ms(POLL_MS));
}

/* With one cable, gdb's window is the only place for the guest's output. */
static void pass_output(void)
{
    static char text[STREAM_LINE_MAX * FILTER_GROWTH + 1];
    struct partition *partition = attachment_partition();
    struct stream *stream = partition ? &partition->tty->output : NULL;
    struct stream_line line;
    size_t length;

    if (!stream || !stub_state()->is_running || terminal_is_busy())
        return;
    stream_skip_lost(stream);
    while (stub_state()->is_running && !terminal_is_busy() &&
           stream_read_line(stream, stream->shown, &line) && line.finished) {
        length = filter_line(text, line.bytes, line.length);
        text[length++] = '\n';
        stub_print(text, length);
        stream->shown += line.length;
    }
}

/*
 * A stub that its guest has taken over may claim every byte. So the loader itself obeys Ctrl-]
 * three times in a row after a pause, which is never part of a packet.
 */
static bool user_insists(char byte)
{
    static unsigned count;

    count = byte == KEY_DETACH && (count > 0 || clock_has_passed(stalled_at)) ? count + 1 : 0;
    stalled_at = clock_after_ms(STALL_MS);
    return count >= INSISTENT_KEYS;
}

bool session_poll_console(bool with_output)
{
    char byte;

    for (unsigned taken = 0; taken < ROUND_BYTES && terminal_peek(&byte); taken++) {
        bool is_key;

        terminal_take();
        clock_wake_now();
        /* Until gdb has attached, every byte is a key: the user may have typed a $ by mistake. */
        is_key = !stub_receive(byte) || !stub_state()->is_attached;
        /* A stub is finished once gdb has acknowledged it, so the shell sees none of gdb's bytes.
         */
        if (user_insists(byte) || (is_key && byte == KEY_DETACH) || stub_state()->is_finished) {
            stub_close();
            return false;
        }
    }
    if (with_output)
        pass_output();
    stub_poll();
    return true;
}
