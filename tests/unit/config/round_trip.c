/*
 * Whole structures are compared, so that a new member which the printer forgets shows by itself.
 * Their padding is compared too: the parser must begin each with an initializer, which zeroes that.
 */
#include "tests/unit/config/round_trip.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/parser.h"
#include "config/print.h"
#include "config/texts.h"

#define CLEAR_LINES(array)                                                                         \
    for (size_t i = 0; i < ARRAY_SIZE(array); i++)                                                 \
    (array)[i].line = 0

/* More than any definition's strings take. */
static char space[256 * KIB];
static char first_texts[sizeof(space)];

char *round_trip_print(const struct config *config)
{
    struct config_value value;
    char *text;
    size_t size;
    FILE *file = open_memstream(&text, &size);

    fprintf(file, "[system]\n");
    for (enum config_key key = 0; key < CONFIG_KEYS; key++) {
        for (unsigned index = 0; print_system_value(&value, config, key, index); index++)
            fprintf(file, "%s = %s\n", config_key_name(key), value.text);
    }
    for (unsigned i = 0; i < config->regions.count; i++)
        fprintf(file, "[region %s]\nsize = %s\n", config->regions.at[i].name,
                print_size(config->regions.at[i].size).text);
    for (unsigned i = 0; i < config->partition_count; i++) {
        fprintf(file, "[partition %s]\n", config->partitions[i].name);
        for (enum config_key key = 0; key < CONFIG_KEYS; key++) {
            for (unsigned at = 0; print_partition_value(&value, &config->partitions[i], key, at);
                 at++)
                fprintf(file, "%s = %s\n", config_key_name(key), value.text);
        }
    }
    fclose(file);
    return text;
}

/* Moves the strings to `space`, so that the same ones have the same address. Returns their size. */
static size_t level_partition(struct config_partition *partition)
{
    CLEAR_LINES(partition->modules);
    CLEAR_LINES(partition->links);
    CLEAR_LINES(partition->regions);
    CLEAR_LINES(partition->after);
    CLEAR_LINES(partition->disks);
    CLEAR_LINES(partition->nets);
    CLEAR_LINES(partition->pci);
    CLEAR_LINES(partition->ports);
    CLEAR_LINES(partition->irqs);
    memset(partition->key_lines, 0, sizeof(partition->key_lines));
    partition->line = 0;
    return texts_move_partition(partition, space);
}

static size_t level_system(struct config *config)
{
    CLEAR_LINES(config->discs);
    CLEAR_LINES(config->regions.at);
    for (unsigned i = 0; i < config->regions.count; i++)
        config->regions.at[i].size_line = 0;
    config->snapshots.line = 0;
    config->pool.line = 0;
    config->uplink.card.line = 0;
    config->system_line = 0;
    config->partitions = NULL;
    return texts_move_system(config, space);
}

static bool is_same(const void *a, const void *b, size_t size)
{
    return memcmp(a, b, size) == 0;
}

bool round_trip_same_partition(const struct config_partition *a, const struct config_partition *b)
{
    struct config_partition x = *a;
    struct config_partition y = *b;
    size_t size = level_partition(&x);

    memcpy(first_texts, space, size);
    return level_partition(&y) == size && is_same(first_texts, space, size) &&
           is_same(&x, &y, sizeof(x));
}

static bool is_same_system(const struct config *a, const struct config *b)
{
    struct config x = *a;
    struct config y = *b;
    size_t size = level_system(&x);

    memcpy(first_texts, space, size);
    return level_system(&y) == size && is_same(first_texts, space, size) &&
           is_same(&x, &y, sizeof(x));
}

bool round_trip_holds(const struct config *config)
{
    char *text = round_trip_print(config);
    void *memory = malloc(config_memory_needed(text, strlen(text)));
    struct config again;
    bool holds;

    config_parse(&again, text, strlen(text), memory, NULL, NULL);
    holds = is_same_system(config, &again);
    for (unsigned i = 0; holds && i < config->partition_count; i++)
        holds = round_trip_same_partition(&config->partitions[i], &again.partitions[i]);
    if (!holds)
        fprintf(stderr, "this does not parse to what it was printed from:\n%s", text);
    free(memory);
    free(text);
    return holds;
}
