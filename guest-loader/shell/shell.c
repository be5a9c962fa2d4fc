/* The shell's modes, and who gets the keys in each. */
#include "guest-loader/shell/shell.h"

#include "guest-loader/console/terminal.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/console/view.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/line.h"
#include "guest-loader/system/system.h"
#include "lib/keys.h"

#define PROMPT "ephor> "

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
static bool command_has_terminal;
static bool command_reads_keys;
static bool after_return; /* the last command ended with CR, so an LF may still belong to it */

void shell_init(struct partition *console)
{
    line_init();
    if (console && console->state == PARTITION_STARTING) {
        subject = console;
        view_reserve(console->tty);
    }
}

static void show_prompt(void)
{
    if (terminal_has_prompt())
        return;
    view_show_journal();
    terminal_begin_line();
    terminal_print(PROMPT);
    terminal_mark_prompt();
    line_draw();
}

static void return_to_prompt(void)
{
    mode = MODE_EDITING;
    subject = NULL;
    view_share();
    if (!system_is_finished())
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
    if (after_return) {
        after_return = false;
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

    if (!shell_peek_key(&key) || key != KEY_CANCEL)
        return false;
    terminal_take();
    return true;
}

void shell_take_terminal(bool reads_keys)
{
    command_has_terminal = true;
    command_reads_keys = reads_keys;
    view_hide();
}

void shell_run(void (*command)(void *unused))
{
    mode = MODE_COMMAND;
    subject = NULL;
    command_has_terminal = false;
    command_reads_keys = false;
    fiber_prepare(&fiber, command, NULL);
    clock_wake_now();
}

static void poll_command(void)
{
    fiber_continue(&fiber);
    if (!fiber_is_running(&fiber) && mode == MODE_COMMAND)
        return_to_prompt();
}

static void run_line(void *unused)
{
    char *line = line_finished();

    (void)unused;
    terminal_print("\n");
    if (line)
        command_run(line);
    else
        command_fail("the line is longer than %u bytes", LINE_SIZE - 1);
}

/* Takes what has been typed, up to the first control character. Returns how much. */
static size_t take_keys(char *keys, size_t room)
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
    size_t count = take_keys(keys, sizeof(keys));

    if (count > 0) {
        clock_wake_now();
        show_prompt();
        if (line_type(keys, count)) {
            after_return = keys[count - 1] == '\r';
            shell_run(run_line);
            poll_command();
            return;
        }
        show_prompt();
    }
    if (!terminal_has_prompt() &&
        (line_has_text() ||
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
    bool booting = false;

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
 * hide a Ctrl-C that follows it.
 */
static void drop_empty_lines(void)
{
    char key;

    while (shell_peek_key(&key) && (key == '\r' || key == '\n'))
        terminal_take();
}

void shell_await_round(void)
{
    fiber_await_round();
}

bool shell_keep_waiting(void)
{
    drop_empty_lines();
    if (is_cancelled())
        return false;
    fiber_await_round();
    return true;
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
    } while (partition->tty->output.shown < line_end && !(or_cancel && is_cancelled()));
}

static void poll_attached(void)
{
    char key;

    if (!partition_is_active(subject)) {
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

static void end_run(void *unused)
{
    (void)unused;
    command_end_run();
}

static void power_off(void *unused)
{
    (void)unused;
    command_poweroff(&(struct call){0});
}

/* Takes the terminal from whoever has it, and acts as if `poweroff` had been typed. */
static void obey_power_request(void)
{
    enum system_request request = system_take_power_request();

    if (request == SYSTEM_NO_REQUEST)
        return;
    fiber_cancel(&fiber);
    view_share();
    view_show_journal();
    shell_run(request == SYSTEM_RUN_ENDS ? end_run : power_off);
}

void shell_poll(void)
{
    /* A command that is under way, such as `save`, is finished first. */
    if (mode != MODE_COMMAND || command_has_terminal)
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
