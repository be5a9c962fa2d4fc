/* The user's terminal. */
#include "guest-loader/console/terminal.h"

#include "guest-loader/console/display.h"
#include "guest-loader/console/keyboards.h"
#include "guest-loader/console/knock.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/wait.h"
#include "lib/ascii.h"
#include "lib/format.h"
#include "lib/ring.h"

/* Guests queue no more than this ahead of the shell: 45 ms at 115200 baud. */
#define BUSY_BYTES 512

/* How often to look at a UART that has no interrupt. Its FIFO fills in 1.4 ms. */
#define POLL_MS 1

/* A line that takes nothing for this long is dead, and its output is thrown away. */
#define STALL_MS 30000

/* A stream to a remote client waits while so much of it is left to send. */
#define REMOTE_BUSY_BYTES (16 * KIB)

#define FETCH_BYTES 256
#define PRINT_MAX   4608

static struct ring input;
static bool serial_has_input = true;
static bool stalled;
static struct terminal console;
static struct terminal *current = &console;

static bool is_polled(void)
{
    return (machine->flags & (EPHOR_BOOT_POLL_CONSOLE | EPHOR_BOOT_NO_SERIAL)) ==
           EPHOR_BOOT_POLL_CONSOLE;
}

void terminal_init(void)
{
    display_init();
    keyboards_init();
}

struct terminal *terminal_use(struct terminal *terminal)
{
    struct terminal *before = current == &console ? NULL : current;

    current = terminal ? terminal : &console;
    return before;
}

static bool has_room_for(size_t size)
{
    return min_u64(ring_free(&input), ring_free(&knock_input)) >= size + KNOCK_SLACK;
}

/* While a ring is nearly full, input stays in the hypervisor. */
static void fetch_input(void)
{
    uint32_t connection = knock_connection;
    char bytes[FETCH_BYTES];

    while (has_room_for(sizeof(bytes)) && serial_has_input) {
        size_t count = EXPECT(control_console_read(bytes, sizeof(bytes)));

        serial_has_input = count == sizeof(bytes);
        for (size_t i = 0; i < count; i++)
            knock_sort(bytes[i], &input);
        if (count > 0)
            clock_wake_now();
    }
    /* Whoever gets the line back has not seen the prompt. */
    console.has_prompt &= connection == knock_connection || knock_has_line();
    keyboards_fetch(&input);
}

void terminal_poll(uint32_t events)
{
    if (is_polled())
        clock_wake_at(clock_after_ms(POLL_MS));
    serial_has_input |= is_polled() || events & EPHOR_EVENT_CONSOLE_IN;
    keyboards_poll(events);
    fetch_input();
}

bool terminal_peek(char *byte)
{
    if (current != &console) {
        if (current->input.size > 0)
            *byte = (char)*current->input.bytes;
        return current->input.size > 0;
    }
    fetch_input();
    if (ring_used(&input) == 0)
        return false;
    *byte = (char)input.bytes[input.read % RING_SIZE];
    return true;
}

void terminal_take(void)
{
    char byte;

    if (current == &console)
        ring_get(&input, &byte, 1);
    else
        backlog_drop(&current->input, 1);
}

bool terminal_has_input(void)
{
    char byte;

    /* This call also has the hypervisor empty the UART, whose interrupt may be yet to come. */
    EXPECT(control_console_pending());
    serial_has_input = true;
    return terminal_peek(&byte);
}

static uint64_t serial_backlog(void)
{
    return EXPECT(control_console_pending());
}

static void wait_for_serial(void)
{
    wait_for_events(EPHOR_EVENT_CONSOLE_OUT, clock_after_ms(POLL_MS));
    /* The wait may have consumed an event that the main loop expects, so ask for another round. */
    clock_wake_now();
}

static void write_line(const char *bytes, size_t size)
{
    uint64_t deadline = clock_after_ms(STALL_MS);

    for (;;) {
        size_t written = EXPECT(control_console_write(bytes, min_u64(size, EPHOR_MAX_COPY)));

        if (written > 0) {
            stalled = false;
            deadline = clock_after_ms(STALL_MS);
        }
        bytes += written;
        size -= written;
        stalled |= clock_now() >= deadline;
        if (size == 0 || stalled)
            return;
        wait_for_serial();
    }
}

static void write_remote(const char *bytes, size_t size)
{
    if (!current->problem && current->output.size + size > PROTOCOL_MAX_OUTPUT)
        current->problem = "its output is cut short at 4M";
    if (!current->problem && !backlog_add(&current->output, bytes, size))
        current->problem = "its output is cut short: not enough memory on this machine";
}

static void write_without_returns(const char *bytes, size_t size)
{
    for (size_t start = 0, end = 0; start < size; start = ++end) {
        while (end < size && bytes[end] != '\r')
            end++;
        write_remote(bytes + start, end - start);
    }
}

void terminal_write_serial(const char *bytes, size_t size)
{
    current->mid_line |= size > 0;
    if (current == &console && !knock_has_line())
        write_line(bytes, size);
    else if (current != &console && current->takes_input)
        write_remote(bytes, size);
    else if (current != &console)
        write_without_returns(bytes, size);
}

void terminal_write(const char *bytes, size_t size)
{
    if (size == 0)
        return;
    if (current != &console || !(machine->flags & EPHOR_BOOT_NO_SERIAL))
        terminal_write_serial(bytes, size);
    if (current == &console)
        display_write(bytes, size);
    current->mid_line = bytes[size - 1] != '\n';
    current->has_prompt &= current->mid_line;
    current->last_output = clock_now();
}

void terminal_print(const char *pattern, ...)
{
    static char text[PRINT_MAX];
    static char translated[2 * PRINT_MAX];
    size_t length = 0;
    va_list arguments;

    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    for (const char *next = text; *next; next++) {
        if (*next == '\n')
            translated[length++] = '\r';
        translated[length++] = *next;
    }
    terminal_write(translated, length);
}

void terminal_begin_line(void)
{
    /*
     * Erase the prompt, move up and write a newline. A terminal then reuses the row, while a log
     * file gets a new line.
     */
    if (current->has_prompt)
        terminal_print("\r" ANSI_ERASE_LINE ANSI_UP "\n");
    else if (current->mid_line)
        terminal_print("\n");
}

void terminal_mark_prompt(void)
{
    current->has_prompt = true;
}

bool terminal_has_prompt(void)
{
    return current->has_prompt;
}

uint64_t terminal_last_output(void)
{
    return current->last_output;
}

bool terminal_is_busy(void)
{
    if (current != &console)
        return current->output.size >= REMOTE_BUSY_BYTES;
    return !stalled && !knock_has_line() && serial_backlog() >= BUSY_BYTES;
}

void terminal_flush(void)
{
    uint64_t deadline = clock_after_ms(STALL_MS);

    while (!stalled && serial_backlog() > 0 && clock_now() < deadline)
        wait_for_serial();
}

bool terminal_is_drained(void)
{
    if (stalled || serial_backlog() == 0)
        return true;
    clock_wake_at(clock_after_ms(POLL_MS));
    return false;
}
