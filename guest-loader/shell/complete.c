/* Tab completion. */
#include "guest-loader/shell/complete.h"

#include "guest-loader/config/reader.h"
#include "guest-loader/console/terminal.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/words.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"

struct completion {
    const char *word; /* what has been typed of it */
    bool listing;
    unsigned match_count;
    char common[EDITOR_LINE_MAX + 1]; /* what all matches begin with */
};

/* A choice ends with what is to be typed after it: a space or an equals sign. */
static PRINTF(2, 3) void offer(struct completion *completion, const char *pattern, ...)
{
    char choice[sizeof(completion->common)];
    size_t shared = 0;
    va_list arguments;

    va_start(arguments, pattern);
    format_list(choice, sizeof(choice), pattern, arguments);
    va_end(arguments);
    if (strncmp(choice, completion->word, strlen(completion->word)) != 0)
        return;
    if (completion->listing)
        terminal_print("%s ", choice);
    if (completion->match_count++ == 0)
        memcpy(completion->common, choice, strlen(choice) + 1);
    while (choice[shared] && choice[shared] == completion->common[shared])
        shared++;
    completion->common[shared] = '\0';
}

static void offer_images(struct completion *completion, const char *key)
{
    char path[CONFIG_MAX_PATH + 1];

    for (unsigned index = 0; index < machine->module_count; index++) {
        if (machine_image_path(index, path))
            offer(completion, strchr(path, ' ') || strchr(path, '\'') ? "%s=\"%s\" " : "%s=%s ",
                  key, path);
    }
}

static void offer_keys(struct completion *completion, bool creating)
{
    for (const struct reader_key *key = reader_keys(); *key->name; key++) {
        const char *typed = completion->word;

        if (!creating && !key->can_be_set)
            continue;
        if (key->names_image && parse_word(&typed, key->name) && *typed == '=')
            offer_images(completion, key->name);
        else
            offer(completion, "%s=", key->name);
    }
}

static void offer_operands(struct completion *completion, const struct command *command,
                           unsigned position)
{
    bool creating = command->operands == TAKES_NAME_AND_KEYS;

    if (completion->word[0] == '-') {
        if (command->option)
            offer(completion, "%s ", command->option);
        if (command->operands == TAKES_PARTITION_OR_ALL && position == 1)
            offer(completion, COMMAND_ALL " ");
    } else if (position > 1) {
        if (creating || command->operands == TAKES_PARTITION_AND_KEYS)
            offer_keys(completion, creating);
    } else if (!creating && command->operands != TAKES_NOTHING &&
               command->operands != TAKES_SECONDS) {
        for (struct partition *partition = partition_list; partition; partition = partition->next)
            offer(completion, "%s ", partition->config.name);
    }
}

static void offer_all(struct completion *completion, struct words *before)
{
    const struct command *command = before->count ? command_named(before->at[0]) : NULL;

    if (command && command->option)
        words_take_option(before, command->option);
    if (command && command->operands != TAKES_ANY_COMMAND) {
        offer_operands(completion, command, before->count);
    } else if (before->count == (command ? 1 : 0)) {
        for (unsigned index = 0; command_at(index); index++)
            offer(completion, "%s ", command_at(index)->name);
    }
}

void complete_word(struct editor *editor)
{
    char head[EDITOR_LINE_MAX + 1];
    char word[EDITOR_LINE_MAX + 1];
    struct completion completion = {.word = word};
    size_t start = editor->cursor;
    struct words before;
    size_t typed;

    while (start > 0 && editor->line[start - 1] != ' ')
        start--;
    typed = format(word, sizeof(word), "%.*s", (int)(editor->cursor - start), editor->line + start);
    format(head, sizeof(head), "%.*s", (int)start, editor->line);
    if (words_split(&before, head) != NULL)
        return;
    offer_all(&completion, &before);
    if (strlen(completion.common) > typed) {
        editor_insert(editor, completion.common + typed, strlen(completion.common) - typed);
    } else if (completion.match_count > 1) {
        completion.listing = true;
        terminal_print("\n");
        offer_all(&completion, &before);
        terminal_print("\n");
    }
}
