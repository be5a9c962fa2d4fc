/* The requests of the drive sandbox (sandbox/api/drive.h). */
#include "config/medium.h"
#include "formats/fat.h"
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

/* Each piece comes straight from read_sectors(), so it is in the exchange already. */
static bool pass_piece(void *context, uint32_t offset, const void *data, uint32_t size)
{
    const enum drive_reader_file *which = context;

    (void)offset;
    (void)data;
    return program_call(DRIVE_READER_PIECE, *which, size, 0) >= 0;
}

static bool pass_file(const struct fat *fat, const char *path, enum drive_reader_file which)
{
    struct fat_file file;

    return fat_find(fat, path, &file) && fat_read(fat, &file, pass_piece, &which);
}

uint32_t program_serve(unsigned request, void *data)
{
    struct drive_reader_exchange *exchange = data;
    struct gpt_drive drive = {exchange->sectors, exchange->sector_size, read_sectors, exchange};
    struct fat fat;

    if (request == DRIVE_READER_TABLE)
        return read_table(exchange, &drive);
    return fat_open(&fat, &drive, &exchange->partition) &&
           pass_file(&fat, MEDIUM_FOLDER "/" MEDIUM_CONFIG, DRIVE_READER_CONFIG) &&
           pass_file(&fat, MEDIUM_FOLDER "/" MEDIUM_LOADER, DRIVE_READER_LOADER);
}
