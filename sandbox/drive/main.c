/* The requests of the drive sandbox (sandbox/api/drive.h). */
#include "config/medium.h"
#include "formats/fat.h"
#include "lib/string.h"
#include "sandbox/api/drive.h"
#include "sandbox/runtime/program.h"

static const void *read_sectors(void *context, uint64_t sector, uint32_t size)
{
    const struct drive_reader_exchange *exchange = context;

    return program_call(DRIVE_READER_READ, sector, size, 0) < 0 ? NULL : exchange->data;
}

static enum gpt_state read_table(struct drive_reader_exchange *exchange,
                                 const struct gpt_drive *drive)
{
    struct gpt gpt;
    enum gpt_state state = gpt_read(&gpt, drive);

    for (uint32_t index = 0; index < gpt.count; index++) {
        if (gpt_partition(&gpt, index, &exchange->partition) &&
            program_call(DRIVE_READER_ADD, 0, 0, 0) < 0)
            break;
    }
    return state;
}

static bool piece_matches(void *context, uint32_t offset, const void *data, uint32_t size)
{
    const struct drive_reader_file *expected = context;

    return offset >= expected->start_size ||
           memcmp(expected->start + offset, data, min_u64(size, expected->start_size - offset)) ==
               0;
}

static bool has_file(const struct fat *fat, const char *path, struct drive_reader_file *expected)
{
    struct fat_file file;

    return fat_find(fat, path, &file) && file.size == expected->size &&
           fat_read(fat, &file, piece_matches, expected);
}

uint32_t program_serve(unsigned request, void *data)
{
    struct drive_reader_exchange *exchange = data;
    struct gpt_drive drive = {exchange->sectors, exchange->sector_size, read_sectors, exchange};
    struct fat fat;

    if (request == DRIVE_READER_TABLE)
        return read_table(exchange, &drive);
    return fat_open(&fat, &drive, &exchange->partition) &&
           has_file(&fat, MEDIUM_FOLDER "/" MEDIUM_CONFIG, &exchange->config) &&
           has_file(&fat, MEDIUM_FOLDER "/" MEDIUM_LOADER, &exchange->loader);
}
