/* Gives a drive sandbox the sectors of one drive, and checks the partitions that it finds. */
#include "guest-loader/disk/survey.h"

#include "ephor/hypercall.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/sandbox/sandbox.h"
#include "lib/ascii.h"
#include "lib/string.h"

#define TABLE_PATIENCE_MS 5000
#define FILES_PATIENCE_MS 120000 /* the largest ephor.conf takes 32,768 reads */

#define FIRST_USABLE 3 /* after the MBR, the table's header and a sector of its entries */

extern const struct sandbox_program drive_program;

static struct {
    struct sandbox box;
    struct catalog_drive *known;
    /* The only partition that the sandbox may read; NULL for the whole drive. */
    const struct gpt_partition *only;
    struct survey_file *files; /* valid with `only` */
    bool files_differ;
} survey;

static bool lies_within(uint64_t first, uint64_t count, uint64_t start, uint64_t end)
{
    return first >= start && first < end && count > 0 && count <= end - first;
}

static int64_t read_sectors(uint64_t sector, uint64_t size, uint8_t *to)
{
    const struct drive *drive = &survey.known->drive;
    uint64_t start = survey.only ? survey.only->first_sector : 0;
    uint64_t end = survey.only ? start + survey.only->sectors : drive->sectors;
    const void *data = NULL;

    if (size <= GPT_MAX_ARRAY && is_aligned(size, drive->sector_size) &&
        lies_within(sector, size / drive->sector_size, start, end))
        data = catalog_read(survey.known, sector, (uint32_t)size);
    if (!data)
        return EPHOR_E_INVALID;
    memcpy(to, data, size);
    return 0;
}

/* A label is printed as it is, so it may have no control character: in UTF-8, C1 is C2 80-9F. */
static bool is_label(const char *label, size_t size)
{
    for (const uint8_t *at = (const uint8_t *)label; size-- > 0; at++) {
        if (*at < ' ' || *at == ASCII_DELETE || (*at == 0xc2 && size && at[1] < 0xa0))
            return *at == '\0';
    }
    return false;
}

static bool is_possible(const struct gpt_partition *entry, const struct catalog_drive *known)
{
    for (const struct catalog_partition *part = known->partitions; part; part = part->next) {
        const struct gpt_partition *other = &part->entry;

        if (other->number >= entry->number ||
            (!entry->fault && !other->fault &&
             entry->first_sector < other->first_sector + other->sectors &&
             other->first_sector < entry->first_sector + entry->sectors))
            return false;
    }
    return entry->number >= 1 && entry->number <= GPT_MAX_PARTITIONS &&
           entry->fault <= GPT_OVERLAPS && is_label(entry->label, sizeof(entry->label)) &&
           (entry->fault || lies_within(entry->first_sector, entry->sectors, FIRST_USABLE,
                                        known->drive.sectors - 1));
}

static int64_t add_partition(const struct gpt_partition *entry)
{
    struct catalog_partition **end = &survey.known->partitions;

    if (!is_possible(entry, survey.known)) {
        sandbox_fail(&survey.box, "it names a partition that cannot be");
        return EPHOR_E_INVALID;
    }
    while (*end)
        end = &(*end)->next;
    *end = memory_allocate(sizeof(**end));
    if (!*end)
        return EPHOR_E_NO_MEMORY;
    (*end)->entry = *entry;
    return 0;
}

static int64_t compare_piece(struct survey_file *file, const uint8_t *data, uint64_t size)
{
    uint64_t known = min_u64(size, file->start_size);

    survey.files_differ |= size > file->size || memcmp(file->start, data, known) != 0;
    if (size > file->size)
        return EPHOR_E_INVALID;
    *file = (struct survey_file){file->size - size, file->start + known, file->start_size - known};
    return 0;
}

static int64_t serve_drive(struct sandbox *box, uint64_t call, const uint64_t arguments[3])
{
    struct drive_reader_exchange *exchange = box->exchange;

    if (call == DRIVE_READER_READ)
        return read_sectors(arguments[0], arguments[1], exchange->data);
    if (call == DRIVE_READER_ADD && !survey.only)
        return add_partition(&exchange->partition);
    if (call == DRIVE_READER_PIECE && survey.only && arguments[0] < DRIVE_READER_FILE_COUNT &&
        arguments[1] <= sizeof(exchange->data))
        return compare_piece(&survey.files[arguments[0]], exchange->data, arguments[1]);
    return EPHOR_E_UNKNOWN;
}

static struct drive_reader_exchange *begin(struct catalog_drive *known,
                                           const struct gpt_partition *only)
{
    static struct sandbox_kind kind = {
        .name = "drive reader",
        .program = &drive_program,
        .exchange_size = sizeof(struct drive_reader_exchange),
        .serve = serve_drive,
    };
    struct drive_reader_exchange *exchange;

    kind.patience_ms = only ? FILES_PATIENCE_MS : TABLE_PATIENCE_MS;
    survey.known = known;
    survey.only = only;
    if (!sandbox_open(&survey.box, &kind))
        return NULL;
    exchange = survey.box.exchange;
    exchange->sectors = known->drive.sectors;
    exchange->sector_size = known->drive.sector_size;
    return exchange;
}

static void end(void)
{
    if (survey.box.failure[0])
        journal_say("%s: %s", survey.known->name, survey.box.failure);
    sandbox_close(&survey.box);
}

void survey_table(struct catalog_drive *known)
{
    int64_t state = begin(known, NULL) ? sandbox_ask(&survey.box, DRIVE_READER_TABLE) : -1;

    known->table = state >= 0 && state < GPT_DAMAGED ? (enum gpt_state)state : GPT_DAMAGED;
    while (known->partitions && known->table != GPT_PRIMARY && known->table != GPT_BACKUP) {
        struct catalog_partition *part = known->partitions;

        known->partitions = part->next;
        memory_free(part);
    }
    end();
}

bool survey_has_files(struct catalog_drive *known, const struct gpt_partition *partition,
                      struct survey_file files[DRIVE_READER_FILE_COUNT])
{
    struct drive_reader_exchange *exchange = partition->fault ? NULL : begin(known, partition);
    bool has_read = false;

    survey.files = files;
    survey.files_differ = false;
    if (exchange) {
        exchange->partition = *partition;
        has_read = sandbox_ask(&survey.box, DRIVE_READER_FILES) > 0;
    }
    end();
    return has_read && !survey.files_differ && files[DRIVE_READER_CONFIG].size == 0 &&
           files[DRIVE_READER_LOADER].size == 0;
}
