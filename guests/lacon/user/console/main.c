/*
 * The console task. Every context may write to it, but keys go only to the foreground: a chain of
 * tasks that starts with init, each of which has handed the keyboard to a child.
 */
#include "guests/lacon/user/console/device.h"
#include "guests/lacon/user/console/editor.h"
#include "guests/lacon/user/lib/console.h"
#include "guests/lacon/user/lib/text.h"
#include "lib/ring.h"

#define MAX_CHAIN  32
#define BATCH_SIZE 64

static int64_t endpoint;

static struct {
    uint64_t task;
    bool has_read; /* a shell, which Ctrl-C leaves alone */
} chain[MAX_CHAIN];
static size_t chain_length;

static struct ring typed_ahead;
static struct editor editor;
static int64_t reader;       /* the ticket of the call that waits for a line, or 0 */
static bool is_prompt_shown; /* the prompt is erased while other tasks write */
static bool is_continued;    /* the last write was a piece of a longer one */

static void reply(int64_t ticket, int error, const char *text)
{
    struct lacon_message message = {.code = error};

    text_put(&message, text);
    SYS(REPLY, endpoint, &message, ticket);
}

static void write_text(const char *text, size_t size)
{
    char bytes[2 * LACON_DATA_SIZE];
    size_t count = 0;

    for (size_t i = 0; i < size; i++) {
        if (text[i] == '\n')
            bytes[count++] = '\r';
        bytes[count++] = text[i];
    }
    if (reader && is_prompt_shown)
        editor_hide();
    device_write(bytes, count);
    is_continued = size == LACON_DATA_SIZE - 1 && text[size - 1] != '\n';
    is_prompt_shown = reader && size && text[size - 1] == '\n';
    if (is_prompt_shown)
        editor_show(&editor);
}

/* If the task is in the chain, makes it the last. */
static bool take_foreground(uint64_t task)
{
    for (size_t i = 0; i < chain_length; i++) {
        if (chain[i].task != task)
            continue;
        chain_length = i + 1;
        if (reader)
            reply(reader, LACON_E_DENIED, "");
        reader = 0;
        return true;
    }
    return false;
}

static int hand_over(uint64_t parent, uint64_t child)
{
    struct lacon_task_info info = {0};

    /*
     * The child must be the sender's own, or Ctrl-C would let a task kill one that it cannot even
     * see.
     */
    if (SYS(TASK_INFO, child, &info) < 0 || info.parent != parent)
        return LACON_E_NOT_FOUND;
    if (!take_foreground(parent))
        return LACON_E_DENIED;
    if (chain_length == MAX_CHAIN)
        return LACON_E_LIMIT;
    chain[chain_length].task = info.id;
    chain[chain_length++].has_read = false;
    return 0;
}

static void serve(struct lacon_message *message, int64_t ticket)
{
    if (message->code == CONSOLE_WRITE) {
        write_text(message->data, message->size);
        reply(ticket, 0, "");
    } else if (message->code == CONSOLE_HAND_OVER) {
        reply(ticket, hand_over(message->task, message->arguments[0]), "");
    } else if (message->code == CONSOLE_READ && take_foreground(message->task)) {
        chain[chain_length - 1].has_read = true;
        reader = ticket;
        editor_begin(&editor, text_get(message));
        is_prompt_shown = !is_continued;
        if (is_prompt_shown)
            editor_show(&editor);
    } else {
        reply(ticket, LACON_E_DENIED, "");
    }
}

static bool interrupt_foreground(void)
{
    if (chain_length < 2 || chain[chain_length - 1].has_read)
        return false;
    return SYS(KILL, chain[chain_length - 1].task) == 0;
}

static void edit_line(void)
{
    char key;

    while (reader && ring_get(&typed_ahead, &key, 1)) {
        if (editor_feed(&editor, key)) {
            reply(reader, editor.has_overflowed ? LACON_E_LIMIT : 0, editor.line);
            reader = 0;
        }
    }
}

/* Empties the device, even if keys get lost, because only an emptied device signals again. */
static void take_input(void)
{
    char keys[BATCH_SIZE];

    for (size_t count; (count = device_read(keys, sizeof(keys)));) {
        for (size_t i = 0; i < count; i++) {
            if (keys[i] != KEY_INTERRUPT || !interrupt_foreground())
                ring_put(&typed_ahead, &keys[i], 1);
        }
    }
}

/*
 * The console inherits a connection to init, and first uses it to send init a connection to itself.
 */
int task_main(char *arguments)
{
    struct lacon_message message = {0};

    (void)arguments;
    endpoint = SYS(ENDPOINT_CREATE, LACON_ENDPOINT_SERVES_BELOW);
    chain[chain_length++].task = task_self().parent;
    if (endpoint < 0 || !device_open(endpoint))
        return EXIT_FAILED;
    message.handle = (uint32_t)endpoint;
    if (SYS(CALL, LACON_HANDLE_INHERITED, &message) < 0)
        return EXIT_FAILED;
    SYS(CLOSE, LACON_HANDLE_INHERITED);

    for (int64_t ticket = 0; ticket >= 0; ticket = SYS(RECEIVE, endpoint, &message)) {
        if (ticket)
            serve(&message, ticket);
        else
            take_input();
        edit_line();
    }
    return EXIT_FAILED;
}
