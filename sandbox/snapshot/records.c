/*
 * Frames and checks records. Each checksum depends on all earlier ones, so a lost record is
 * noticed.
 */
#include "sandbox/snapshot/records.h"

#include "formats/checksum.h"
#include "lib/string.h"
#include "sandbox/runtime/program.h"
#include "sandbox/snapshot/problem.h"

_Static_assert(offsetof(struct records, body) ==
                   offsetof(struct records, record) + sizeof(struct record),
               "one checksum covers both");

static size_t padded_size(const struct records *records)
{
    return align_up(records->record.size, RECORD_ALIGNMENT);
}

static uint8_t *record_bytes(struct records *records)
{
    return (uint8_t *)records + offsetof(struct records, record);
}

static uint64_t next_checksum(struct records *records)
{
    records->record.checksum = 0;
    records->checksum = checksum(record_bytes(records),
                                 sizeof(struct record) + padded_size(records), records->checksum);
    return records->checksum;
}

void records_begin_writing(struct records *records)
{
    records->position = 0;
    records->checksum = 0;
}

static void write_bytes(struct records *records, const uint8_t *bytes, size_t size)
{
    while (size > 0) {
        size_t offset = records->position % SNAPSHOT_CHUNK;
        size_t piece = min_u64(size, SNAPSHOT_CHUNK - offset);

        memcpy(records->chunk + offset, bytes, piece);
        records->position += piece;
        bytes += piece;
        size -= piece;
        if (offset + piece == SNAPSHOT_CHUNK)
            program_call(SNAPSHOT_CALL_WRITE, (uintptr_t)records->chunk, 0, 0);
    }
}

void records_write(struct records *records, uint32_t type, uint64_t key, size_t size)
{
    records->record = (struct record){.type = type, .size = (uint32_t)size, .key = key};
    memset(records->body + size, 0, padded_size(records) - size);
    records->record.checksum = next_checksum(records);
    write_bytes(records, record_bytes(records), sizeof(struct record) + padded_size(records));
}

void records_put(struct records *records, uint32_t type, uint64_t key, const void *data,
                 size_t size)
{
    memcpy(records->body, data, size);
    records_write(records, type, key, size);
}

void records_end(struct records *records)
{
    size_t rest;

    records_write(records, RECORD_END, 0, 0);
    rest = align_up(records->position, SNAPSHOT_CHUNK) - records->position;
    write_bytes(records, memset(records->body, 0, rest), rest);
}

void records_begin_reading(struct records *records, uint64_t chunks, uint64_t last_checksum)
{
    records_begin_writing(records);
    records->chunks = chunks;
    records->last_checksum = last_checksum;
}

static bool read_bytes(struct records *records, uint8_t *bytes, size_t size)
{
    while (size > 0) {
        size_t offset = records->position % SNAPSHOT_CHUNK;
        size_t piece = min_u64(size, SNAPSHOT_CHUNK - offset);
        uint64_t index = records->position / SNAPSHOT_CHUNK;

        if (index >= records->chunks)
            return problem_set("the snapshot is damaged: it ends too early");
        if (offset == 0)
            program_call(SNAPSHOT_CALL_READ, (uintptr_t)records->chunk, 0, 0);
        memcpy(bytes, records->chunk + offset, piece);
        records->position += piece;
        bytes += piece;
        size -= piece;
    }
    return true;
}

bool records_read(struct records *records)
{
    uint64_t start = records->position;
    uint64_t expected;

    if (!read_bytes(records, record_bytes(records), sizeof(struct record)))
        return false;
    if (records->record.size > RECORD_MAX_SIZE)
        return problem_set("the snapshot is damaged: the record at byte %lu is too long", start);
    if (!read_bytes(records, records->body, padded_size(records)))
        return false;
    expected = records->record.checksum;
    if (next_checksum(records) != expected)
        return problem_set("the snapshot is damaged: the record at byte %lu has a wrong checksum",
                           start);
    if (records->record.type == RECORD_END && expected != records->last_checksum)
        return problem_set("the snapshot is damaged: another has been written over it");
    return true;
}
