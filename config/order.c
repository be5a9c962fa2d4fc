/* The key `after`, and the search for cycles in a file. */
#include "config/order.h"

#include "config/partition.h"
#include "config/scan.h"
#include "lib/parse.h"

static bool read_delay(const char *text, uint16_t *delay)
{
    uint64_t seconds;

    if (!parse_number(&text, &seconds) || seconds > CONFIG_MAX_DELAY)
        return false;
    *delay = (uint16_t)seconds;
    return config_same_word(scan_skip_blanks(text), "s");
}

bool order_add_after(struct config_partition *partition, const struct setting *setting)
{
    const char *text = setting->value;
    struct config_reference earlier = {.line = partition->key_lines[CONFIG_KEY_AFTER]};

    if (!value_take_name(&text, earlier.name) || (*text && !read_delay(text, &earlier.delay)))
        return value_refuse(setting, "one partition's name, and perhaps a delay from 0s to 600s");
    if (config_same_word(earlier.name, partition->name))
        return text_fail(setting->error, "%s cannot come after itself", partition->name);
    if (config_references_have(partition->after, partition->after_count, earlier.name))
        return text_fail(setting->error, "after = %s is given twice", earlier.name);
    if (partition->after_count == CONFIG_MAX_AFTER)
        return text_fail(setting->error, "a partition can come after at most %u others",
                         CONFIG_MAX_AFTER);
    partition->after[partition->after_count++] = earlier;
    return true;
}

/* A depth-first search, without recursion: a chain may be longer than a sandbox's stack is deep. */
struct search {
    uint16_t path[CONFIG_MAX_PARTITIONS]; /* indices; each comes after the next */
    unsigned depth;
    struct {
        uint8_t followed; /* how many of its `after` keys */
        bool is_on_path;
    } marks[CONFIG_MAX_PARTITIONS];
};

static void enter(struct search *search, size_t index)
{
    search->path[search->depth++] = (uint16_t)index;
    search->marks[index].is_on_path = true;
}

void order_check_file(struct config *config, const struct lookup *names, struct config_error *error,
                      order_reject_fn *reject, void *context)
{
    struct search search = {0};

    for (unsigned next = 0; search.depth || next < config->partition_count;) {
        const struct config_partition *earlier;
        const struct config_reference *after;
        struct config_partition *partition;
        unsigned index;

        if (!search.depth)
            enter(&search, next++);
        index = search.path[search.depth - 1];
        partition = &config->partitions[index];
        if (partition->broken || search.marks[index].followed == partition->after_count) {
            search.marks[index].is_on_path = false;
            search.depth--;
            continue;
        }
        after = &partition->after[search.marks[index].followed++];
        earlier = partition_find(names, after->name);
        if (earlier && !search.marks[earlier - config->partitions].is_on_path) {
            enter(&search, (size_t)(earlier - config->partitions));
            continue;
        }
        if (earlier)
            text_fail(error, CONFIG_CYCLE_TEXT, after->name, partition->name);
        else
            text_fail(error, "there is no partition %s to come after", after->name);
        reject(context, partition, after->line);
    }
}
