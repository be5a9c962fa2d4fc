/* The loader's side of the configuration sandbox, with an honest program and with a forger. */
#include <string.h>

#include "config/keys.h"
#include "config/texts.h"
#include "guest-loader/config/reader.h"
#include "tests/unit/config/round_trip.h"
#include "tests/unit/loader/host_sandbox.h"
#include "tests/unit/unit.h"

#define REFUSED "the configuration reader failed: its result is not within the limits"

#define WORDS(...) (char *[]){__VA_ARGS__}, ARRAY_SIZE(((char *[]){__VA_ARGS__}))

/* A member of the system or of its first partition, and a value that no file can give it. */
#define IN(type, member, value)                                                                    \
    {                                                                                              \
#member, offsetof(struct type, member), sizeof(((struct type *)0)->member),                \
            (uint64_t)(value)                                                                      \
    }
#define SYSTEM(member, value)    IN(config, member, value)
#define PARTITION(member, value) IN(config_partition, member, value)

struct forgery {
    const char *member;
    size_t offset;
    size_t size;
    uint64_t value;
};

static const char file[] =
    "[system]\nconsole = a\nsnapshots = s.img\npool = p.img\n[region r]\nsize = 4K\n"
    "[partition a]\nkernel = k\ninitrd = i\nmodule = m\ncmdline = \u00e9\t1\n"
    "link = b\nregion = r\ndisk = d\nnet = lan\nirq = 3\nirq = 5\n"
    "pci = 00:03.0\npci = 00:03.1\nports = 0x2f8\nports = 0x2f9\n"
    "[partition b]\nkernel = k\nmemroy = 1G\n";

const struct sandbox_program config_program;

static struct config config;
static struct config_partition partition;
static struct config_error error;
static char mistake[sizeof(error.text)];

static const struct forgery *forgery;
static void (*tamper)(struct reader_exchange *exchange);

static void hear(void *context, unsigned line, const char *message)
{
    (void)context;
    (void)line;
    memcpy(mistake, message, strlen(message) + 1);
}

static uint32_t serve_and_tamper(unsigned request, void *exchange)
{
    uint32_t reply = program_serve(request, exchange);

    if (request != READER_MEASURE)
        tamper(exchange);
    return reply;
}

static void take_over(void (*function)(struct reader_exchange *exchange))
{
    tamper = function;
    host_sandbox_impostor = function ? serve_and_tamper : NULL;
    host_sandbox_lacks_memory = false;
    error = (struct config_error){0};
}

static bool read_first(void)
{
    return reader_parse(&config, file, strlen(file), hear, &error) &&
           reader_take_partition(&partition, 0, &error);
}

static bool create(char **words, unsigned count)
{
    assert_true(config_partition_init(&partition, "new", &error));
    return reader_create(&partition, words, count, &error);
}

/* Like the loader, it keeps the strings outside the sandbox. */
static enum reader_reply set(char **words, unsigned count)
{
    static char spaces[2][64 * KIB];
    static unsigned turn;

    texts_move_partition(&partition, spaces[turn++ % 2]);
    return reader_set(&partition, words, count, &error);
}

TEST(a_file_arrives_with_its_mistakes)
{
    take_over(NULL);
    assert_true(read_first());
    assert_string_equal(config.console, "a");
    assert_string_equal(partition.cmdline, "\u00e9\t1");
    assert_string_equal(mistake, "unknown key \"memroy\"; did you mean \"memory\"?");
    assert_true(reader_take_partition(&partition, 1, &error) && partition.broken);
}

TEST(the_shell_creates_and_sets)
{
    uint64_t bytes;

    take_over(NULL);
    assert_false(create(WORDS("kernel=k", "kernel", "l")));
    assert_string_equal(error.text, "kernel is given twice");
    assert_false(create(WORDS("kernel=k", "cap")));
    assert_string_equal(error.text, "cap needs a value, as in cap=VALUE");
    assert_true(create(WORDS("kernel", "=", "a b", "vcpus=2")));
    assert_string_equal(partition.kernel, "a b");
    assert_string_equal(partition.cmdline, "");
    assert_true(set(WORDS("cap=200")) == READER_DONE && partition.schedule.cap == 200);
    assert_false(set(WORDS("cap=201")));
    assert_true(reader_size(&bytes, "1.5G", &error) && bytes == 1536 * MIB);
    assert_string_equal(reader_keys()->name, "kernel");
    assert_string_equal(reader_guess("lsit", (const char *[]){"help", "list", "log"}, 3), "list");
    assert_null(reader_guess("quit", (const char *[]){"help", "list"}, 2));
}

TEST(set_replaces_adds_and_removes)
{
    take_over(NULL);
    assert_true(create(WORDS("kernel=k", "initrd=i", "disk=a", "disk=ab readonly", "net=lan")));
    assert_int_equal(set(WORDS("disk", "+=", "c", "disk-=a", "initrd=", "net=wan", "net=lan")),
                     READER_NEEDS_RESTART);
    assert_string_equal(error.text, "initrd, disk, net");
    assert_true(!partition.initrd && partition.disk_count == 2 && partition.net_count == 2);
    assert_string_equal(partition.disks[0].name, "ab");
    assert_string_equal(partition.disks[1].name, "c");
    assert_false(set(WORDS("disk-=a")));
    assert_string_equal(error.text, "new has no disk = a");
    assert_false(set(WORDS("disk+=c")));
    assert_false(set(WORDS("disk+=")));
    assert_false(set(WORDS("firmware=uefi")));
    assert_int_equal(set(WORDS("firmware=uefi", "kernel=")), READER_NEEDS_RESTART);
}

TEST(every_live_key_takes_effect)
{
    char *words[] = {"kernel=k",       "cpus=1",       "weight=2",   "cap=3",
                     "on-crash=pause", "autostart=no", "after=b 4s", "on-reboot=stop"};
    struct config_partition wanted;
    char kernel[sizeof("k") + 1];
    unsigned live = 0;

    for (enum config_key key = 0; key < CONFIG_PARTITION_KEYS; key++)
        live += config_key_is_live(key);
    /* All but `kernel` are live. So is `reserve`, which does not go with a cap. */
    assert_int_equal(live, ARRAY_SIZE(words));
    take_over(NULL);
    assert_true(create(words, ARRAY_SIZE(words)));
    wanted = partition;
    texts_move_partition(&wanted, kernel);
    assert_true(create(words, 1));
    assert_int_equal(set(words, ARRAY_SIZE(words)), READER_DONE);
    assert_true(round_trip_same_partition(&partition, &wanted));
    assert_int_equal(set(WORDS("cap=none", "reserve=2ms/10ms")), READER_DONE);
    assert_int_equal(partition.schedule.budget_us, 2000);
}

TEST(a_lack_of_memory_is_named)
{
    take_over(NULL);
    host_sandbox_lacks_memory = true;
    assert_false(create(WORDS("kernel=k")));
    assert_non_null(strstr(error.text, "not enough memory on this machine"));
    assert_false(read_first());
    assert_non_null(strstr(error.text, "not enough memory on this machine"));
    assert_string_equal(reader_keys()->name, "");
}

static void forge_system(struct reader_exchange *exchange)
{
    memcpy((char *)&exchange->config + forgery->offset, &forgery->value, forgery->size);
}

static void forge_partition(struct reader_exchange *exchange)
{
    memcpy((char *)exchange->room + forgery->offset, &forgery->value, forgery->size);
}

static void assert_refused(void (*forge)(struct reader_exchange *), const struct forgery *all,
                           size_t count)
{
    for (forgery = all; forgery < all + count; forgery++) {
        take_over(forge);
        if (read_first() || strcmp(error.text, REFUSED) != 0)
            fail_msg("%s = %#lx got through", forgery->member, forgery->value);
    }
}

TEST(a_forged_system_is_refused)
{
    const struct forgery all[] = {
        SYSTEM(on_idle, 2),
        SYSTEM(console, file),
        SYSTEM(mitigations, 2),
        SYSTEM(snapshots.name, file),
        SYSTEM(snapshots.kind, 3),
        SYSTEM(pool.name, file),
        SYSTEM(pool.kind, CONFIG_DISK_POOL + 1),
        SYSTEM(snapshots.mode, CONFIG_DISK_VOLATILE),
        SYSTEM(disc_count, 1),
        SYSTEM(gdb_port, 0x2f9),
        SYSTEM(uplink.name[0], '/'),
        SYSTEM(uplink.names_card, 2),
        SYSTEM(uplink.card.device, 32),
        SYSTEM(uplink.card.function, 8),
        SYSTEM(partition_count, CONFIG_MAX_PARTITIONS),
        SYSTEM(regions.count, CONFIG_MAX_REGIONS + 1),
        SYSTEM(regions.at[0].name[0], '/'),
        SYSTEM(regions.at[0].size, CONFIG_MAX_REGION_SIZE + PAGE_SIZE),
        SYSTEM(regions.at[0].broken, 2),
    };

    assert_refused(forge_system, all, ARRAY_SIZE(all));
}

TEST(a_forged_partition_is_refused)
{
    const struct forgery all[] = {
        PARTITION(name[0], '\033'),
        PARTITION(name[CONFIG_MAX_NAME], 'x'),
        PARTITION(kernel, NULL),
        PARTITION(initrd, file),
        PARTITION(cmdline, file),
        PARTITION(memory, MIB + 1),
        PARTITION(memory, CONFIG_MAX_MEMORY + PAGE_SIZE),
        PARTITION(schedule.weight, 0),
        PARTITION(schedule.cap, 101),
        PARTITION(schedule.budget_us, 1000),
        PARTITION(schedule.exclusive, 1),
        PARTITION(modules[0].path, file),
        PARTITION(modules[0].arguments, NULL),
        PARTITION(module_count, CONFIG_MAX_MODULES + 1),
        PARTITION(vcpus, 0),
        PARTITION(vcpus, EPHOR_MAX_VCPUS + 1),
        PARTITION(on_crash, -1),
        PARTITION(privileges, CONFIG_PRIVILEGES_ALL + 1),
        PARTITION(links[0].name[0], 'a'),
        PARTITION(link_count, EPHOR_MAX_LINKS + 1),
        PARTITION(regions[0].readonly, 2),
        PARTITION(region_count, 2),
        PARTITION(after_count, 1),
        PARTITION(links[0].delay, CONFIG_MAX_DELAY + 1),
        PARTITION(disks[0].name, NULL),
        PARTITION(disks[0].mode, 3),
        PARTITION(disks[0].cdrom, 1),
        PARTITION(disks[0].ide, 2),
        PARTITION(disk_count, -1),
        PARTITION(nets[0].mac[0], 1),
        PARTITION(nets[0].bridge, 2),
        PARTITION(nets[0].e1000, 2),
        PARTITION(nets[0].legacy, 2),
        PARTITION(net_count, CONFIG_MAX_NETS + 1),
        PARTITION(entropy, 3),
        PARTITION(balloon, 3),
        PARTITION(pci[1].device, 32),
        PARTITION(pci[1].function, 0),
        PARTITION(ports[1].first, 0x2f8),
        PARTITION(ports[1].last, 0),
        PARTITION(irqs[1].number, 3),
        PARTITION(irqs[1].number, CONFIG_LAST_IRQ + 1),
        PARTITION(cpu_features, 4),
        PARTITION(firmware, CONFIG_FIRMWARE_SEABIOS),
        PARTITION(variables, CONFIG_VARIABLES_DISK),
        PARTITION(display, 2),
        PARTITION(autostart, 2),
        PARTITION(broken, 2),
    };

    assert_refused(forge_partition, all, ARRAY_SIZE(all));
}

static void leave_text_open(struct reader_exchange *exchange)
{
    char *last = (char *)exchange->room + exchange->room_size - 1;

    *last = 'x';
    exchange->partition.kernel = last;
}

static void rename_it(struct reader_exchange *exchange)
{
    exchange->partition.name[0] = 'x';
}

static void take_cpu(struct reader_exchange *exchange)
{
    exchange->partition.schedule.exclusive = 1;
}

static void take_memory(struct reader_exchange *exchange)
{
    exchange->partition.memory = 0;
}

static void add_unsaid(struct reader_exchange *exchange)
{
    exchange->partition.privileges = CONFIG_PRIVILEGES_ALL;
    exchange->partition.memory = GIB;
}

static void scribble(struct reader_exchange *exchange)
{
    memset(exchange, '\033', sizeof(*exchange));
}

TEST(forged_answers_to_the_shell_are_refused)
{
    unsigned keys = 0;
    uint64_t bytes;

    take_over(leave_text_open);
    assert_false(create(WORDS("kernel=k")));
    take_over(rename_it);
    assert_false(create(WORDS("kernel=k")));
    take_over(NULL);
    assert_true(create(WORDS("kernel=k")));
    take_over(add_unsaid);
    assert_int_equal(set(WORDS("cpus=1")), READER_DONE);
    assert_true(partition.privileges == EPHOR_PRIVILEGES_DEFAULT && partition.memory < GIB);
    take_over(take_cpu);
    assert_false(set(WORDS("cpus=1")));
    take_over(take_memory);
    assert_false(reader_size(&bytes, "1G", &error));
    assert_string_equal(error.text, REFUSED);
    take_over(scribble);
    assert_false(create(WORDS("kernel=")));
    assert_int_equal(strspn(error.text, "?"), sizeof(error.text) - 1);
    for (const struct reader_key *key = reader_keys(); *key->name; key++, keys++)
        assert_int_equal(strspn(key->name, "?"), sizeof(key->name) - 1);
    assert_int_equal(keys, CONFIG_MAX_KEYS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_file_arrives_with_its_mistakes),
        cmocka_unit_test(the_shell_creates_and_sets),
        cmocka_unit_test(set_replaces_adds_and_removes),
        cmocka_unit_test(every_live_key_takes_effect),
        cmocka_unit_test(a_lack_of_memory_is_named),
        cmocka_unit_test(a_forged_system_is_refused),
        cmocka_unit_test(a_forged_partition_is_refused),
        cmocka_unit_test(forged_answers_to_the_shell_are_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
