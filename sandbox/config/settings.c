/*
 * The KEY=VALUE words of the shell's `create` and `set`. A change builds the definition afresh,
 * from the printed values that it keeps and then from its own. So every key can be changed and
 * removed, with no code of its own here.
 */
#include "sandbox/config/settings.h"

#include "config/partition.h"
#include "config/print.h"
#include "config/scan.h"
#include "config/variables.h"
#include "lib/format.h"
#include "lib/string.h"
#include "sandbox/api/config.h"

enum operation {
    REPLACE, /* KEY=VALUE */
    ADD,     /* KEY+=VALUE */
    REMOVE,  /* KEY-=VALUE */
};

struct edit {
    enum config_key key;
    enum operation operation;
    char *value;
    bool has_matched; /* it has removed a value */
};

static struct edit edits[READER_MAX_SETTINGS];
static unsigned edit_count;

static char *take_word(struct settings *rest)
{
    char *word = rest->words;

    rest->words += strlen(word) + 1;
    rest->count--;
    return word;
}

/* Cuts `word` off at its operator, and returns what follows that; or NULL if it has none. */
static char *split(char *word, enum operation *operation)
{
    char *equals = strchr(word, '=');

    if (!equals)
        return NULL;
    *equals = '\0';
    if (equals > word && strchr("+-", equals[-1])) {
        *operation = equals[-1] == '+' ? ADD : REMOVE;
        equals[-1] = '\0';
    }
    return equals + 1;
}

static bool is_operator(const char *word)
{
    return strcmp(word, "=") == 0 || strcmp(word, "+=") == 0 || strcmp(word, "-=") == 0;
}

/* Takes KEY=VALUE, KEY = VALUE or KEY VALUE from the front of the words. */
static bool take_edit(struct settings *rest, struct edit *edit, struct config_error *error)
{
    char *name = take_word(rest);

    *edit = (struct edit){0};
    edit->value = split(name, &edit->operation);
    if (!config_key_find(scan_trim(name), &edit->key, error))
        return false;
    if (!edit->value && rest->count && is_operator(rest->words))
        split(take_word(rest), &edit->operation);
    if (!edit->value && rest->count)
        edit->value = take_word(rest);
    if (!edit->value)
        return text_fail(error, "%s needs a value, as in %s=VALUE", name, name);
    return edit->operation == REPLACE || config_key_repeats(edit->key) ||
           text_fail(error, "%s has only one value, so write %s=VALUE", name, name);
}

static bool add_edit(struct settings *rest, struct config_error *error)
{
    struct edit *edit = &edits[edit_count];

    if (edit_count == ARRAY_SIZE(edits))
        return text_fail(error, "there can be at most %u settings", READER_MAX_SETTINGS);
    if (!take_edit(rest, edit, error))
        return false;
    for (const struct edit *earlier = edits; earlier < edit; earlier++) {
        if (earlier->key == edit->key && !config_key_repeats(edit->key))
            return text_fail(error, "%s is given twice", config_key_name(edit->key));
    }
    edit_count++;
    return true;
}

static bool take_edits(struct settings rest, struct config_error *error)
{
    edit_count = 0;
    while (rest.count > 0) {
        if (!add_edit(&rest, error))
            return false;
    }
    return true;
}

static bool take_lines(char *rest, struct config_error *error)
{
    edit_count = 0;
    for (char *line = scan_next_line(&rest); line; line = scan_next_line(&rest)) {
        line = scan_trim(line);
        if (*line && !strchr("#;", *line) && !add_edit(&(struct settings){line, .count = 1}, error))
            return false;
    }
    return true;
}

/* Whether `start` is the whole value, or its first words. */
static bool begins_with_words(const char *value, const char *start)
{
    size_t length = strlen(start);

    return strncmp(value, start, length) == 0 && (!value[length] || value[length] == ' ');
}

static bool is_dropped(enum config_key key, const char *value)
{
    bool dropped = false;

    for (struct edit *edit = edits; edit < edits + edit_count; edit++) {
        if (edit->key != key)
            continue;
        if (edit->operation == REMOVE && begins_with_words(value, edit->value))
            dropped = edit->has_matched = true;
        dropped |= edit->operation == REPLACE;
    }
    return dropped;
}

static char *take_room(struct settings *settings, size_t size, struct config_error *error)
{
    char *room = settings->words + settings->room_used;

    if (size > settings->room_size - settings->room_used) {
        text_fail(error, "the definition is too long");
        return NULL;
    }
    settings->room_used += size;
    return room;
}

static bool keep_values(struct config_partition *partition, const struct config_partition *old,
                        struct settings *settings, struct config_error *error)
{
    static struct config_value value;

    for (enum config_key key = 0; key < CONFIG_PARTITION_KEYS; key++) {
        for (unsigned index = 0; print_partition_value(&value, old, key, index); index++) {
            char *text;

            if (is_dropped(key, value.text))
                continue;
            text = take_room(settings, value.length + 1, error);
            if (!text || !config_partition_set(partition, key,
                                               memcpy(text, value.text, value.length + 1), error))
                return false;
        }
    }
    return true;
}

static bool choose_variables(struct config_partition *partition, struct settings settings,
                             struct config_error *error)
{
    char *name;

    if (!variables_default_to_disk(partition))
        return true;
    name = take_room(&settings, VARIABLES_NAME_SIZE, error);
    return name && variables_choose(partition, false, name, error);
}

/* With `empty_removes`, KEY= sets nothing. */
static bool apply_edits(struct config_partition *partition, struct settings settings,
                        bool empty_removes, struct config_error *error)
{
    enum config_key key;

    for (const struct edit *edit = edits; edit < edits + edit_count; edit++) {
        if (edit->operation == REMOVE && !edit->has_matched)
            return text_fail(error, "%s has no %s = %.80s", partition->name,
                             config_key_name(edit->key), edit->value);
        if (edit->operation == REMOVE ||
            (empty_removes && edit->operation == REPLACE && !*edit->value))
            continue;
        if (!config_partition_set(partition, edit->key, edit->value, error))
            return false;
    }
    return config_partition_check(partition, &key, error) &&
           choose_variables(partition, settings, error);
}

bool settings_create(struct config_partition *partition, struct settings settings,
                     struct config_error *error)
{
    return take_edits(settings, error) && apply_edits(partition, settings, false, error);
}

bool settings_change(struct config_partition *partition, struct settings settings,
                     struct config_error *error)
{
    const struct config_partition old = *partition;

    return take_edits(settings, error) && config_partition_init(partition, old.name, error) &&
           keep_values(partition, &old, &settings, error) &&
           apply_edits(partition, settings, true, error);
}

bool settings_replace(struct config_partition *partition, struct settings settings,
                      struct config_error *error)
{
    char name[sizeof(partition->name)];

    memcpy(name, partition->name, sizeof(name));
    return take_lines(settings.words, error) && config_partition_init(partition, name, error) &&
           apply_edits(partition, settings, false, error);
}

bool settings_need_restart(const struct config_partition *old, const struct config_partition *new,
                           struct config_error *keys)
{
    size_t length = 0;

    for (enum config_key key = 0; key < CONFIG_PARTITION_KEYS; key++) {
        if (!config_key_is_live(key) && !print_key_is_same(old, new, key))
            length += format(keys->text + length, sizeof(keys->text) - length, "%s%s",
                             length ? ", " : "", config_key_name(key));
    }
    return length > 0;
}

bool settings_print(const struct config_partition *partition, struct settings settings,
                    struct config_error *error)
{
    static struct config_value value;
    size_t used = settings.room_used;

    for (enum config_key key = 0; key < CONFIG_PARTITION_KEYS; key++) {
        for (unsigned index = 0; print_partition_value(&value, partition, key, index); index++) {
            used += format(settings.words + used, settings.room_size - used, "%s = %s\n",
                           config_key_name(key), value.text);
            if (used + 1 >= settings.room_size)
                return text_fail(error, "the definition is too long");
        }
    }
    return true;
}
