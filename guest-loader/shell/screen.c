/* The commands for a guest's screen and keyboard. */
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/screen/seat.h"
#include "guest-loader/screen/viewer.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "lib/keys.h"
#include "lib/string.h"

/* After this long, an Escape is a key of its own and not the start of a sequence. */
#define SEQUENCE_MS 100

/* Ends a picture that was cut off, shows the cursor, and moves to the last row. */
#define END_OF_SIXELS "\033\\"
#define END_OF_SCREEN "\033[?25h\033[999H"

_Static_assert(LINE_SIZE <= sizeof(((struct viewer_exchange *)0)->keys), "a command's words fit");

static bool begin(struct viewer *viewer, const struct partition *partition)
{
    if (partition_is_at_rest(partition))
        command_fail("%s is %s", partition->config.name, partition_state_name(partition));
    else if (!viewer_open(viewer))
        command_fail("%s", viewer->box.failure);
    else
        return true;
    return false;
}

static void end(struct viewer *viewer)
{
    if (*viewer->box.failure)
        command_fail("%s", viewer->box.failure);
    sandbox_close(&viewer->box);
}

/* Passes on what has been typed. Returns false at Ctrl-], once the keys before it are sent. */
static bool pass_keys(struct viewer *viewer, struct partition *partition, uint64_t *sequence_end)
{
    struct viewer_exchange *exchange = viewer->exchange;
    size_t count = 0;
    char key = 0;

    if (viewer_feed(viewer, partition) == VIEWER_KEYS_WAIT)
        return true;
    while (count < sizeof(exchange->keys) && shell_peek_key(&key) && key != KEY_DETACH) {
        terminal_take();
        exchange->keys[count++] = (uint8_t)key;
    }
    if (count > 0 || key == KEY_DETACH || clock_has_passed(*sequence_end)) {
        exchange->key_count = count;
        viewer_ask(viewer, partition, VIEWER_TYPE_BYTES);
        *sequence_end = count ? clock_after_ms(SEQUENCE_MS) : NEVER;
        clock_wake_now();
    }
    return key != KEY_DETACH || count > 0 || !shell_take_key(&key);
}

void command_screen(const struct call *call)
{
    struct partition *partition = call->partition;
    const char *problem = call->option ? seat_give(partition) : NULL;
    uint64_t sequence_end = NEVER;
    struct viewer viewer = {0};

    if (problem)
        command_fail("cannot show the screen of %s: %s", partition->config.name, problem);
    if (call->option || !begin(&viewer, partition))
        return;
    terminal_print(JOURNAL_PREFIX "%s: its screen; Ctrl-] returns to the shell\n",
                   partition->config.name);
    shell_take_terminal(true);
    while (!*viewer.box.failure && !partition_is_at_rest(partition) &&
           pass_keys(&viewer, partition, &sequence_end)) {
        if (!terminal_is_busy())
            terminal_write(viewer.exchange->text,
                           viewer_update(&viewer, partition, VIEWER_UPDATE_TERMINAL));
        if (!shell_await_keys())
            break;
    }
    terminal_print(END_OF_SCREEN "\n");
    end(&viewer);
}

void command_screenshot(const struct call *call)
{
    struct viewer viewer = {0};
    int64_t reply = 0;

    if (!begin(&viewer, call->partition))
        return;
    shell_take_terminal(false);
    while (reply == 0 && shell_keep_waiting()) {
        if (terminal_is_busy())
            continue;
        reply = viewer_ask(&viewer, call->partition,
                           call->option ? VIEWER_PRINT_PICTURE : VIEWER_PRINT);
        if (reply >= 0)
            terminal_write(viewer.exchange->text, viewer.exchange->text_size);
        clock_wake_now();
    }
    if (reply <= 0)
        terminal_print(END_OF_SIXELS "\n");
    end(&viewer);
}

static bool type_words(struct viewer *viewer, const struct call *call)
{
    struct viewer_exchange *exchange = viewer->exchange;
    int64_t reply;

    for (unsigned i = 0; i < call->word_count; i++) {
        memcpy(exchange->keys + exchange->key_count, call->words[i], strlen(call->words[i]) + 1);
        exchange->key_count += strlen(call->words[i]) + 1;
    }
    reply =
        viewer_ask(viewer, call->partition, call->option ? VIEWER_TYPE_TEXT : VIEWER_TYPE_NAMES);
    if (reply == 0)
        command_fail("%s", sandbox_clean_text(exchange->text, exchange->text_size + 1U, false));
    return reply > 0;
}

void command_keys(const struct call *call)
{
    struct partition *partition = call->partition;
    enum viewer_keys keys = VIEWER_KEYS_TAKEN;
    struct viewer viewer = {0};

    if (!partition->config.display) {
        command_fail("%s has no keyboard; \"display = yes\" gives it one", partition->config.name);
        return;
    }
    if (!begin(&viewer, partition))
        return;
    if (type_words(&viewer, call)) {
        while ((keys = viewer_feed(&viewer, partition)) == VIEWER_KEYS_WAIT && shell_keep_waiting())
            continue;
        viewer_ask(&viewer, partition, VIEWER_LET_GO);
    }
    if (keys == VIEWER_KEYS_DROPPED)
        command_fail("%s has not taken all of the keys", partition->config.name);
    end(&viewer);
}

/* Passes on the whole events that have come. */
static void pass_events(struct viewer *viewer, struct partition *partition)
{
    struct viewer_exchange *exchange = viewer->exchange;
    struct backlog *input = &caller_current->terminal->input;
    size_t size =
        align_down(min_u64(input->size, sizeof(exchange->keys)), sizeof(struct pixels_event));

    if (viewer_feed(viewer, partition) == VIEWER_KEYS_WAIT || size == 0)
        return;
    memcpy(exchange->keys, input->bytes, size);
    backlog_drop(input, size);
    exchange->key_count = size;
    viewer_ask(viewer, partition, VIEWER_TYPE_EVENTS);
    clock_wake_now();
}

void command_pixels(const struct call *call)
{
    struct partition *partition = call->partition;
    struct viewer viewer = {0};

    if (!caller_current->terminal || caller_current->is_interactive) {
        command_fail("pixels is for programs, such as `ephor remote TARGET vnc NAME`");
        return;
    }
    if (!begin(&viewer, partition))
        return;
    shell_take_terminal(true);
    do {
        pass_events(&viewer, partition);
        if (!terminal_is_busy())
            terminal_write(viewer.exchange->text,
                           viewer_update(&viewer, partition, VIEWER_UPDATE_PIXELS));
    } while (!*viewer.box.failure && !partition_is_at_rest(partition) &&
             !(call->option && viewer.next_frame) && shell_await_keys());
    viewer_ask(&viewer, partition, VIEWER_LET_GO);
    end(&viewer);
}
