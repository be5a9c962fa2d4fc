/* The loader's side of the check-up's sandbox. */
#include "guest-loader/checkup/report.h"

#include "guest-loader/console/display.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/runtime/verdict.h"
#include "guest-loader/sandbox/sandbox.h"
#include "lib/ascii.h"
#include "lib/format.h"
#include "lib/string.h"

#define ANNOUNCEMENT_COLUMNS 64

_Static_assert(STREAM_SIZE < sizeof(((struct checkup_exchange *)0)->journal), "the whole log fits");

extern const struct sandbox_program checkup_program;

static const struct sandbox_kind kind = {
    .name = "check-up",
    .program = &checkup_program,
    .exchange_size = sizeof(struct checkup_exchange),
    .patience_ms = 2000,
    .never_yields = true,
};

static struct sandbox box;

struct checkup_exchange *report_open(void)
{
    static const char clear[] = ANSI_HOME ANSI_ERASE_SCREEN;

    display_write(clear, strlen(clear));
    return sandbox_open(&box, &kind) ? box.exchange : NULL;
}

void report_announce(const char *subject, const char *pattern, ...)
{
    char text[ANNOUNCEMENT_COLUMNS + 1];
    va_list arguments;

    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    terminal_begin_line();
    terminal_print("...  %-10s%s", subject, text);
    terminal_mark_prompt();
    terminal_flush();
}

static void copy_journal(struct checkup_exchange *exchange)
{
    static struct stream_line line;
    uint64_t start;
    size_t length = 0;

    journal_read_hypervisor();
    start = stream_oldest(&journal_history);
    for (; stream_read_line(&journal_history, start + length, &line); length += line.length)
        memcpy(exchange->journal + length, line.bytes, line.length);
    exchange->journal[length] = '\0';
    exchange->journal_position = start;
}

void report_step(enum checkup_request request, const char *problem)
{
    struct checkup_exchange *exchange = box.exchange;

    format(exchange->problem, sizeof(exchange->problem), "%s", problem ? problem : "");
    copy_journal(exchange);
    if (sandbox_ask(&box, request) != 0)
        verdict_fail();
    exchange->rows[sizeof(exchange->rows) - 1] = '\0';
    if (!box.failure[0] && exchange->rows[0]) {
        terminal_begin_line();
        terminal_print("%s", exchange->rows);
    }
}

void report_close(void)
{
    /* Otherwise the shell shows the log before its prompt, and pushes the page off the screen. */
    journal_pending.shown = journal_pending.written;
    if (box.failure[0]) {
        journal_say("%s", box.failure);
        verdict_fail();
    }
    sandbox_close(&box);
}
