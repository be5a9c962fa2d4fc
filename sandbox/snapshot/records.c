/*
 * Frames and checks records. Each checksum depends on all earlier ones, so a lost record is
 * noticed.
 */
#include "sandbox/snapshot/records.h"

#include "formats/checksum.h"
#include "lib/string.h"
#include "sandbox/runtime/program.h"
#include "sandbox/snapshot/problem.h"

/* The longest record, and the rest of the chunk in which it ends. */
#define RECORD_ROOM (sizeof(struct record) + RECORD_MAX_SIZE + SNAPSHOT_CHUNK)

static uint8_t *byte_at(struct records *records, uint64_t position)
{
    return records->buffer + (position - records->buffered);
}

static size_t whole_size(size_t body_size)
{
    return sizeof(struct record) + align_up(body_size, RECORD_ALIGNMENT);
}

/* Makes room for the next record, and returns its place. Less than a chunk has to be kept. */
static struct record *make_room(struct records *records)
{
    uint64_t first = min_u64(records->position, records->moved);
    uint64_t end = max_u64(records->position, records->moved);

    if (records->position - records->buffered > sizeof(records->buffer) - RECORD_ROOM) {
        memcpy(records->buffer, byte_at(records, first), end - first);
        records->buffered = first;
    }
    records->body = byte_at(records, records->position) + sizeof(struct record);
    return (struct record *)byte_at(records, records->position);
}

static uint64_t checksum_of(struct record *record, uint64_t previous)
{
    record->checksum = 0;
    return checksum(record, whole_size(record->size), previous);
}

void records_begin_writing(struct records *records)
{
    records->position = 0;
    records->checksum = 0;
    records->buffered = 0;
    records->moved = 0;
    make_room(records);
}

static void write_chunks(struct records *records)
{
    for (; records->position - records->moved >= SNAPSHOT_CHUNK; records->moved += SNAPSHOT_CHUNK)
        program_call(SNAPSHOT_CALL_WRITE, (uintptr_t)byte_at(records, records->moved), 0, 0);
    make_room(records);
}

void records_write(struct records *records, uint32_t type, uint64_t key, size_t size)
{
    struct record *record = (struct record *)byte_at(records, records->position);

    *record = (struct record){.type = type, .size = (uint32_t)size, .key = key};
    memset(records->body + size, 0, align_up(size, RECORD_ALIGNMENT) - size);
    records->checksum = checksum_of(record, records->checksum);
    record->checksum = records->checksum;
    records->position += whole_size(size);
    write_chunks(records);
}

void records_put(struct records *records, uint32_t type, uint64_t key, const void *data,
                 size_t size)
{
    memcpy(records->body, data, size);
    records_write(records, type, key, size);
}

static size_t rest_of_chunk(uint64_t position)
{
    return align_up(position, SNAPSHOT_CHUNK) - position;
}

void records_mark(struct records *records)
{
    size_t size = rest_of_chunk(records->position + sizeof(struct record));

    memset(records->body, 0, size);
    records_write(records, RECORD_MARK, 0, size);
}

void records_end(struct records *records)
{
    records_write(records, RECORD_END, 0, 0);
    memset(byte_at(records, records->position), 0, rest_of_chunk(records->position));
    records->position += rest_of_chunk(records->position);
    write_chunks(records);
}

void records_begin_reading(struct records *records, uint64_t chunks, uint64_t last_checksum)
{
    records_begin_writing(records);
    records->chunks = chunks;
    records->last_checksum = last_checksum;
    records->skims = false;
}

static bool read_up_to(struct records *records, uint64_t end)
{
    for (; records->moved < end; records->moved += SNAPSHOT_CHUNK) {
        if (records->moved / SNAPSHOT_CHUNK >= records->chunks)
            return problem_set("the snapshot is damaged: it ends too early");
        program_call(SNAPSHOT_CALL_READ, (uintptr_t)byte_at(records, records->moved), 0, 0);
    }
    return true;
}

bool records_read(struct records *records)
{
    struct record *record = make_room(records);
    uint64_t start = records->position;

    if (!read_up_to(records, start + sizeof(*record)))
        return false;
    if (record->size > RECORD_MAX_SIZE)
        return problem_set("the snapshot is damaged: the record at byte %lu is too long", start);
    if (!read_up_to(records, start + whole_size(record->size)))
        return false;
    records->record = *record;
    records->position += whole_size(record->size);
    if (!(records->skims && record->type == RECORD_PAGES) &&
        checksum_of(record, records->checksum) != records->record.checksum)
        return problem_set("the snapshot is damaged: the record at byte %lu has a wrong checksum",
                           start);
    records->checksum = records->record.checksum;
    if (record->type == RECORD_END && records->chunks != RECORDS_UNKNOWN &&
        records->checksum != records->last_checksum)
        return problem_set("the snapshot is damaged: another has been written over it");
    return true;
}
