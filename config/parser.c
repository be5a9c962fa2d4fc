/* Reads ephor.conf line by line, and then checks the partitions against each other. */
#include "config/parser.h"

#include "config/claims.h"
#include "config/conflict.h"
#include "config/keys.h"
#include "config/order.h"
#include "config/partition.h"
#include "config/reserve.h"
#include "config/scan.h"
#include "config/sharing.h"
#include "config/variables.h"
#include "lib/cpuset.h"
#include "lib/string.h"

enum section {
    SECTION_NONE,
    SECTION_SYSTEM,
    SECTION_PARTITION,
    SECTION_REGION,
    SECTION_UNKNOWN, /* the heading was reported as a mistake; its lines are skipped */
};

struct parser {
    struct config *config;
    config_report_fn *report;
    void *context;
    struct config_error error;
    unsigned line;
    enum section section;
    struct config_partition *partition;
    struct config_partition discarded; /* takes the keys of a partition whose heading was refused */
    bool is_full;                      /* a partition past the limit has been reported */
    struct config_region *region;
    uint32_t system_key_lines[CONFIG_KEYS];
    struct lookup names; /* of the partitions */
    struct lookup claims;
    char (*variables_names)[VARIABLES_NAME_SIZE]; /* room for one for each partition */
};

static void report_error(struct parser *parser, unsigned line)
{
    parser->config->mistake_count++;
    if (parser->report)
        parser->report(parser->context, line, parser->error.text);
}

static void reject_partition(struct parser *parser, struct config_partition *partition,
                             enum config_key key)
{
    partition->broken = true;
    report_error(parser, partition->key_lines[key] ? partition->key_lines[key] : partition->line);
}

static void end_region(struct parser *parser)
{
    struct config_region *region = parser->region;

    if (region && !region->broken && !region->size) {
        region->broken = true;
        text_fail(&parser->error, "region %s has no size", region->name);
        report_error(parser, region->line);
    }
    parser->region = NULL;
}

static void end_partition(struct parser *parser, struct config_partition *partition)
{
    enum config_key key;

    if (!config_partition_check(partition, &key, &parser->error))
        reject_partition(parser, partition, key);
    else if (!variables_choose(partition, true,
                               parser->variables_names[partition - parser->config->partitions],
                               &parser->error))
        reject_partition(parser, partition, CONFIG_KEY_FIRMWARE);
}

static void end_section(struct parser *parser)
{
    /* After a mistake in one key, complaints about the whole would only mislead. */
    if (parser->partition && !parser->partition->broken)
        end_partition(parser, parser->partition);
    end_region(parser);
    parser->partition = NULL;
    parser->section = SECTION_UNKNOWN;
}

static bool begin_partition(struct parser *parser, const char *name)
{
    struct config *config = parser->config;
    const struct config_partition *namesake;

    /* Report the limit only once: a large file could hold half a million more headings. */
    if (parser->is_full)
        return true;
    namesake = partition_find(&parser->names, name);
    parser->section = SECTION_PARTITION;
    parser->partition = &parser->discarded;
    config_partition_reset(parser->partition);
    if (namesake)
        return text_fail(&parser->error, "there is already a partition %s, on line %u",
                         namesake->name, namesake->line);
    parser->is_full = config->partition_count == CONFIG_MAX_PARTITIONS;
    if (parser->is_full)
        return text_fail(&parser->error,
                         "there can be at most %u partitions: this and all further are skipped",
                         CONFIG_MAX_PARTITIONS);
    if (!config_partition_init(&config->partitions[config->partition_count], name, &parser->error))
        return false;
    parser->partition = &config->partitions[config->partition_count++];
    parser->partition->line = parser->line;
    lookup_add(&parser->names, text_hash_word(name), parser->partition);
    return true;
}

static bool begin_region(struct parser *parser, const char *name)
{
    parser->region =
        sharing_begin_region(&parser->config->regions, name, parser->line, &parser->error);
    if (parser->region)
        parser->section = SECTION_REGION;
    return parser->region;
}

/* The name in a title "KIND NAME", or NULL for a title of another kind. */
static const char *name_in_title(const char *title, const char *kind)
{
    if (text_take_word(&title, kind) && (!*title || scan_skip_blanks(title) != title))
        return scan_skip_blanks(title);
    return NULL;
}

static bool parse_heading(struct parser *parser, char *line)
{
    char *close = strchr(line, ']');
    const char *title;
    const char *name;

    end_section(parser);
    if (!close)
        return text_fail(&parser->error, "the heading has no closing ]");
    if (close[1])
        return text_fail(&parser->error, "a heading needs a line of its own, but \"%.40s\" follows",
                         scan_skip_blanks(close + 1));
    *close = '\0';
    title = scan_trim(line + 1);
    if (config_same_word(title, "system")) {
        parser->section = SECTION_SYSTEM;
        parser->config->system_line = parser->line;
        return true;
    }
    name = name_in_title(title, "partition");
    if (name)
        return begin_partition(parser, name);
    name = name_in_title(title, "region");
    if (name)
        return begin_region(parser, name);
    return text_fail(
        &parser->error,
        "unknown section [%.40s]: expected [system], [partition NAME] or [region NAME]", title);
}

static bool claim_key(struct parser *parser, uint32_t *key_lines, enum config_key key)
{
    if (key_lines[key] && !config_key_repeats(key))
        return text_fail(&parser->error, "%s was already set on line %u", config_key_name(key),
                         key_lines[key]);
    key_lines[key] = parser->line;
    return true;
}

static bool set_system_key(struct parser *parser, const char *name, char *value)
{
    struct config *config = parser->config;
    enum config_key key;

    if (!keys_find_system(name, &key, &parser->error) ||
        !claim_key(parser, parser->system_key_lines, key) ||
        !keys_set_system(config, key, value, &parser->error))
        return false;
    if (key == CONFIG_KEY_SPARE_DISC)
        config->discs[config->disc_count - 1].line = parser->line;
    return true;
}

static bool parse_setting(struct parser *parser, char *line)
{
    struct config_error *error = &parser->error;
    char *equals = strchr(line, '=');
    enum config_key key;
    const char *name;

    if (!equals || equals == line)
        return text_fail(error, "expected KEY = VALUE or a [heading], not \"%.40s\"", line);
    *equals = '\0';
    name = scan_trim(line);
    if (parser->section == SECTION_NONE)
        return text_fail(error, "\"%.40s\" needs a heading above it: [system] or [partition NAME]",
                         name);
    if (parser->section == SECTION_SYSTEM)
        return set_system_key(parser, name, equals + 1);
    if (parser->section == SECTION_REGION)
        return sharing_set_region_key(parser->region, name, equals + 1, parser->line, error);
    return config_key_find(name, &key, error) &&
           claim_key(parser, parser->partition->key_lines, key) &&
           config_partition_set(parser->partition, key, equals + 1, error);
}

static bool parse_line(struct parser *parser, char *line)
{
    if (*line == '[')
        return parse_heading(parser, line);
    if (!*line || *line == '#' || *line == ';' || parser->section == SECTION_UNKNOWN)
        return true;
    return parse_setting(parser, line);
}

static void parse_lines(struct parser *parser, char *rest)
{
    for (char *line = scan_next_line(&rest); line; line = scan_next_line(&rest)) {
        parser->line++;
        line = scan_trim(line);
        if (parser->line == 1 && scan_has_control(line)) {
            text_fail(&parser->error, "this is not a text file in UTF-8 or UTF-16");
            report_error(parser, parser->line);
            return;
        }
        if (parse_line(parser, line))
            continue;
        report_error(parser, parser->line);
        if (parser->partition)
            parser->partition->broken = true;
        if (parser->region)
            parser->region->broken = true;
    }
    if (parser->section == SECTION_NONE && !parser->config->mistake_count) {
        text_fail(&parser->error, "the file is empty: it needs a [partition NAME] or [system]");
        report_error(parser, 1);
    }
    end_section(parser);
}

static bool has_exclusive_cpus(const struct config_partition *partition)
{
    return !partition->broken && partition->schedule.exclusive;
}

/* Whether a partition that shares its CPUs has one left when those in `exclusive` are taken. */
static bool check_cpu_left(const struct config_partition *partition,
                           const struct ephor_cpuset *exclusive, struct config_error *error)
{
    if (partition->schedule.exclusive)
        return true;
    if (partition->schedule.budget_us) {
        unsigned cpu = conflict_common_cpu(&partition->schedule.cpus, exclusive);

        return cpu == EPHOR_MAX_CPUS ||
               text_fail(error, "another partition has CPU %u exclusively", cpu);
    }
    cpuset_for_each (cpu, &partition->schedule.cpus) {
        if (!cpuset_has(exclusive, cpu))
            return true;
    }
    return text_fail(error, "other partitions have all of these CPUs exclusively");
}

/* Of two partitions that want a CPU to themselves, the first gets it. */
static void check_cpus(struct parser *parser)
{
    struct config_partition *first = parser->config->partitions;
    struct config_partition *end = first + parser->config->partition_count;
    uint16_t owners[EPHOR_MAX_CPUS]; /* of each CPU in `taken`, as an index */
    struct ephor_cpuset taken = {0};

    for (struct config_partition *partition = first; partition < end; partition++) {
        const struct config_partition *rival = partition;

        if (!has_exclusive_cpus(partition))
            continue;
        cpuset_for_each (cpu, &partition->schedule.cpus) {
            if (cpuset_has(&taken, cpu) && first + owners[cpu] < rival)
                rival = first + owners[cpu];
        }
        if (rival < partition && !config_partition_check_beside(partition, rival, &parser->error)) {
            reject_partition(parser, partition, CONFIG_KEY_CPUS);
            continue;
        }
        cpuset_for_each (cpu, &partition->schedule.cpus) {
            cpuset_add(&taken, cpu);
            owners[cpu] = (uint16_t)(partition - first);
        }
    }
    for (struct config_partition *partition = first; partition < end; partition++) {
        if (!partition->broken && !check_cpu_left(partition, &taken, &parser->error))
            reject_partition(parser, partition, CONFIG_KEY_CPUS);
    }
}

/* Of the partitions that want to reserve time on a CPU, the first ones get it. */
static void check_reservations(struct parser *parser)
{
    struct reserve_tally tally = {0};

    for (unsigned i = 0; i < parser->config->partition_count; i++) {
        struct config_partition *partition = &parser->config->partitions[i];

        if (partition->broken)
            continue;
        if (reserve_check(&tally, &partition->schedule, &parser->error))
            reserve_count(&tally, &partition->schedule);
        else
            reject_partition(parser, partition, CONFIG_KEY_RESERVE);
    }
}

static void check_sharing(struct parser *parser)
{
    struct config *config = parser->config;
    unsigned pci_users[CONFIG_MAX_REGIONS] = {0};
    unsigned line;

    sharing_count_peers(config, &parser->names);
    for (unsigned i = 0; i < config->partition_count; i++) {
        struct config_partition *partition = &config->partitions[i];

        if (sharing_check_links(&parser->names, partition, &line, &parser->error) &&
            config_partition_check_regions(partition, &config->regions, &line, &parser->error) &&
            sharing_count_pci_users(partition, &config->regions, pci_users, &line, &parser->error))
            continue;
        partition->broken = true;
        report_error(parser, line);
    }
}

static void reject_order(void *parser, struct config_partition *partition, unsigned line)
{
    partition->broken = true;
    report_error(parser, line);
}

/* Of two partitions that want a device, the first gets it. */
static bool has_own_devices(struct parser *parser, const struct config_partition *partition,
                            unsigned *line)
{
    const struct config_partition *rival = claims_find_rival(&parser->claims, partition);

    if (rival)
        return conflict_check_devices(partition, rival, line, &parser->error);
    return config_partition_check_system(partition, parser->config, line, &parser->error);
}

static void check_devices(struct parser *parser)
{
    unsigned line;

    for (unsigned i = 0; i < parser->config->partition_count; i++) {
        struct config_partition *partition = &parser->config->partitions[i];

        if (partition->broken)
            continue;
        if (has_own_devices(parser, partition, &line)) {
            claims_add(&parser->claims, partition);
        } else {
            partition->broken = true;
            report_error(parser, line);
        }
    }
}

static void resolve_console(struct parser *parser)
{
    struct config *config = parser->config;
    const struct config_partition *partition;

    if (!config->console)
        return;
    partition = partition_find(&parser->names, config->console);
    if (!partition) {
        text_fail(&parser->error, "console must be shell or a partition's name, not \"%.40s\"",
                  config->console);
        report_error(parser, parser->system_key_lines[CONFIG_KEY_CONSOLE]);
    }
    config->console = partition && !partition->broken ? partition->name : NULL;
}

/* Where the parts lie in the caller's memory, which begins with the partitions. */
struct layout {
    size_t most_partitions;
    size_t names;
    size_t claims;
    size_t variables_names;
    size_t text;
};

static struct layout plan_memory(const uint8_t *file, size_t size)
{
    struct layout layout;
    size_t brackets = 0;

    /* In every encoding, each heading has a byte that reads as an opening bracket. */
    for (size_t i = 0; i < size; i++)
        brackets += file[i] == '[';
    layout.most_partitions = min_u64(brackets, CONFIG_MAX_PARTITIONS);
    layout.names = layout.most_partitions * sizeof(struct config_partition);
    layout.claims = layout.names + lookup_size(layout.most_partitions);
    layout.variables_names = layout.claims + lookup_size(claims_capacity(layout.most_partitions));
    layout.text = layout.variables_names + layout.most_partitions * VARIABLES_NAME_SIZE;
    return layout;
}

size_t config_memory_needed(const void *file, size_t size)
{
    if (size > CONFIG_MAX_FILE_SIZE)
        return 1;
    return plan_memory(file, size).text + scan_decoded_size(file, size);
}

void config_parse(struct config *config, const void *file, size_t size, void *memory,
                  config_report_fn *report, void *context)
{
    struct parser parser = {.config = config, .report = report, .context = context};
    struct layout layout;
    char *text;

    *config = (struct config){.mitigations = true, .partitions = memory};
    if (size > CONFIG_MAX_FILE_SIZE) {
        text_fail(&parser.error, "the file is larger than %llu MiB", CONFIG_MAX_FILE_SIZE / MIB);
        report_error(&parser, 1);
        return;
    }
    layout = plan_memory(file, size);
    parser.names = lookup_make((char *)memory + layout.names, layout.most_partitions);
    parser.claims =
        lookup_make((char *)memory + layout.claims, claims_capacity(layout.most_partitions));
    parser.variables_names = (void *)((char *)memory + layout.variables_names);
    text = (char *)memory + layout.text;
    scan_decode(text, file, size);
    parse_lines(&parser, text);
    check_sharing(&parser);
    order_check_file(config, &parser.names, &parser.error, reject_order, &parser);
    check_devices(&parser);
    check_cpus(&parser);
    check_reservations(&parser);
    config->snapshots.line = parser.system_key_lines[CONFIG_KEY_SNAPSHOTS];
    config->pool.line = parser.system_key_lines[CONFIG_KEY_POOL];
    config->uplink.card.line = parser.system_key_lines[CONFIG_KEY_UPLINK];
    resolve_console(&parser);
}
