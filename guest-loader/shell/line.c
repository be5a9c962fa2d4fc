/* The loader's side of the line editor's sandbox. */
#include "guest-loader/shell/line.h"

#include "ephor/hypercall.h"
#include "guest-loader/config/reader.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/sandbox/sandbox.h"
#include "guest-loader/shell/commands.h"
#include "lib/format.h"
#include "lib/string.h"

#define PROMPT "ephor> "

_Static_assert(CONFIG_MAX_PATH < LINE_SIZE, "an image's path is one choice");

extern const struct sandbox_program line_program;

/* Returns the choice's text, or NULL after the last. */
static const char *find_choice(struct line_choice *choice, uint64_t kind, unsigned index)
{
    const struct command *command = command_at(index);
    const struct partition *partition = partition_list;
    const struct reader_key *key = kind == LINE_CALL_KEY ? reader_keys() : NULL;

    if (kind == LINE_CALL_COMMAND && command) {
        format(choice->option, sizeof(choice->option), "%s",
               command->option ? command->option : "");
        choice->operands = command->operands;
        return command->name;
    }
    for (; key && *key->name; key++) {
        choice->names_image = key->names_image;
        if (index-- == 0)
            return key->name;
    }
    for (; kind == LINE_CALL_PARTITION && partition; partition = partition->next) {
        if (index-- == 0)
            return partition->config.name;
    }
    if (kind == LINE_CALL_IMAGE && index < machine->module_count) {
        static char path[CONFIG_MAX_PATH + 1];

        return machine_image_path(index, path) ? path : "";
    }
    return NULL;
}

static int64_t serve_editor(struct sandbox *caller, uint64_t call, const uint64_t arguments[3])
{
    struct line_exchange *exchange = caller->exchange;
    const char *text = call == LINE_CALL_WRITE
                           ? sandbox_output(caller, arguments[0], arguments[1])
                           : find_choice(&exchange->choice, call, (unsigned)arguments[0]);

    if (!text)
        return EPHOR_E_NOT_FOUND;
    if (call == LINE_CALL_WRITE)
        terminal_write(text, arguments[1]);
    else
        format(exchange->choice.text, sizeof(exchange->choice.text), "%s", text);
    return 0;
}

void line_open(struct line *line)
{
    static const struct sandbox_kind kind = {
        .name = "line editor",
        .program = &line_program,
        .exchange_size = sizeof(struct line_exchange),
        .patience_ms = 5000, /* Tab may print the names of all partitions */
        .never_yields = true,
        .serve = serve_editor,
    };

    line->exchange = sandbox_open(&line->box, &kind) ? line->box.exchange : NULL;
}

static bool ask(struct line *line, enum line_request request)
{
    int64_t reply = sandbox_ask(&line->box, request);

    if (reply < 0) {
        journal_say("%s, and starts afresh", line->box.failure);
        line_open(line);
    }
    return reply > 0;
}

bool line_type(struct line *line, const char *keys, size_t count)
{
    if (line->exchange) {
        line->exchange->key_count = count;
        memcpy(line->exchange->keys, keys, count);
    }
    return ask(line, LINE_TYPE);
}

char *line_finished(struct line *line)
{
    memcpy(line->text, line->exchange->line, sizeof(line->text) - 1);
    return line->exchange->is_too_long ? NULL : line->text;
}

bool line_has_text(const struct line *line)
{
    return line->exchange && line->exchange->has_text;
}

void line_show_prompt(struct line *line)
{
    if (terminal_has_prompt())
        return;
    terminal_begin_line();
    terminal_print(PROMPT);
    terminal_mark_prompt();
    if (line_has_text(line))
        ask(line, LINE_DRAW);
}
