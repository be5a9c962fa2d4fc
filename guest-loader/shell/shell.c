/* The shell's modes, and who gets the keys in each. */
#include "guest-loader/shell/shell.h"

#include "guest-loader/console/terminal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/console/view.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/keep.h"
#include "guest-loader/shell/line.h"
#include "guest-loader/system/system.h"
#include "lib/keys.h"

/* How long a client that is about to be cut off may take to fetch its status. */
#define FETCH_MS 10000

/*
 * When other output has replaced an empty prompt, the prompt is drawn again after this much
 * silence.
 */
#define PROMPT_DELAY_MS 50

enum mode {
    MODE_BOOTING, /* until the partitions of ephor.conf have started */
    MODE_EDITING,
    MODE_COMMAND,
    MODE_ATTACHED,
};

static enum mode mode;
static struct partition *subject; /* what the shell is or will be attached to */
static struct fiber fiber;
static struct line editor;
static bool command_reads_keys;
static enum system_request power_request; /* that waits for the command to return */

/* Naming it in the console's turn keeps a remote client from freeing it. */
static void set_subject(struct partition *partition)
{
    subject = partition;
    caller_console.turn = (struct turn){.named = partition};
}

void shell_init(struct partition *attached)
{
    line_open(&editor);
    if (attached && attached->state == PARTITION_STARTING) {
        set_subject(attached);
        view_reserve(attached->tty);
    }
}

static void show_prompt(void)
{
    if (terminal_has_prompt())
        return;
    view_show_journal();
    line_show_prompt(&editor);
}

static void return_to_prompt(void)
{
    mode = MODE_EDITING;
    set_subject(NULL);
    view_share();
    if (!system_is_finished() && power_request == SYSTEM_NO_REQUEST)
        show_prompt();
}

void shell_attach(struct partition *partition)
{
    mode = MODE_ATTACHED;
    subject = partition;
    view_attach(partition->tty);
}

bool shell_peek_key(char *key)
{
    if (!terminal_peek(key))
        return false;
    if (caller_current->after_return) {
        caller_current->after_return = false;
        if (*key == '\n') {
            terminal_take();
            return terminal_peek(key);
        }
    }
    return true;
}

bool shell_take_key(char *key)
{
    if (!shell_peek_key(key))
        return false;
    terminal_take();
    return true;
}

/* Takes a Ctrl-C if that is the next key. Any other key stays in the input for its next reader. */
static bool is_cancelled(void)
{
    char key;

    if (shell_peek_key(&key) && key == KEY_CANCEL)
        terminal_take();
    else if (!caller_current->turn.is_cancelled)
        return false;
    caller_note(REMOTE_CANCELLED, "%s", "");
    return true;
}

void shell_take_terminal(bool reads_keys)
{
    caller_current->turn.has_terminal = true;
    if (caller_current->terminal) {
        caller_current->terminal->takes_input |= reads_keys;
        return;
    }
    command_reads_keys = reads_keys;
    view_hide();
}

void shell_run(void (*command)(void *unused))
{
    mode = MODE_COMMAND;
    set_subject(NULL);
    command_reads_keys = false;
    fiber_prepare(&fiber, command, NULL);
    clock_wake_now();
}

static void poll_command(void)
{
    fiber_continue(&fiber);
    if (mode == MODE_ATTACHED)
        set_subject(subject);
    else if (!fiber_is_running(&fiber))
        return_to_prompt();
}

void shell_run_line(struct line *line)
{
    char *text = line_finished(line);

    terminal_print("\n");
    caller_current->status = REMOTE_OK;
    caller_current->error[0] = '\0';
    if (text)
        command_run(text);
    else
        command_fail("the line is longer than %u bytes", LINE_SIZE - 1);
}

static void run_line(void *unused)
{
    (void)unused;
    shell_run_line(&editor);
}

size_t shell_take_keys(char *keys, size_t room)
{
    size_t count = 0;

    while (count < room && shell_take_key(&keys[count])) {
        if ((uint8_t)keys[count++] < ' ')
            break;
    }
    return count;
}

/* One batch of keys in a round, so that a pasted script leaves time for the partitions. */
static void poll_editing(void)
{
    char keys[sizeof(((struct line_exchange *)0)->keys)];
    size_t count = shell_take_keys(keys, sizeof(keys));

    if (count > 0) {
        clock_wake_now();
        show_prompt();
        if (line_type(&editor, keys, count)) {
            caller_console.after_return = keys[count - 1] == '\r';
            shell_run(run_line);
            poll_command();
            return;
        }
        show_prompt();
    }
    if (!terminal_has_prompt() &&
        (line_has_text(&editor) ||
         clock_has_passed(terminal_last_output() + clock_from_ms(PROMPT_DELAY_MS))))
        show_prompt();
}

/* A partition that has started or failed once is not waited for again, whatever it does next. */
static bool is_booting(const struct partition *partition)
{
    if (partition == subject)
        return partition->state == PARTITION_STARTING && partition->start_count == 0;
    if (partition->start_count > 0)
        return partition->tty->output.shown == 0;
    return !lifecycle_is_settled(partition) || !tty_has_told(partition->tty);
}

static void poll_booting(void)
{
    bool booting = keep_is_loading();

    for (struct partition *partition = partition_list; partition; partition = partition->next)
        booting |= is_booting(partition);
    if (booting && !is_cancelled())
        return;
    if (subject && !booting)
        shell_attach(subject);
    else
        return_to_prompt();
}

/*
 * Users press Enter while a command runs. Only the next key is ever looked at, so an Enter would
 * hide a Ctrl-C that follows it. So would the Ctrl-] of a client's knock.
 */
static void drop_empty_lines(void)
{
    char key;

    while (shell_peek_key(&key) && (key == '\r' || key == '\n' || key == KEY_DETACH))
        terminal_take();
}

void shell_await_round(void)
{
    fiber_await_round();
}

bool shell_keep_waiting(void)
{
    drop_empty_lines();
    if (!caller_current->turn.is_cancelled && is_cancelled())
        return false;
    return shell_await_keys();
}

/* A command may go on waiting after it has been cancelled, so this yields then too. */
bool shell_await_keys(void)
{
    if (caller_current->turn.is_cancelled)
        clock_wake_now();
    fiber_await_round();
    if (caller_current->turn.is_cancelled)
        caller_note(REMOTE_CANCELLED, "%s", "");
    return !caller_current->turn.is_cancelled;
}

/* A remote client does not wait for the console. */
static bool has_shown(const struct partition *partition, uint64_t line_end)
{
    return line_end != NEVER &&
           (caller_current->terminal || partition->tty->output.shown >= line_end);
}

void shell_await_settled(struct partition *partition, bool or_cancel)
{
    /*
     * Only the state line of the first time that the partition settles counts. Otherwise a guest
     * that keeps rebooting could keep the shell waiting.
     */
    uint64_t line_end = NEVER;

    clock_wake_now();
    do {
        fiber_await_round();
        if (line_end == NEVER && lifecycle_is_settled(partition))
            line_end = partition->tty->state_end;
    } while (!has_shown(partition, line_end) && !(or_cancel && is_cancelled()));
}

void shell_await_started(struct partition *partition)
{
    unsigned starts = partition->start_count;

    shell_await_settled(partition, true);
    if (partition->start_count == starts && lifecycle_is_settled(partition))
        caller_note(REMOTE_FAILED, "%s: %s", partition->config.name, partition->event);
}

void shell_answer_early(void)
{
    uint64_t deadline = clock_after_ms(FETCH_MS);

    if (!caller_current->terminal || caller_current->has_answer)
        return;
    caller_current->has_answer = true;
    while (!caller_current->has_left && !clock_has_passed(deadline))
        fiber_await_round();
    fiber_sleep(SHELL_ANSWER_MS);
}

static void poll_attached(void)
{
    char key;

    if (!partition_is_active(subject) || caller_console.turn.is_cancelled) {
        return_to_prompt();
        return;
    }
    while (shell_peek_key(&key)) {
        if (key == KEY_DETACH) {
            terminal_take();
            return_to_prompt();
            return;
        }
        if (!tty_type(subject->tty, key))
            return;
        terminal_take();
    }
}

/* Like a command of the console's, a remote client's is finished first. */
static void power_off(void *unused)
{
    bool ends_run = power_request == SYSTEM_RUN_ENDS;

    (void)unused;
    power_request = SYSTEM_NO_REQUEST;
    caller_console.turn = (struct turn){.verb = "poweroff", .effect = ENDS, .is_for_all = true};
    while (caller_find_rival()) {
        if (!shell_keep_waiting())
            return;
    }
    if (ends_run)
        command_end_run();
    else
        command_poweroff(&(struct call){0});
}

/* Takes the terminal from whoever has it, and acts as if `poweroff` had been typed. */
static void obey_power_request(void)
{
    if (power_request == SYSTEM_NO_REQUEST)
        power_request = system_take_power_request();
    if (power_request == SYSTEM_NO_REQUEST)
        return;
    if (mode == MODE_COMMAND) {
        caller_console.turn.is_cancelled = true;
        clock_wake_now();
        return;
    }
    view_share();
    view_show_journal();
    shell_run(power_off);
}

void shell_poll(void)
{
    /* A command that is under way, such as `save`, is finished first. */
    if (mode != MODE_COMMAND || caller_console.turn.has_terminal)
        obey_power_request();
    if (mode == MODE_BOOTING)
        poll_booting();
    else if (mode == MODE_EDITING)
        poll_editing();
    else if (mode == MODE_COMMAND)
        poll_command();
    else
        poll_attached();
}

enum system_activity shell_activity(void)
{
    if (mode == MODE_BOOTING)
        return SYSTEM_BOOTING;
    return mode == MODE_COMMAND && !command_reads_keys ? SYSTEM_WORKING : SYSTEM_LISTENING;
}
