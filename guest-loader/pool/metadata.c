/* Has the pool sandbox read and write the metadata, and checks what it has read. */
#include "guest-loader/pool/metadata.h"

#include "config/text.h"
#include "ephor/hypercall.h"
#include "formats/pool/name.h"
#include "guest-loader/disk/pool_space.h"
#include "guest-loader/pool/io.h"
#include "guest-loader/random/random.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/sandbox/sandbox.h"
#include "sandbox/api/pool.h"

#define PATIENCE_MS 60000 /* for the longest text, under an emulator */

extern const struct sandbox_program pool_program;

static struct sandbox box;
static struct pool_exchange *exchange;
static uint64_t head_size = POOL_MAX_HEAD; /* how much of the disk the sandbox may reach */
static bool may_write;
static bool has_failed; /* a transfer of this request */

static int64_t serve(struct sandbox *caller, uint64_t call, const uint64_t arguments[3])
{
    uint64_t offset = arguments[0];
    uint64_t size = arguments[2];
    void *data = sandbox_reach(caller, arguments[1], size, call == POOL_CALL_READ);
    bool is_allowed = call == POOL_CALL_READ || (call == POOL_CALL_WRITE && may_write);

    if (call == POOL_CALL_FLUSH)
        has_failed |= !pool_io(DISK_FLUSH, 0, NULL, 0);
    else if (!is_allowed || !data || size == 0 || offset > head_size || size > head_size - offset)
        return EPHOR_E_INVALID;
    else
        has_failed |= !pool_io(call == POOL_CALL_READ ? DISK_READ : DISK_WRITE, offset, data, size);
    return has_failed ? EPHOR_E_STATE : 0;
}

/* Returns the reply, or a negative number. `error` has the sandbox's problem, if there is one. */
static int64_t ask(enum pool_request request, struct config_error *error)
{
    static const struct sandbox_kind kind = {
        .name = "pool sandbox",
        .program = &pool_program,
        .exchange_size = sizeof(struct pool_exchange),
        .patience_ms = PATIENCE_MS,
        .serve = serve,
    };
    int64_t reply = -1;

    if (request == POOL_REQUEST_STORE || sandbox_open(&box, &kind)) {
        exchange = box.exchange;
        exchange->disk_size = pool_disk->geometry.size;
        exchange->time = clock_wall_ns() / NS_PER_SECOND;
        if (request == POOL_REQUEST_FORMAT)
            random_unique(exchange->seed, sizeof(exchange->seed), clock_wall_ns());
        may_write = request != POOL_REQUEST_LOAD;
        has_failed = false;
        reply = sandbox_ask(&box, request);
    }
    text_fail(error, "the pool cannot be %s: %s", request == POOL_REQUEST_LOAD ? "used" : "changed",
              reply < 0 ? box.failure
                        : sandbox_clean_text(exchange->problem.text, sizeof(exchange->problem.text),
                                             false));
    return reply;
}

static bool is_sound(const struct pool_record *record, uint64_t room)
{
    return record->kind <= POOL_SNAPSHOT && record->format <= POOL_QCOW2 &&
           !pool_name_problem(record->name, record->kind) &&
           pool_is_word(record->parent, POOL_NAME_SIZE) &&
           pool_is_word(record->note, POOL_NOTE_SIZE) && room > 0 &&
           record->size <= (record->format == POOL_RAW ? room : POOL_MAX_SIZE);
}

static bool take_volumes(const struct pool_contents *contents)
{
    uint32_t run = 0;

    for (uint32_t i = 0; i < min_u64(contents->volume_count, POOL_MAX_VOLUMES); i++) {
        const struct pool_entry *entry = &contents->volumes[i];
        struct pool_volume *volume = pool_space_add();

        for (uint32_t left = entry->run_count; left > 0; left--) {
            if (!volume || run == POOL_MAX_RUNS || !pool_space_place(volume, contents->runs[run++]))
                return false;
        }
        if (!volume || !is_sound(&entry->record, volume->taken))
            return false;
        volume->record = volume->draft = entry->record;
        volume->room = volume->taken;
        wait_keep_up();
    }
    return true;
}

enum pool_state metadata_load(struct config_error *error)
{
    int64_t state = ask(POOL_REQUEST_LOAD, error);
    struct extent *extent = &pool_space.extent;
    uint64_t start;

    if (state != POOL_SOUND)
        return state == POOL_ABSENT || state == POOL_UNFINISHED ? state : POOL_UNUSABLE;
    start = exchange->group.data_start;
    *extent = pool_disk->extent;
    extent->offset += start;
    extent->size = exchange->group.extent_count * POOL_EXTENT;
    if (start <= POOL_MAX_HEAD && is_aligned(start, POOL_BLOCK) &&
        start + extent->size <= pool_disk->extent.size && take_volumes(&exchange->contents)) {
        head_size = start;
        return POOL_SOUND;
    }
    for (struct pool_volume *volume = pool_volumes(); volume; volume = volume->next)
        volume->record = volume->draft = (struct pool_record){0};
    pool_space_sweep();
    *extent = (struct extent){0};
    text_fail(error, "the pool cannot be used: its volumes overlap, or memory is short");
    return POOL_UNUSABLE;
}

bool metadata_format(struct config_error *error)
{
    return ask(POOL_REQUEST_FORMAT, error) == true && metadata_load(error) == POOL_SOUND;
}

/* Returns where the next volume's runs go. */
static struct pool_run *give_volume(struct pool_entry *entry, struct pool_run *run,
                                    const struct pool_volume *volume)
{
    uint64_t left = volume->keeps;

    *entry = (struct pool_entry){.record = volume->draft};
    for (const struct pool_piece *piece = volume->pieces; piece && left; piece = piece->next) {
        uint64_t size = min_u64(piece->size, left);

        run->first = (uint32_t)((piece->offset - pool_space.extent.offset) / POOL_EXTENT);
        run->count = (uint32_t)(size / POOL_EXTENT);
        run++;
        entry->run_count++;
        left -= size;
    }
    return run;
}

bool metadata_store(bool *is_in_doubt, struct config_error *error)
{
    struct pool_contents *contents = &exchange->contents;
    struct pool_run *run = contents->runs;
    int64_t reply;

    contents->volume_count = 0;
    for (const struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
        if (!volume->draft.name[0])
            continue;
        if (contents->volume_count == POOL_MAX_VOLUMES)
            return text_fail(error, "the pool is full: it can have %u volumes", POOL_MAX_VOLUMES);
        run = give_volume(&contents->volumes[contents->volume_count++], run, volume);
    }
    reply = ask(POOL_REQUEST_STORE, error);
    *is_in_doubt = reply < 0 || has_failed;
    return reply == true && !has_failed;
}
