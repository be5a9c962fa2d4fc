/* The messages of the hypervisor and the loader. */
#include "guest-loader/console/journal.h"
#include "guest-loader/console/display.h"

#include "guest-loader/console/terminal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "lib/format.h"

#define HYPERVISOR_PREFIX "[ephor] "

struct stream journal_pending;
struct stream journal_history;

/* The hypervisor's line that is being collected, and how much of its log has been read. */
static char log_line[STREAM_LINE_MAX] = HYPERVISOR_PREFIX;
static size_t log_length = sizeof(HYPERVISOR_PREFIX) - 1;
static uint64_t log_position;

/* When each line of the history came. No line is shorter than a slot, so none share one. */
#define SLOT_SIZE 8
static uint64_t times[STREAM_SIZE / SLOT_SIZE];

_Static_assert(sizeof(HYPERVISOR_PREFIX) >= SLOT_SIZE && sizeof(JOURNAL_PREFIX) >= SLOT_SIZE,
               "every line has a prefix");

void journal_keep(const char *line)
{
    times[journal_history.written % STREAM_SIZE / SLOT_SIZE] = clock_wall_ns();
    stream_note(&journal_history, line);
}

uint64_t journal_time_at(uint64_t position)
{
    return times[position % STREAM_SIZE / SLOT_SIZE];
}

static void add_line(bool show, const char *pattern, va_list arguments)
{
    char line[STREAM_LINE_MAX];
    size_t length = format(line, sizeof(line), JOURNAL_PREFIX);

    format_list(line + length, sizeof(line) - length, pattern, arguments);
    journal_keep(line);
    if (show)
        stream_note(&journal_pending, line);
    clock_wake_now();
}

void journal_say(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    add_line(true, pattern, arguments);
    va_end(arguments);
}

void journal_remember(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    add_line(false, pattern, arguments);
    va_end(arguments);
}

static void end_log_line(bool serial_has_it)
{
    log_line[log_length] = '\0';
    journal_keep(log_line);
    if (serial_has_it) {
        display_write(log_line, log_length);
        display_write("\n", 1);
    } else {
        stream_note(&journal_pending, log_line);
    }
    log_length = sizeof(HYPERVISOR_PREFIX) - 1;
}

void journal_read_hypervisor(void)
{
    uint64_t shown = machine->log_shown;
    char bytes[512];
    size_t count;

    do {
        count = EXPECT(control_log_read(bytes, sizeof(bytes)));
        for (size_t i = 0; i < count; i++) {
            log_position++;
            if (bytes[i] == '\n')
                end_log_line(log_position <= shown);
            else if (log_length < sizeof(log_line) - 1)
                log_line[log_length++] = bytes[i];
        }
    } while (count == sizeof(bytes));
}
