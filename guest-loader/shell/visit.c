/* Runs the commands of remote clients, each in a fiber and with a terminal of its own. */
#include "guest-loader/shell/visit.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/console/view.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/keep.h"
#include "guest-loader/shell/shell.h"
#include "lib/keys.h"
#include "lib/string.h"

/* A fiber's memory is never freed, so visits are kept for the next client. */
#define MAX_VISITS 64

#define KEY_END_OF_INPUT ASCII_CONTROL('D')

_Static_assert(PROTOCOL_MAX_COMMAND == LINE_SIZE && PROTOCOL_MAX_WORDS == WORDS_MAX,
               "a client can say what the console can");

static struct visit *visits;

static void run_words(void *argument)
{
    struct visit *visit = argument;
    struct words words = {0};

    for (size_t at = 0; at < visit->size && words.count < WORDS_MAX;
         at += strlen(visit->words + at) + 1)
        words.at[words.count++] = visit->words + at;
    command_run_words(&words);
}

static void show_events(struct visit *visit)
{
    if (visit->caller.is_interactive && !visit->caller.turn.has_terminal)
        view_follow(&journal_history, &visit->told, 0, "log");
}

/* Whether the user has finished a line. */
static bool edit(struct visit *visit)
{
    char keys[sizeof(visit->line.exchange->keys)];
    size_t count;

    show_events(visit);
    line_show_prompt(&visit->line);
    count = shell_take_keys(keys, sizeof(keys));
    if (count == 0)
        return false;
    clock_wake_now();
    if (keys[0] == KEY_END_OF_INPUT && !line_has_text(&visit->line))
        visit->caller.is_leaving = true;
    if (!line_type(&visit->line, keys, count))
        return false;
    visit->caller.after_return = keys[count - 1] == '\r';
    return true;
}

/* A script's last line counts without its newline, too. */
static bool end_script(struct visit *visit)
{
    visit->caller.is_leaving = true;
    return line_has_text(&visit->line) && line_type(&visit->line, "\n", 1);
}

/* A script that has been piped in fails with the first of its commands that has. */
static void converse(void *argument)
{
    struct visit *visit = argument;
    struct caller *caller = &visit->caller;
    enum remote_status first_failure = REMOTE_OK;
    bool was_script = false;

    line_open(&visit->line);
    if (!visit->line.exchange) {
        caller_note(REMOTE_FAILED, "%s", visit->line.box.failure);
        return;
    }
    caller->is_interactive = true;
    visit->told = journal_history.written;
    visit->terminal.takes_input = true;
    for (; !caller->is_leaving && !caller->turn.is_cancelled; shell_await_round()) {
        if (terminal_is_busy())
            continue;
        was_script = visit->terminal.input_has_ended && visit->terminal.input.size == 0;
        if (was_script ? end_script(visit) : edit(visit)) {
            shell_run_line(&visit->line);
            first_failure = first_failure ? first_failure : caller->status;
        }
        if (caller->is_leaving)
            clock_wake_now();
    }
    show_events(visit);
    terminal_print("%s", visit->terminal.mid_line ? "\n" : "");
    caller->status = was_script ? first_failure : REMOTE_OK;
    caller->error[0] = '\0';
    if (caller->turn.is_cancelled)
        caller->status = REMOTE_CANCELLED;
    else if (caller->status != REMOTE_OK)
        caller_note(caller->status, "a command has failed");
}

static struct visit *find_free(void)
{
    unsigned count = 0;
    struct visit *visit;

    for (visit = visits; visit; visit = visit->next, count++) {
        if (visit->is_free)
            return visit;
    }
    visit = count < MAX_VISITS ? memory_allocate(sizeof(*visit)) : NULL;
    if (visit) {
        visit->next = visits;
        visits = visit;
        caller_add(&visit->caller);
    }
    return visit;
}

struct visit *visit_begin(const void *words, size_t size)
{
    struct visit *visit = find_free();

    if (!visit)
        return NULL;
    visit->is_free = false;
    visit->is_answered = false;
    visit->caller = (struct caller){.next = visit->caller.next, .terminal = &visit->terminal};
    visit->terminal = (struct terminal){0};
    visit->size = min_u64(size, sizeof(visit->words));
    memcpy(visit->words, words, visit->size);
    if (size > 0)
        visit->words[visit->size - 1] = '\0';
    fiber_prepare(&visit->fiber, size > 0 ? run_words : converse, visit);
    return visit;
}

void visit_leave(struct visit *visit)
{
    struct caller *caller = &visit->caller;

    caller->is_leaving = true;
    caller->has_left = true;
    caller->turn.is_cancelled |= caller->turn.effect < CHANGES;
    visit->terminal.problem = "its client has gone";
    backlog_clear(&visit->terminal.input);
    backlog_clear(&visit->terminal.output);
    clock_wake_now();
}

/* A client that comes early sees the kept partitions like those of ephor.conf: already there. */
void visit_poll(void)
{
    for (struct visit *visit = visits; visit && !keep_is_loading(); visit = visit->next) {
        if (visit->is_free)
            continue;
        if (fiber_is_running(&visit->fiber)) {
            caller_use(&visit->caller);
            show_events(visit);
            fiber_continue(&visit->fiber);
            caller_use(&caller_console);
        }
        if (fiber_is_running(&visit->fiber))
            continue;
        sandbox_close(&visit->line.box);
        visit->caller.has_answer = true;
        visit->is_free = visit->caller.has_left;
    }
}
