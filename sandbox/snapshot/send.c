/* Writes the stream of a migration. */
#include "sandbox/snapshot/send.h"

#include "lib/string.h"
#include "lib/zeros.h"
#include "sandbox/runtime/program.h"
#include "sandbox/snapshot/blocks.h"
#include "sandbox/snapshot/changes.h"
#include "sandbox/snapshot/pace.h"
#include "sandbox/snapshot/pages.h"
#include "sandbox/snapshot/save.h"

#define WHOLE_CPU 100

static struct pace pace;

bool send_offer(struct migration_exchange *exchange, struct contents *contents,
                struct records *records)
{
    const struct config_partition *config = &exchange->snapshot.config;

    if (!save_head(&exchange->snapshot, contents))
        return false;
    contents->clocks.tsc_hz = exchange->snapshot.guest_tsc_hz;
    blocks_describe_shared(&exchange->snapshot, contents);
    pace.cap = config->schedule.cap ? config->schedule.cap : WHOLE_CPU * config->vcpus;

    records_begin_writing(records);
    contents_write_head(records, contents);
    contents_write_rest(records, contents);
    for (unsigned disk = 0; disk < config->disk_count; disk++)
        records_put(records, RECORD_CHAIN, disk, &exchange->chains[disk],
                    sizeof(exchange->chains[disk]));
    records_mark(records);
    return true;
}

/* The target's volumes begin as zeros, so the first round leaves those out. */
static void send_layer(struct snapshot_exchange *exchange, unsigned disk, unsigned layer,
                       struct records *records)
{
    for (int64_t chunk = 0;
         (chunk = program_call(MIGRATION_CALL_NEXT_CHUNK, disk, layer, (uint64_t)chunk)) >= 0;
         chunk++) {
        struct snapshot_layer_chunk *head = (void *)records->body;
        uint64_t offset = (uint64_t)chunk * SNAPSHOT_CHUNK;

        if (exchange->config.disks[disk].mode == CONFIG_DISK_VOLATILE) {
            blocks_save_chunk(&exchange->written, disk, offset, records);
        } else if (pace.last_size || !zeros_only(exchange->disk_chunk, SNAPSHOT_CHUNK)) {
            *head = (struct snapshot_layer_chunk){.disk = disk, .layer = layer};
            memcpy(head + 1, exchange->disk_chunk, SNAPSHOT_CHUNK);
            records_write(records, RECORD_CHUNK, offset, RECORD_MAX_SIZE);
        }
    }
}

/* Only the top layer of a disk changes. Memory comes last, since it changes the fastest. */
static bool send_changes(struct migration_exchange *exchange, struct records *records)
{
    for (unsigned disk = 0; disk < exchange->snapshot.config.disk_count; disk++) {
        for (unsigned layer = pace.last_size ? 1 : DISK_MAX_LAYERS; layer-- > 0;)
            send_layer(&exchange->snapshot, disk, layer, records);
    }
    return changes_send(exchange, records);
}

bool send_round(struct migration_exchange *exchange, struct records *records)
{
    uint64_t start = records->position;

    if (!send_changes(exchange, records))
        return false;
    records_mark(records);
    exchange->is_over = pace_round(&pace, records->position - start);
    exchange->cap = pace.is_slowed ? pace.cap : 0;
    return true;
}

/* Root mode keeps a pointer to this page, so its writes there are never seen. */
static bool send_shared_info(const struct contents *contents, struct records *records)
{
    uint64_t page = contents->pc.paravirt.shared_info;
    uint64_t group = align_down(page, SNAPSHOT_GROUP_SIZE);

    return !contents->pc.paravirt.vector ||
           pages_save_group(records, group, group, (uint16_t)BIT((page - group) / PAGE_SIZE), true);
}

bool send_rest(struct migration_exchange *exchange, struct contents *contents,
               struct records *records)
{
    if (!send_changes(exchange, records) || !send_shared_info(contents, records))
        return false;
    save_take_from_loader(&exchange->snapshot, contents);
    contents_write_rest(records, contents);
    records_end(records);
    return true;
}
