/* `upload` and `download`. A sandbox knows the stream and qcow2. */
#include "guest-loader/shell/transfer.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/pool/chain.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/shell/bulk.h"
#include "guest-loader/shell/commands.h"
#include "lib/format.h"
#include "lib/units.h"
#include "sandbox/api/transfer.h"

#define UPLOADER   "an upload"
#define DOWNLOADER "a download"

extern const struct sandbox_program transfer_program;

static int64_t serve(struct sandbox *box, uint64_t call, const uint64_t arguments[3])
{
    const struct chain *chain = container_of(box, struct chain, box);
    struct transfer_exchange *exchange = box->exchange;
    size_t size = min_u64(arguments[0], sizeof(exchange->bytes));

    if (call != TRANSFER_CALL_MOVE)
        return chain_serve(box, call, arguments);
    return chain->is_writable ? !bulk_read(exchange->bytes, size)
                              : !bulk_write(exchange->bytes, size);
}

static const struct sandbox_kind kind = {
    .name = "mover of volumes",
    .program = &transfer_program,
    .exchange_size = sizeof(struct transfer_exchange),
    .patience_ms = 10000,
    .serve = serve,
};

/* If the stream has failed the command already, that first message stands. */
static enum transfer_reply ask(struct chain *chain, enum transfer_request request)
{
    struct transfer_exchange *exchange = chain->box.exchange;
    int64_t reply = sandbox_ask(&chain->box, request);

    if (reply == TRANSFER_HAS_MORE || reply == TRANSFER_DONE)
        return (enum transfer_reply)reply;
    if (reply < 0 || chain->error.text[0])
        command_fail("%s", reply < 0 ? chain->box.failure : chain->error.text);
    else
        command_fail("%s", sandbox_clean_text(exchange->problem, sizeof(exchange->problem), false));
    return TRANSFER_FAILED;
}

static bool move_pieces(struct chain *chain)
{
    enum transfer_reply reply;

    while ((reply = ask(chain, TRANSFER_GO_ON)) == TRANSFER_HAS_MORE && bulk_goes_on())
        wait_pace();
    return reply == TRANSFER_DONE;
}

bool transfer_send(struct pool_volume *volume)
{
    struct chain chain = {0};
    struct config_error error;
    bool is_sent =
        chain_open(&chain, &kind, volume, DOWNLOADER, &error) || command_fail("%s", error.text);

    if (is_sent) {
        struct transfer_exchange *exchange = chain.box.exchange;

        exchange->size = volume->record.size;
        exchange->is_thin = volume->record.format == POOL_QCOW2;
        is_sent = ask(&chain, TRANSFER_BEGIN_SENDING) && move_pieces(&chain);
    }
    chain_close(&chain);
    return is_sent;
}

static bool goes_on(uint64_t done, uint64_t total)
{
    (void)done;
    (void)total;
    return bulk_goes_on();
}

static bool receive(struct chain *chain, struct pool_record *record)
{
    const struct transfer_exchange *exchange = chain->box.exchange;
    struct config_error error;

    if (!ask(chain, TRANSFER_BEGIN_RECEIVING))
        return false;
    record->kind = POOL_DISK;
    record->size = min_u64(exchange->size, POOL_MAX_SIZE);
    record->format = exchange->is_thin ? POOL_QCOW2 : POOL_RAW;
    if (record->format == POOL_QCOW2)
        return move_pieces(chain);
    if (record->size > pool_free_bytes())
        return command_fail("it needs %s, and the pool has %s free", units_size(record->size).text,
                            units_size(pool_free_bytes()).text);
    return move_pieces(chain) &&
           (pool_grow_slowly(chain->layers[0], record->size, goes_on, &error) ||
            command_fail("%s", error.text));
}

struct pool_use *transfer_receive(struct pool_record *record)
{
    struct chain chain = {.is_writable = true};
    struct config_error error;
    struct pool_use *use = pool_create(UPLOADER, &error);
    bool is_whole = use && chain_open(&chain, &kind, use->volume, UPLOADER, &error)
                        ? receive(&chain, record)
                        : command_fail("%s", error.text);

    chain_close(&chain);
    if (is_whole)
        return use;
    pool_release(use);
    return NULL;
}

void command_upload(const struct call *call)
{
    struct pool_record record = {0};
    struct config_error error;
    struct pool_use *use;

    if (!bulk_begin())
        return;
    if (!pool_await(&error) || !pool_check_new_name(call->words[0], &error)) {
        command_fail("%s", error.text);
        return;
    }
    format(record.name, sizeof(record.name), "%s", call->words[0]);
    use = transfer_receive(&record);
    if (use && pool_name(use->volume, &record, &error))
        journal_say("volume %s: uploaded", record.name);
    else if (use)
        command_fail("%s", error.text);
    pool_release(use);
}

void command_download(const struct call *call)
{
    struct pool_volume *volume;
    struct config_error error;
    struct pool_use *use;

    if (!bulk_begin())
        return;
    volume = pool_await(&error) ? pool_find_disk(call->words[0], &error) : NULL;
    use = volume ? pool_use(volume, DOWNLOADER, false, &error) : NULL;
    if (use)
        transfer_send(volume);
    else
        command_fail("%s", error.text);
    pool_release(use);
}
