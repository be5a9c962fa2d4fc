/* Owns the keyboard. */
#include "guest-loader/shell/shell.h"

#include "guest-loader/console/keys.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/console/view.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/partition/system.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/complete.h"
#include "lib/ascii.h"

#define PROMPT "ephor> "

/*
 * When other output has replaced an empty prompt, the prompt is drawn again after this much
 * silence.
 */
#define PROMPT_DELAY_MS 50

enum mode {
    MODE_BOOTING, /* until the partitions of ephor.conf have started */
    MODE_EDITING,
    MODE_WAITING,       /* for `subject` to settle */
    MODE_WAITING_UNTIL, /* is_ready() says so */
    MODE_ATTACHED,
    MODE_JOB, /* continue_job() has the terminal */
};

static enum mode mode;
static struct partition *subject; /* what the shell waits for, or is or will be attached to */
static void (*after_wait)(struct partition *);
static uint64_t awaited_line; /* the end of the state line that ends the wait, or NEVER */
static bool (*continue_job)(void);
static bool job_is_cancellable;
static bool (*is_ready)(void);
static void (*when_ready)(void);
static void (*when_cancelled)(void);
static struct editor editor;
static bool after_return; /* the last command ended with CR, so an LF may still belong to it */

void shell_init(struct partition *console)
{
    editor.write = terminal_write;
    if (console && console->state == PARTITION_STARTING) {
        subject = console;
        view_reserve(&console->tty);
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
    editor_draw(&editor);
}

static void return_to_prompt(void)
{
    mode = MODE_EDITING;
    subject = NULL;
    view_share();
    if (!system_is_finished())
        show_prompt();
}

void shell_wait_for(struct partition *partition, void (*then)(struct partition *))
{
    mode = MODE_WAITING;
    subject = partition;
    after_wait = then;
    awaited_line = NEVER;
}

void shell_wait_until(bool (*ready)(void), void (*then)(void))
{
    shell_wait_out(ready, then, NULL);
}

void shell_wait_out(bool (*ready)(void), void (*then)(void), void (*cancel)(void))
{
    mode = MODE_WAITING_UNTIL;
    is_ready = ready;
    when_ready = then;
    when_cancelled = cancel;
    clock_wake_now();
}

void shell_attach(struct partition *partition)
{
    mode = MODE_ATTACHED;
    subject = partition;
    view_attach(&partition->tty);
}

void shell_run_job(bool (*job)(void), bool cancellable)
{
    mode = MODE_JOB;
    continue_job = job;
    job_is_cancellable = cancellable;
    view_hide();
}

static bool peek_key(char *key)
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
    if (!peek_key(key))
        return false;
    terminal_take();
    return true;
}

/* Takes a Ctrl-C if that is the next key. Any other key stays in the input for its next reader. */
static bool is_cancelled(void)
{
    char key;

    if (!peek_key(&key) || key != KEY_CANCEL)
        return false;
    terminal_take();
    return true;
}

static void run_line(void)
{
    terminal_print("\n");
    if (editor.overflowed)
        command_fail("the line is longer than %u bytes", EDITOR_LINE_MAX);
    else
        command_run(editor.line);
    editor_clear(&editor);
    if (mode == MODE_EDITING)
        show_prompt();
    clock_wake_now();
}

/* At most one command in a round, so that a pasted script leaves time for the partitions. */
static void poll_editing(void)
{
    char key;

    while (shell_take_key(&key)) {
        show_prompt();
        switch (editor_key(&editor, key)) {
        case EDITOR_ENTER:
            after_return = key == '\r';
            run_line();
            return;
        case EDITOR_CANCEL:
            terminal_print("^C\n");
            editor_clear(&editor);
            break;
        case EDITOR_TAB:
            complete_word(&editor);
            break;
        case EDITOR_REDRAW:
            terminal_print(ANSI_HOME ANSI_ERASE_SCREEN "\n");
            break;
        case EDITOR_NOTHING:
            break;
        }
        show_prompt();
    }
    if (!terminal_has_prompt() &&
        (editor.length > 0 ||
         clock_has_passed(terminal_last_output() + clock_from_ms(PROMPT_DELAY_MS))))
        show_prompt();
}

/* A partition that has started or failed once is not waited for again, whatever it does next. */
static bool is_booting(const struct partition *partition)
{
    if (partition == subject)
        return partition->state == PARTITION_STARTING && partition->start_count == 0;
    if (partition->start_count > 0)
        return partition->tty.output.shown == 0;
    return !lifecycle_is_settled(partition) || !tty_has_told(&partition->tty);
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

/* Ctrl-C ends the wait only if the command has no work left to do afterwards. */
static void poll_waiting(void)
{
    /*
     * Wait only for the state line of the first time that the partition settles. Otherwise a guest
     * that keeps rebooting could keep the shell waiting.
     */
    if (awaited_line == NEVER && lifecycle_is_settled(subject))
        awaited_line = subject->tty.state_end;
    if (subject->tty.output.shown < awaited_line && (after_wait || !is_cancelled()))
        return;
    if (after_wait)
        after_wait(subject);
    return_to_prompt();
}

/*
 * Users press Enter while a command runs. Only the next key is looked at, so those would hide a
 * Ctrl-C that follows them.
 */
static void drop_empty_lines(void)
{
    char key;

    while (peek_key(&key) && (key == '\r' || key == '\n'))
        terminal_take();
}

static void poll_waiting_until(void)
{
    drop_empty_lines();
    if (is_ready()) {
        mode = MODE_EDITING;
        if (when_ready)
            when_ready();
        if (mode == MODE_EDITING)
            return_to_prompt();
    } else if (is_cancelled()) {
        (when_cancelled ? when_cancelled : return_to_prompt)();
    }
}

static void poll_attached(void)
{
    char key;

    if (!partition_is_active(subject)) {
        return_to_prompt();
        return;
    }
    while (peek_key(&key)) {
        if (key == KEY_DETACH) {
            terminal_take();
            return_to_prompt();
            return;
        }
        if (!tty_type(&subject->tty, key))
            return;
        terminal_take();
    }
}

static void poll_job(void)
{
    if ((job_is_cancellable && is_cancelled()) || !continue_job())
        return_to_prompt();
}

static bool command_is_waiting(void)
{
    return mode == MODE_WAITING || mode == MODE_WAITING_UNTIL;
}

/* Takes the terminal from whoever has it, and acts as if `poweroff` had been typed. */
static void obey_power_request(void)
{
    enum system_request request = system_take_power_request();

    if (request == SYSTEM_NO_REQUEST)
        return;
    mode = MODE_EDITING;
    subject = NULL;
    view_share();
    view_show_journal();
    if (request == SYSTEM_RUN_ENDS)
        command_end_run();
    else
        command_poweroff(&(struct call){0});
}

void shell_poll(void)
{
    static void (*const polls[])(void) = {
        [MODE_BOOTING] = poll_booting,   [MODE_EDITING] = poll_editing,
        [MODE_WAITING] = poll_waiting,   [MODE_WAITING_UNTIL] = poll_waiting_until,
        [MODE_ATTACHED] = poll_attached, [MODE_JOB] = poll_job,
    };

    /* A command that is under way, such as `save`, is finished first. */
    if (!command_is_waiting())
        obey_power_request();
    polls[mode]();
}

enum system_activity shell_activity(void)
{
    if (mode == MODE_BOOTING)
        return SYSTEM_BOOTING;
    /* A job that cannot be cancelled reads the keys, and goes on until one of them ends it. */
    if (command_is_waiting() || (mode == MODE_JOB && job_is_cancellable))
        return SYSTEM_WORKING;
    return SYSTEM_LISTENING;
}
