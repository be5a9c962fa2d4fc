/* The commands that only make sense with several callers: `events`, `exit`, and a remote console.
 */
#include "guest-loader/console/journal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/console/view.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/shell/status.h"
#include "lib/format.h"
#include "lib/keys.h"

/* Passes on what has been typed, and returns false at Ctrl-]. */
static bool pass_keys(struct tty *tty)
{
    char key;

    while (shell_peek_key(&key) && (key == KEY_DETACH || tty_type(tty, key))) {
        terminal_take();
        if (key == KEY_DETACH)
            return false;
    }
    return true;
}

/* It reads the guest's stream beside the view, so a slow client loses output and slows nobody. */
void command_console_afar(struct partition *partition)
{
    struct tty *tty = partition->tty;
    uint64_t position = stream_oldest(&tty->output);
    uint64_t attached_at = tty->output.written;

    shell_take_terminal(true);
    terminal_print(JOURNAL_PREFIX "%s: attached; Ctrl-] detaches\n", tty->name);
    do {
        view_follow(&tty->output, &position, attached_at, tty->name);
        if (!partition_is_active(partition) && position == tty->output.written)
            break;
    } while (pass_keys(tty) && shell_await_keys());
    terminal_begin_line();
}

static void add_event(struct status_exchange *facts, const char *line, uint64_t time_ns)
{
    facts->event.line = status_text(line);
    facts->event.time_ns = time_ns;
    status_add(STATUS_EVENT);
}

/* The first event tells a script that it misses nothing from then on. */
static bool show_events(bool is_json, uint64_t *position, bool is_first)
{
    struct status_exchange *facts = status_open(is_json);
    uint64_t lost = stream_catch_up(&journal_history, position);
    struct stream_line line;

    status_begin(STATUS_EVENTS);
    if (is_first)
        add_event(facts, JOURNAL_PREFIX "events: listening", clock_wall_ns());
    if (lost > 0) {
        format(line.bytes, sizeof(line.bytes), JOURNAL_PREFIX "events: %lu bytes dropped", lost);
        add_event(facts, line.bytes, clock_wall_ns());
    }
    for (; stream_read_line(&journal_history, *position, &line); *position += line.length) {
        line.bytes[line.length - 1] = '\0';
        add_event(facts, line.bytes, journal_time_at(*position));
    }
    return status_end();
}

void command_events(const struct call *call)
{
    uint64_t position = journal_history.written;
    bool works = show_events(call->option, &position, true);

    shell_take_terminal(false);
    while (works && shell_keep_waiting()) {
        if (position != journal_history.written && !terminal_is_busy())
            works = show_events(call->option, &position, false);
    }
}

void command_exit(const struct call *call)
{
    (void)call;
    if (caller_current->terminal)
        caller_current->is_leaving = true;
    else
        command_fail("only a remote shell can be left; \"poweroff\" ends the machine");
}
