/* `keep`. Each kept definition is a hidden volume, which holds the lines of a section. */
#include "guest-loader/shell/keep.h"

#include "config/medium.h"
#include "config/text.h"
#include "guest-loader/config/reader.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/pool/pool.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/system/system.h"
#include "lib/format.h"
#include "lib/string.h"

#define PREFIX POOL_HIDDEN "keep."
#define OWNER  "keep"

#define TURNED_OFF "the boot option keep=off is set, as by default on a signed medium"
#define NO_MEMORY  "not enough memory on this machine"

_Static_assert(sizeof(PREFIX) + CONFIG_MAX_NAME <= POOL_NAME_SIZE, "each partition can be kept");

struct kept {
    struct kept *next;
    char name[POOL_NAME_SIZE];
    char lines[];
};

static struct fiber loading;

/* The partition that a volume defines, or NULL. */
static const char *name_in(const struct pool_record *record)
{
    return record->kind == POOL_DEFINITION && strncmp(record->name, PREFIX, strlen(PREFIX)) == 0
               ? record->name + strlen(PREFIX)
               : NULL;
}

static struct kept *read_kept(struct pool_volume *volume, struct config_error *error)
{
    size_t size = volume->record.size;
    struct kept *kept;

    if (machine_options().keep_off || system_file_defines(name_in(&volume->record))) {
        text_fail(error, machine_options().keep_off ? TURNED_OFF : MEDIUM_CONFIG " has that name");
        return NULL;
    }
    kept = size <= READER_MAX_LINES_SIZE ? memory_allocate(sizeof(*kept) + size + 1) : NULL;
    if (!kept) {
        text_fail(error, size <= READER_MAX_LINES_SIZE ? NO_MEMORY : "it is too long");
        return NULL;
    }
    format(kept->name, sizeof(kept->name), "%s", name_in(&volume->record));
    if (pool_read(volume, 0, kept->lines, size, error))
        return kept;
    memory_free(kept);
    return NULL;
}

static void tell_of_failure(const char *name, const struct config_error *error)
{
    journal_say("%s: its kept definition is not used: %s", name, error->text);
}

static void define(struct kept *kept)
{
    struct config_partition config;
    struct partition *partition = NULL;
    struct config_error error;

    if (command_read_lines(&config, kept->name, kept->lines, &error) &&
        !(partition = partition_define(&config)))
        text_fail(&error, NO_MEMORY);
    if (!partition)
        tell_of_failure(kept->name, &error);
    else if (config.autostart)
        lifecycle_start(partition);
}

/* All are defined in one round, so that none starts before those that it comes after are known. */
static void load(void *unused)
{
    struct config_error error;
    struct kept *list = NULL;
    struct kept **end = &list;

    (void)unused;
    if (!pool_await(&error))
        return;
    for (struct pool_volume *volume = pool_volumes(); volume;) {
        const struct pool_record record = volume->record;
        struct pool_use *use = name_in(&record) ? pool_use(volume, OWNER, false, &error) : NULL;

        *end = use ? read_kept(volume, &error) : NULL;
        if (*end)
            end = &(*end)->next;
        else if (name_in(&record))
            tell_of_failure(name_in(&record), &error);
        volume = volume->next;
        pool_release(use);
    }
    while (list) {
        struct kept *next = list->next;

        define(list);
        memory_free(list);
        list = next;
        wait_keep_up();
    }
}

void keep_init(void)
{
    if (system_config.pool.name)
        fiber_start(&loading, load, NULL);
}

bool keep_is_loading(void)
{
    return fiber_is_running(&loading);
}

static struct pool_volume *find_kept(const char *name)
{
    for (struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
        if (name_in(&volume->record) && config_same_word(name_in(&volume->record), name))
            return volume;
    }
    return NULL;
}

/* Puts `fresh` in the place of the definition that is kept under this name. NULL drops that. */
static bool replace(const char *name, struct pool_volume *fresh, size_t size,
                    struct config_error *error)
{
    struct pool_record record = {.size = size, .kind = POOL_DEFINITION};
    struct pool_volume *old;

    format(record.name, sizeof(record.name), PREFIX "%s", name);
    if (!pool_begin(error))
        return false;
    old = find_kept(name);
    if (old)
        pool_drop(old);
    if (fresh)
        fresh->draft = record;
    if (old || fresh)
        return pool_commit(error);
    pool_abort();
    return text_fail(error, "no definition of \"%.64s\" is kept", name);
}

/* The reader's own text would not last while the pool is written. */
static char *print_lines(const struct config_partition *config, struct config_error *error)
{
    const char *printed = reader_print(config, error);
    char *lines = printed ? memory_allocate(strlen(printed) + 1) : NULL;

    if (lines)
        memcpy(lines, printed, strlen(printed) + 1);
    else if (printed)
        text_fail(error, NO_MEMORY);
    return lines;
}

static bool store(const struct partition *partition, struct config_error *error)
{
    const char *name = partition->config.name;
    char *lines = print_lines(&partition->config, error);
    struct pool_use *use = lines ? pool_create(OWNER, error) : NULL;
    bool is_stored = use && pool_write(use->volume, 0, lines, strlen(lines), error) &&
                     replace(name, use->volume, strlen(lines), error);

    pool_release(use);
    memory_free(lines);
    if (is_stored)
        journal_say("%s: its definition is kept", name);
    if (is_stored && system_file_defines(name))
        terminal_print("warning: " MEDIUM_CONFIG " has the name %s too, and wins at boot\n", name);
    return is_stored;
}

static bool drop(const char *name, struct config_error *error)
{
    if (!replace(name, NULL, 0, error))
        return false;
    journal_say("%s: its definition is no longer kept", name);
    return true;
}

static bool keep(const struct call *call, struct config_error *error)
{
    if (!pool_await(error))
        return false;
    if (call->option)
        return drop(call->words[0], error);
    if (machine_options().keep_off)
        return text_fail(error, TURNED_OFF);
    return call->partition ? store(call->partition, error)
                           : text_fail(error, "no partition is named \"%.64s\"", call->words[0]);
}

void command_keep(const struct call *call)
{
    struct config_error error;

    if (!keep(call, &error))
        command_fail("%s", error.text);
}

void command_kept(const struct call *call)
{
    struct config_error error;

    (void)call;
    if (!pool_await(&error))
        command_fail("%s", error.text);
    for (const struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
        if (name_in(&volume->record))
            terminal_print("%s\n", name_in(&volume->record));
    }
}
