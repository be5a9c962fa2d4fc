/* Frames and checks records. Each checksum depends on all before it, so none can go missing. */
#include "guest-loader/snapshot/records.h"

#include "formats/checksum.h"
#include "guest-loader/snapshot/job.h"
#include "lib/string.h"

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

void records_begin_writing(struct records *records, struct chunks *chunks)
{
    records->chunks = chunks;
    records->position = 0;
    records->checksum = 0;
}

static bool write_bytes(struct records *records, const uint8_t *bytes, size_t size)
{
    while (size > 0) {
        size_t offset = records->position % SNAPSHOT_CHUNK;
        size_t piece = min_u64(size, SNAPSHOT_CHUNK - offset);
        uint64_t index = records->position / SNAPSHOT_CHUNK;

        memcpy(records->output + offset, bytes, piece);
        records->position += piece;
        bytes += piece;
        size -= piece;
        if (offset + piece == SNAPSHOT_CHUNK &&
            !records->chunks->write(records->chunks, index, records->output))
            return false;
    }
    return true;
}

bool records_write(struct records *records, uint32_t type, uint64_t key, size_t size)
{
    records->record = (struct record){.type = type, .size = (uint32_t)size, .key = key};
    memset(records->body + size, 0, padded_size(records) - size);
    records->record.checksum = next_checksum(records);
    return write_bytes(records, record_bytes(records),
                       sizeof(struct record) + padded_size(records)) &&
           job_pace();
}

bool records_put(struct records *records, uint32_t type, uint64_t key, const void *data,
                 size_t size)
{
    memcpy(records->body, data, size);
    return records_write(records, type, key, size);
}

bool records_end(struct records *records, struct snapshot_entry *entry)
{
    size_t rest;

    if (!records_write(records, RECORD_END, 0, 0))
        return false;
    rest = align_up(records->position, SNAPSHOT_CHUNK) - records->position;
    entry->chunks = (records->position + rest) / SNAPSHOT_CHUNK;
    entry->checksum = records->checksum;
    return write_bytes(records, memset(records->body, 0, rest), rest);
}

void records_begin_reading(struct records *records, struct chunks *chunks,
                           const struct snapshot_entry *entry)
{
    records_begin_writing(records, chunks);
    records->entry = entry;
}

static bool read_bytes(struct records *records, uint8_t *bytes, size_t size)
{
    while (size > 0) {
        size_t offset = records->position % SNAPSHOT_CHUNK;
        size_t piece = min_u64(size, SNAPSHOT_CHUNK - offset);
        uint64_t index = records->position / SNAPSHOT_CHUNK;

        if (index >= records->entry->chunks)
            return job_fail("the snapshot is damaged: it ends too early");
        if (offset == 0)
            records->input = records->chunks->read(records->chunks, index);
        if (!records->input)
            return false;
        memcpy(bytes, records->input + offset, piece);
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

    if (!job_pace() || !read_bytes(records, record_bytes(records), sizeof(struct record)))
        return false;
    if (records->record.size > RECORD_MAX_SIZE)
        return job_fail("the snapshot is damaged: the record at byte %lu is too long", start);
    if (!read_bytes(records, records->body, padded_size(records)))
        return false;
    expected = records->record.checksum;
    if (next_checksum(records) != expected)
        return job_fail("the snapshot is damaged: the record at byte %lu has a wrong checksum",
                        start);
    if (records->record.type == RECORD_END && expected != records->entry->checksum)
        return job_fail("the snapshot is damaged: another has been written over it");
    return true;
}
