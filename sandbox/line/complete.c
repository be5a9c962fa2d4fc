/* Tab completion. */
#include "sandbox/line/complete.h"

#include "config/config.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"
#include "lib/words.h"
#include "sandbox/runtime/program.h"

struct completion {
    const struct editor *editor;
    const struct line_choice *choice;
    const char *word; /* the part of the word that has been typed */
    bool listing;
    unsigned match_count;
    char common[EDITOR_LINE_MAX + 1]; /* what all matches begin with */
};

static const char *const volume_verbs[] = {"create", "resize", "copy", "delete", "format"};

/* Asks the loader for the next choice of a kind. Returns false after the last. */
static bool fetch(enum line_call kind, unsigned index)
{
    return program_call(kind, index, 0, 0) >= 0;
}

static void show(const struct completion *completion, const char *text)
{
    completion->editor->write(text, strlen(text));
}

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
    if (completion->listing) {
        show(completion, choice);
        show(completion, " ");
    }
    if (completion->match_count++ == 0)
        memcpy(completion->common, choice, strlen(choice) + 1);
    while (choice[shared] && choice[shared] == completion->common[shared])
        shared++;
    completion->common[shared] = '\0';
}

static void offer_images(struct completion *completion, const char *key)
{
    const char *path = completion->choice->text;

    for (unsigned index = 0; fetch(LINE_CALL_IMAGE, index); index++) {
        if (*path)
            offer(completion, strchr(path, ' ') || strchr(path, '\'') ? "%s=\"%s\" " : "%s=%s ",
                  key, path);
    }
}

static void offer_keys(struct completion *completion)
{
    for (unsigned index = 0; fetch(LINE_CALL_KEY, index); index++) {
        const struct line_choice key = *completion->choice;
        const char *typed = completion->word;

        if (key.names_image && parse_word(&typed, key.text) && *typed == '=')
            offer_images(completion, key.text);
        else
            offer(completion, "%s=", key.text);
    }
}

static void offer_operands(struct completion *completion, const struct line_choice *command,
                           unsigned position)
{
    bool creating = command->operands == TAKES_NAME_AND_KEYS;

    if (completion->word[0] == '-') {
        if (command->option[0])
            offer(completion, "%s ", command->option);
        if (command->operands == TAKES_PARTITION_OR_ALL && position == 1)
            offer(completion, COMMAND_ALL " ");
    } else if (position > 1) {
        if (creating || command->operands == TAKES_PARTITION_AND_KEYS)
            offer_keys(completion);
    } else if (command->operands == TAKES_VOLUME_WORDS) {
        for (size_t i = 0; i < ARRAY_SIZE(volume_verbs); i++)
            offer(completion, "%s ", volume_verbs[i]);
    } else if (!creating && command->operands != TAKES_NOTHING &&
               command->operands != TAKES_SECONDS && command->operands != TAKES_VOLUME &&
               command->operands != TAKES_FILE) {
        for (unsigned index = 0; fetch(LINE_CALL_PARTITION, index); index++)
            offer(completion, "%s ", completion->choice->text);
    }
}

static bool find_command(const struct completion *completion, const char *name,
                         struct line_choice *command)
{
    for (unsigned index = 0; fetch(LINE_CALL_COMMAND, index); index++) {
        *command = *completion->choice;
        if (config_same_word(command->text, name))
            return true;
    }
    return false;
}

static void offer_all(struct completion *completion, struct words *before)
{
    struct line_choice found;
    const struct line_choice *command =
        before->count && find_command(completion, before->at[0], &found) ? &found : NULL;

    if (command && command->option[0])
        words_take_option(before, command->option);
    if (command && command->operands != TAKES_ANY_COMMAND) {
        offer_operands(completion, command, before->count);
    } else if (before->count == (command ? 1 : 0)) {
        for (unsigned index = 0; fetch(LINE_CALL_COMMAND, index); index++)
            offer(completion, "%s ", completion->choice->text);
    }
}

void complete_word(struct editor *editor, const struct line_choice *choice)
{
    char head[EDITOR_LINE_MAX + 1];
    char word[EDITOR_LINE_MAX + 1];
    struct completion completion = {.editor = editor, .choice = choice, .word = word};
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
        show(&completion, "\r\n");
        offer_all(&completion, &before);
        show(&completion, "\r\n");
    }
}
