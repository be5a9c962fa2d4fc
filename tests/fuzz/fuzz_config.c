/*
 * The configuration parser on any file: what it keeps is sound, however the file was saved. The
 * loader accepts all of that, and only what is as sound from a sandbox that changes its result.
 * What the printer makes of it parses to the same again, and `set` keeps what it does not name.
 */
#include "config/config.h"
#include "config/keys.h"
#include "config/medium_layout.h"
#include "config/parser.h"
#include "guest-loader/config/reader.h"
#include "lib/cpuset.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/config/round_trip.h"
#include "tests/unit/loader/host_sandbox.h"

#include <ctype.h>
#include <string.h>

#define FORGERIES 2 /* for each file */

const struct sandbox_program config_program;

static uint64_t forger_state;

struct reading {
    struct config config;
    void *memory;
    size_t line_count;
    unsigned reports;
};

static void hear(void *context, unsigned line, const char *message)
{
    struct reading *reading = context;

    reading->reports++;
    REQUIRE(line >= 1 && line <= reading->line_count && *message);
    for (; *message; message++)
        REQUIRE(isprint((uint8_t)*message));
}

/* Frees the file, to which the result must not point. */
static struct reading read_file(uint8_t *file, size_t size)
{
    struct reading reading = {.memory = fuzz_copy(NULL, config_memory_needed(file, size))};

    reading.line_count = 1;
    for (size_t i = 0; i < size; i++)
        reading.line_count += file[i] == '\n' || file[i] == '\r';
    config_parse(&reading.config, file, size, reading.memory, hear, &reading);
    free(file);
    REQUIRE(reading.reports == reading.config.mistake_count);
    return reading;
}

/* The loader must find the image under the name that `ephor image` gives it. */
static void check_path(const char *path)
{
    static const char safe[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_./%";
    static char name[MEDIUM_MODULE_NAME_SIZE];
    static char decoded[CONFIG_MAX_PATH + 1];

    REQUIRE(*path && strlen(path) <= CONFIG_MAX_PATH);
    medium_module_name(name, path);
    medium_module_path(decoded, name);
    REQUIRE(!name[strspn(name, safe)] && medium_module_matches(name, path));
    REQUIRE(strcmp(decoded, path) == 0);
    medium_file_name(name, path);
    REQUIRE(!name[strspn(name, safe)] && isalnum((uint8_t)*name));
}

static void check_devices(const struct config_partition *partition)
{
    for (unsigned i = 0; i < partition->disk_count; i++) {
        if (partition->disks[i].kind != CONFIG_DISK_NONE)
            check_path(partition->disks[i].name);
        REQUIRE(!partition->disks[i].cdrom || partition->disks[i].mode == CONFIG_DISK_READONLY);
    }
    for (unsigned i = 0; i < partition->net_count; i++)
        REQUIRE(isalnum((uint8_t)*partition->nets[i].name) && partition->nets[i].mac[0] % 2 == 0);
    for (unsigned i = 0; i < partition->ports_count; i++)
        REQUIRE(partition->ports[i].first <= partition->ports[i].last);
    REQUIRE(!partition->firmware || !partition->kernel);
}

static void check_writers(const struct config_partition *a, const struct config_partition *b)
{
    for (const struct config_disk *x = a->disks; x < a->disks + a->disk_count; x++) {
        for (const struct config_disk *y = b->disks; y < b->disks + b->disk_count; y++) {
            if (x->kind == y->kind && strcmp(x->name, y->name) == 0)
                REQUIRE(x->mode != CONFIG_DISK_PERSISTENT && y->mode != CONFIG_DISK_PERSISTENT);
        }
    }
}

static void check_partition(const struct config_partition *partition)
{
    const struct ephor_schedule *schedule = &partition->schedule;

    check_path(config_partition_program(partition));
    check_devices(partition);
    if (partition->initrd)
        check_path(partition->initrd);
    REQUIRE(strlen(partition->cmdline) <= CONFIG_MAX_CMDLINE);
    REQUIRE(partition->memory >= CONFIG_MIN_MEMORY && partition->memory <= CONFIG_MAX_MEMORY);
    REQUIRE(is_aligned(partition->memory, PAGE_SIZE));
    REQUIRE(partition->vcpus >= 1 && partition->vcpus <= EPHOR_MAX_VCPUS);
    REQUIRE(schedule->weight >= 1 && schedule->weight <= EPHOR_MAX_WEIGHT);
    REQUIRE(schedule->cap <= 100 * partition->vcpus);
    REQUIRE(cpuset_next(&schedule->cpus, 0) < EPHOR_MAX_CPUS);
    REQUIRE(!schedule->exclusive || !cpuset_has(&schedule->cpus, 0));
}

static void check_pair(const struct config_partition *a, const struct config_partition *b)
{
    REQUIRE(strcasecmp(a->name, b->name) != 0);
    if (a->broken || b->broken)
        return;
    check_writers(a, b);
    if (!a->schedule.exclusive || !b->schedule.exclusive)
        return;
    for (size_t i = 0; i < ARRAY_SIZE(a->schedule.cpus.words); i++)
        REQUIRE(!(a->schedule.cpus.words[i] & b->schedule.cpus.words[i]));
}

static void check(const struct config *config)
{
    bool has_console = !config->console;

    for (unsigned i = 0; i < config->partition_count; i++) {
        const struct config_partition *partition = &config->partitions[i];

        REQUIRE(isalnum((uint8_t)*partition->name));
        REQUIRE(strnlen(partition->name, sizeof(partition->name)) <= CONFIG_MAX_NAME);
        for (unsigned other = 0; other < i; other++)
            check_pair(partition, &config->partitions[other]);
        if (partition->broken) {
            REQUIRE(config->mistake_count);
            continue;
        }
        check_partition(partition);
        has_console = has_console || strcmp(config->console, partition->name) == 0;
    }
    REQUIRE(has_console);
}

static void compare(const struct config *a, const struct config *b)
{
    REQUIRE(a->mistake_count == b->mistake_count && a->partition_count == b->partition_count);
    REQUIRE(a->on_idle == b->on_idle && a->mitigations == b->mitigations);
    for (unsigned i = 0; i < a->partition_count; i++) {
        const struct config_partition *x = &a->partitions[i];
        const struct config_partition *y = &b->partitions[i];

        REQUIRE(strcmp(x->name, y->name) == 0 && x->line == y->line && x->broken == y->broken);
        REQUIRE(x->memory == y->memory && x->vcpus == y->vcpus);
        REQUIRE(strcmp(x->cmdline, y->cmdline) == 0);
        REQUIRE(x->broken || strcmp(config_partition_program(x), config_partition_program(y)) == 0);
        REQUIRE(x->disk_count == y->disk_count && x->net_count == y->net_count);
        REQUIRE(memcmp(&x->schedule, &y->schedule, sizeof(x->schedule)) == 0);
    }
}

static bool is_plain_text(const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (!isprint(data[i]) && data[i] != '\n' && data[i] != '\t')
            return false;
    }
    return true;
}

/* As Windows saves it: UTF-16, with a byte-order mark and CR LF. */
static struct reading read_converted(const uint8_t *data, size_t size)
{
    uint16_t *units = fuzz_copy(NULL, (1 + 2 * size) * sizeof(*units));
    size_t count = 0;

    units[count++] = 0xfeff;
    for (size_t i = 0; i < size; i++) {
        if (data[i] == '\n')
            units[count++] = '\r';
        units[count++] = data[i];
    }
    return read_file((uint8_t *)units, count * sizeof(*units));
}

static void ignore(void *context, unsigned line, const char *message)
{
    (void)context;
    (void)line;
    (void)message;
}

static size_t forger_choice(size_t count)
{
    forger_state = forger_state * 6364136223846793005ULL + 1;
    return (forger_state >> 33) % count;
}

/* Changes a few of the bytes that are in use: one of them, or its neighbour. */
static uint32_t forge(unsigned request, void *data)
{
    struct reader_exchange *exchange = data;
    uint32_t reply = program_serve(request, exchange);
    size_t size = exchange->config.partition_count * sizeof(struct config_partition);
    uint8_t *bytes = exchange->room;

    for (size_t left = size ? 1 + forger_choice(3) : 0; left > 0;) {
        size_t at = 1 + forger_choice(size - 1);

        if ((bytes[at] || bytes[at - 1]) && (bytes[at] != UINT8_MAX || !forger_choice(16))) {
            bytes[at] ^= (uint8_t)BIT(forger_choice(8));
            left--;
        }
    }
    return reply;
}

/* Returns whether the loader takes it all. */
static bool read_as_loader(const uint8_t *data, size_t size)
{
    struct config_partition partition;
    struct config_error error;
    struct config config;

    if (!reader_parse(&config, data, size, ignore, &error))
        return false;
    for (unsigned i = 0; i < config.partition_count; i++) {
        if (!reader_take_partition(&partition, i, &error))
            return false;
        if (!partition.broken)
            check_partition(&partition);
    }
    return true;
}

static void check_set(const struct config_partition *partition)
{
    struct config_partition changed = *partition;
    struct config_error error;

    /* After a change that needs a restart, all of the definition comes from the sandbox. */
    changed.test_device = false;
    REQUIRE(reader_set(&changed, (char *[]){"test-device=yes"}, 1, &error) == READER_NEEDS_RESTART);
    changed.test_device = partition->test_device;
    changed.peer_count = partition->peer_count;
    REQUIRE(round_trip_same_partition(&changed, partition));
}

void fuzz_run(void)
{
    size_t size;
    const uint8_t *data = fuzz_rest(&size);
    struct reading reading = read_file(fuzz_copy(data, size), size);

    check(&reading.config);
    host_sandbox_impostor = NULL;
    REQUIRE(read_as_loader(data, size));
    REQUIRE(reading.config.mistake_count || round_trip_holds(&reading.config));
    for (unsigned i = 0; i < reading.config.partition_count; i++) {
        if (!reading.config.partitions[i].broken)
            check_set(&reading.config.partitions[i]);
    }
    host_sandbox_impostor = forge;
    forger_state = size << 8 | (size ? data[size / 2] : 0);
    for (unsigned i = 0; i < FORGERIES; i++)
        read_as_loader(data, size);
    if (is_plain_text(data, size)) {
        struct reading converted = read_converted(data, size);

        compare(&reading.config, &converted.config);
        free(converted.memory);
    }
    free(reading.memory);
}

/* The examples, and each key with each kind of value. */
void fuzz_make_seeds(void)
{
    static const char *const values[] = {
        "2",
        "yes",
        "none",
        "\"b c\"",
        "1.5 GiB",
        "0,2-3",
        "150%",
        "pause",
        "b",
        "b 5s",
        "d volatile ide",
        "r readonly",
        "store",
        "d",
        "PARTLABEL=\"a b\" volatile",
        "PARTUUID=00112233-4455-6677-8899-aabbccddeeff cdrom",
        "lan mac=02:00:00:00:00:01 bridge e1000",
        "d legacy",
        "0000:00:03.0",
        "0x2f8-0x2ff",
        "com2",
        "wait",
        "x86-64-v2",
    };

    fuzz_seed_file("examples/debian/ephor.conf");
    fuzz_seed_file("examples/demo/ephor.conf");
    fuzz_seed_file("examples/partitions/ephor.conf");
    for (unsigned key = 0; key < CONFIG_KEYS; key++) {
        for (size_t i = 0; i < ARRAY_SIZE(values); i++) {
            char text[KIB];

            snprintf(
                text, sizeof(text),
                "[region r]\nsize = 4K\n[partition b]\nkernel = k\ncpus = 2\nexclusive = on\n"
                "disk = d\nnet = lan mac=02:00:00:00:00:02\npci = 00:03.1\nports = 0x2ff\nirq = 3\n"
                "[partition a]\nkernel = k\n%s%s = %s\n",
                key < CONFIG_PARTITION_KEYS ? "" : "[system]\n", config_key_name(key), values[i]);
            fuzz_seed(text, strlen(text));
        }
    }
}
