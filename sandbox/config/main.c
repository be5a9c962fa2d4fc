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
        keys[key].can_be_set = settings_can_change(key);
        keys[key].names_image =
            key == CONFIG_KEY_KERNEL || key == CONFIG_KEY_INITRD || key == CONFIG_KEY_MODULE;
    }
}

static struct settings find_words(struct reader_exchange *exchange)
{
    static char *words[READER_WORDS_SIZE / 16]; /* several times what the shell allows */
    struct settings settings = {words, (unsigned)min_u64(exchange->word_count, ARRAY_SIZE(words))};
    char *word = exchange->words;

    for (unsigned i = 0; i < settings.count; i++, word += strlen(word) + 1)
        words[i] = word;
    return settings;
}

static unsigned guess(struct settings settings)
{
    struct hint hint = {.typed = settings.words[0]};
    unsigned meant = 0;

    for (unsigned i = 1; i < settings.count; i++) {
        hint_consider(&hint, settings.words[i]);
        if (hint.meant == settings.words[i])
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

uint32_t program_serve(unsigned request, void *data)
{
    struct reader_exchange *exchange = data;
    struct config_partition *partition = &exchange->partition;
    struct settings settings = find_words(exchange);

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
        return settings_change(partition, settings, &exchange->error);
    case READER_DISC:
        return storage_read_disc(&partition->disks[0],
                                 &(struct setting){"DISK", exchange->words, &exchange->error});
    default:
        return value_memory(&(struct setting){"SIZE", exchange->words, &exchange->error},
                            &partition->memory);
    }
}
