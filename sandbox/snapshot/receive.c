/* Reads the stream of a migration, which may hold anything. */
#include "sandbox/snapshot/receive.h"

#include "lib/string.h"
#include "sandbox/runtime/program.h"
#include "sandbox/snapshot/blocks.h"
#include "sandbox/snapshot/load.h"
#include "sandbox/snapshot/pages.h"
#include "sandbox/snapshot/problem.h"
#include "sandbox/snapshot/suitability.h"

/* For the two functions that take records. */
static struct migration_exchange *arrival;
static const struct snapshot_head *head;

static bool refuse(const struct records *records)
{
    return problem_set("the stream is damaged: a record of type %u is malformed or out of place",
                       records->record.type);
}

static bool take_chain(const struct records *records)
{
    const struct record *record = &records->record;

    if (record->type != RECORD_CHAIN || record->size != sizeof(arrival->chains[0]) ||
        record->key >= ARRAY_SIZE(arrival->chains))
        return refuse(records);
    memcpy(&arrival->chains[record->key], records->body, record->size);
    return true;
}

bool receive_offer(struct migration_exchange *exchange, struct contents *contents,
                   struct records *records)
{
    arrival = exchange;
    head = &contents->head;
    records_begin_reading(records, RECORDS_UNKNOWN, 0);
    if (!contents_read_head(records, contents) ||
        !contents_read_round(records, contents, take_chain))
        return false;
    if (records->record.type != RECORD_MARK)
        return refuse(records);
    return suitability_check(&exchange->snapshot, contents) &&
           blocks_check_shared(&exchange->snapshot, contents);
}

static bool take_change(const struct records *records)
{
    const struct snapshot_layer_chunk *chunk = (const void *)records->body;
    const struct record *record = &records->record;

    if (record->type == RECORD_PAGES)
        return pages_load(head->shape.flags & SNAPSHOT_BALLOON, records);
    if (record->type == RECORD_BLOCKS) {
        blocks_load(&arrival->snapshot, records, SNAPSHOT_VERSION);
        return blocks_have_fitted();
    }
    if (record->type != RECORD_CHUNK || record->size != RECORD_MAX_SIZE ||
        !is_aligned(record->key, SNAPSHOT_CHUNK))
        return refuse(records);
    memcpy(arrival->snapshot.disk_chunk, chunk + 1, SNAPSHOT_CHUNK);
    program_call(MIGRATION_CALL_PUT_CHUNK, chunk->disk, chunk->layer, record->key / SNAPSHOT_CHUNK);
    return true;
}

bool receive_round(struct migration_exchange *exchange, struct contents *contents,
                   struct records *records)
{
    if (!contents_read_round(records, contents, take_change))
        return false;
    exchange->is_over = records->record.type == RECORD_END;
    /* The CPUID and the clocks of the offer have been replaced by now. */
    return !exchange->is_over || (suitability_check(&exchange->snapshot, contents) &&
                                  load_state(&exchange->snapshot, contents, false));
}
