/* Gives the configuration sandbox its text, and takes copies of what passes the checks. */
#include "guest-loader/config/reader.h"

#include "config/text.h"
#include "config/texts.h"
#include "ephor/hypercall.h"
#include "guest-loader/config/verify.h"
#include "guest-loader/sandbox/sandbox.h"
#include "lib/string.h"

#define WORDS_PATIENCE_MS 2000
#define FILE_PATIENCE_MS  120000 /* for the largest file, under an emulator */

extern const struct sandbox_program config_program;

static struct sandbox box;
static struct reader_exchange *exchange;
static struct verify_texts texts;
static config_report_fn *report_mistake; /* NULL unless a file is being read */

static const char *problem(void)
{
    return sandbox_clean_text(exchange->error.text, sizeof(exchange->error.text), false);
}

static int64_t serve_reader(struct sandbox *caller, uint64_t call, const uint64_t arguments[3])
{
    (void)caller;
    if (call != READER_MISTAKE || !report_mistake)
        return EPHOR_E_UNKNOWN;
    report_mistake(NULL, (unsigned)arguments[0], problem());
    return 0;
}

/* Starts a fresh sandbox for each request, in the memory that the previous one frees. */
static bool begin(config_report_fn *report)
{
    static struct sandbox_kind kind = {
        .name = "configuration reader",
        .program = &config_program,
        .exchange_size = sizeof(struct reader_exchange),
        .never_yields = true,
        .serve = serve_reader,
    };

    kind.patience_ms = report ? FILE_PATIENCE_MS : WORDS_PATIENCE_MS;
    report_mistake = report;
    exchange = sandbox_open(&box, &kind) ? box.exchange : NULL;
    return exchange;
}

static bool has_failed(struct config_error *error)
{
    return text_fail(error, "%s", box.failure);
}

static bool refuse_result(struct config_error *error)
{
    sandbox_fail(&box, "its result is not within the limits");
    return has_failed(error);
}

bool reader_parse(struct config *config, const void *file, size_t size, config_report_fn *report,
                  struct config_error *error)
{
    size_t room_size;

    /* A file that is too large is refused unread. */
    if (!begin(report) || !sandbox_lend(&box, file, min_u64(size, CONFIG_MAX_FILE_SIZE), false))
        return has_failed(error);
    exchange->file = file;
    exchange->file_size = size;
    room_size = (uint64_t)sandbox_ask(&box, READER_MEASURE);
    if (room_size > READER_MAX_ROOM)
        return refuse_result(error);
    exchange->room = sandbox_allocate(&box, room_size);
    texts = (struct verify_texts){exchange->room, room_size, 0};
    if (sandbox_ask(&box, READER_PARSE) < 0)
        return has_failed(error);
    *config = exchange->config;
    config->partitions = NULL;
    return (config->partition_count <= room_size / sizeof(struct config_partition) &&
            verify_system(config, &texts)) ||
           refuse_result(error);
}

bool reader_take_partition(struct config_partition *partition, unsigned index,
                           struct config_error *error)
{
    *partition = ((const struct config_partition *)texts.start)[index];
    return verify_partition(partition, &texts) || refuse_result(error);
}

void reader_rest(void)
{
    begin(NULL);
}

/* Opens the sandbox with a room of `size` bytes. A small one is there even on a full machine. */
static bool begin_with_room(size_t size)
{
    void *room;

    if (!begin(NULL))
        return false;
    room = size <= READER_WORDS_SIZE ? exchange->small_room : sandbox_allocate(&box, size);
    exchange->room = room;
    exchange->room_size = max_u64(size, READER_WORDS_SIZE);
    texts = (struct verify_texts){room, exchange->room_size, 0};
    return room;
}

static void add_word(const char *word)
{
    size_t size = strlen(word) + 1;

    if (size > exchange->room_size - exchange->room_used) {
        sandbox_fail(&box, "the line is too long");
        return;
    }
    memcpy((char *)exchange->room + exchange->room_used, word, size);
    exchange->room_used += size;
    exchange->word_count++;
}

/* Sends `*partition` and the words to the sandbox, and replaces `*partition` with the result. */
static enum reader_reply apply(enum reader_request request, struct config_partition *partition,
                               char *const *words, unsigned count, struct config_error *error)
{
    /* The partition's texts are there twice: as they go in, and as they come out. */
    size_t size = 2 * texts_move_partition(partition, NULL) + READER_PRINT_GROWTH;
    int64_t reply;

    for (unsigned i = 0; i < count; i++)
        size += strlen(words[i]) + 1;
    if (!begin_with_room(size))
        return has_failed(error);
    for (unsigned i = 0; i < count; i++)
        add_word(words[i]);
    exchange->room_used +=
        texts_move_partition(partition, (char *)exchange->room + exchange->room_used);
    exchange->partition = *partition;
    reply = sandbox_ask(&box, request);
    *partition = exchange->partition;
    text_fail(error, "%s", reply < 0 ? box.failure : problem());
    return reply == READER_DONE || reply == READER_NEEDS_RESTART ? reply : READER_REFUSED;
}

static bool check_made(struct config_partition *made, const char *name, struct config_error *error)
{
    return (verify_partition(made, &texts) && !made->broken && strcmp(made->name, name) == 0) ||
           refuse_result(error);
}

bool reader_create(struct config_partition *partition, char *const *words, unsigned count,
                   struct config_error *error)
{
    struct config_partition made = *partition;

    if (!apply(READER_CREATE, &made, words, count, error) ||
        !check_made(&made, partition->name, error))
        return false;
    *partition = made;
    return true;
}

/* The keys of config_key_is_live(). Nothing else is taken, whatever the sandbox has changed. */
static bool take_live(struct config_partition *partition, const struct config_partition *made)
{
    if (made->vcpus != partition->vcpus ||
        made->schedule.exclusive != partition->schedule.exclusive)
        return false;
    partition->schedule = made->schedule;
    partition->on_crash = made->on_crash;
    partition->stops_on_reboot = made->stops_on_reboot;
    partition->autostart = made->autostart;
    partition->after_count = made->after_count;
    memcpy(partition->after, made->after, sizeof(made->after));
    return true;
}

static enum reader_reply change(enum reader_request request, struct config_partition *partition,
                                char *const *words, unsigned count, struct config_error *error)
{
    struct config_partition made = *partition;
    enum reader_reply reply = apply(request, &made, words, count, error);

    if (!reply || !check_made(&made, partition->name, error))
        return READER_REFUSED;
    if (reply == READER_NEEDS_RESTART)
        *partition = made;
    else if (!take_live(partition, &made))
        return refuse_result(error);
    return reply;
}

enum reader_reply reader_set(struct config_partition *partition, char *const *words, unsigned count,
                             struct config_error *error)
{
    return change(READER_SET, partition, words, count, error);
}

enum reader_reply reader_define(struct config_partition *partition, char *lines,
                                struct config_error *error)
{
    return change(READER_DEFINE, partition, &lines, 1, error);
}

const char *reader_print(const struct config_partition *partition, struct config_error *error)
{
    struct config_partition copy = *partition;
    size_t start = texts_move_partition(&copy, NULL);
    char *room;

    if (!apply(READER_PRINT, &copy, NULL, 0, error))
        return NULL;
    room = (char *)texts.start;
    room[texts.size - 1] = '\0';
    return room + start;
}

bool reader_size(uint64_t *bytes, char *word, struct config_error *error)
{
    struct config_partition made = {0};

    if (!apply(READER_SIZE, &made, &word, 1, error))
        return false;
    *bytes = made.memory;
    return verify_memory(*bytes) || refuse_result(error);
}

bool reader_volume_size(uint64_t *bytes, char *word, struct config_error *error)
{
    struct config_partition made = {0};

    if (!apply(READER_VOLUME_SIZE, &made, &word, 1, error))
        return false;
    *bytes = made.memory;
    return *bytes <= CONFIG_MAX_VOLUME || refuse_result(error);
}

bool reader_disc(struct config_disk *disc, char *word, struct config_error *error)
{
    struct config_partition made = {0};

    if (!apply(READER_DISC, &made, &word, 1, error))
        return false;
    *disc = made.disks[0];
    return (verify_disk(&texts, disc) && disc->cdrom) || refuse_result(error);
}

const struct reader_key *reader_keys(void)
{
    static const struct reader_key none;

    if (!begin(NULL) || sandbox_ask(&box, READER_KEYS) < 0)
        return &none;
    for (struct reader_key *key = exchange->keys; key < exchange->keys + CONFIG_MAX_KEYS; key++)
        sandbox_clean_text(key->name, sizeof(key->name), false);
    exchange->keys[CONFIG_MAX_KEYS] = none;
    return exchange->keys;
}

const char *reader_guess(const char *typed, const char *const *known, unsigned count)
{
    int64_t meant;

    if (!begin_with_room(READER_WORDS_SIZE))
        return NULL;
    add_word(typed);
    for (unsigned i = 0; i < count; i++)
        add_word(known[i]);
    meant = sandbox_ask(&box, READER_GUESS);
    return meant >= 1 && meant <= count ? known[meant - 1] : NULL;
}
