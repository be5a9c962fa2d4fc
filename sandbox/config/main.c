/* The requests of the configuration sandbox (sandbox/api/config.h). */
#include "config/hint.h"
#include "config/parser.h"
#include "config/storage.h"
#include "config/values.h"
#include "lib/format.h"
#include "lib/string.h"
#include "sandbox/api/config.h"
#include "sandbox/config/settings.h"
#include "sandbox/runtime/program.h"

static void report_mistake(void *context, unsigned line, const char *message)
{
    struct reader_exchange *exchange = context;

    format(exchange->error.text, sizeof(exchange->error.text), "%s", message);
    program_call(READER_MISTAKE, line, 0, 0);
}

/*
 * The default command line is a constant of this program, and the loader refuses pointers to those.
 */
static void hand_over(struct config_partition *partition)
{
    if (!*partition->cmdline)
        partition->cmdline = NULL;
}

static void parse(struct reader_exchange *exchange)
{
    struct config *config = &exchange->config;

    config_parse(config, exchange->file, exchange->file_size, exchange->room, report_mistake,
                 exchange);
    for (unsigned i = 0; i < config->partition_count; i++)
        hand_over(&config->partitions[i]);
}

static void list_keys(struct reader_key *keys)
{
    for (enum config_key key = 0; key < CONFIG_PARTITION_KEYS; key++) {
        format(keys[key].name, sizeof(keys[key].name), "%s", config_key_name(key));
        keys[key].names_image =
            key == CONFIG_KEY_KERNEL || key == CONFIG_KEY_INITRD || key == CONFIG_KEY_MODULE;
    }
}

static unsigned guess(struct settings settings)
{
    struct hint hint = {.typed = settings.words};
    const char *word = settings.words;
    unsigned meant = 0;

    for (unsigned i = 1; i < settings.count; i++) {
        word += strlen(word) + 1;
        hint_consider(&hint, word);
        if (hint.meant == word)
            meant = i;
    }
    return meant;
}

static bool create(struct config_partition *partition, struct settings settings,
                   struct config_error *error)
{
    partition->cmdline = "";
    if (!settings_create(partition, settings, error))
        return false;
    hand_over(partition);
    return true;
}

static enum reader_reply change(struct config_partition *partition, struct settings settings,
                                bool is_whole, struct config_error *error)
{
    const struct config_partition old = *partition;
    bool needs_restart;

    if (is_whole ? !settings_replace(partition, settings, error)
                 : !settings_change(partition, settings, error))
        return READER_REFUSED;
    needs_restart = settings_need_restart(&old, partition, error);
    hand_over(partition);
    return needs_restart ? READER_NEEDS_RESTART : READER_DONE;
}

uint32_t program_serve(unsigned request, void *data)
{
    struct reader_exchange *exchange = data;
    struct config_partition *partition = &exchange->partition;
    struct settings settings = {
        .words = exchange->room,
        .count = exchange->word_count,
        .room_used = exchange->room_used,
        .room_size = exchange->room_size,
    };

    switch (request) {
    case READER_MEASURE:
        return (uint32_t)config_memory_needed(exchange->file, exchange->file_size);
    case READER_PARSE:
        parse(exchange);
        return 0;
    case READER_KEYS:
        list_keys(exchange->keys);
        return 0;
    case READER_GUESS:
        return guess(settings);
    case READER_CREATE:
        return create(partition, settings, &exchange->error);
    case READER_SET:
    case READER_DEFINE:
        return change(partition, settings, request == READER_DEFINE, &exchange->error);
    case READER_PRINT:
        return settings_print(partition, settings, &exchange->error);
    case READER_DISC:
        return storage_read_disc(&partition->disks[0],
                                 &(struct setting){"DISK", settings.words, &exchange->error});
    case READER_VOLUME_SIZE:
        return value_volume_size(&(struct setting){"SIZE", settings.words, &exchange->error},
                                 &partition->memory);
    default:
        return value_memory(&(struct setting){"SIZE", settings.words, &exchange->error},
                            &partition->memory);
    }
}
