/* Orders the updates so that the first entry that fits a CPU is its best, and lays them out. */
#include "tools/microcode_index.h"

#include <limits.h>
#include <string.h>

#include "lib/microcode_file.h"
#include "tools/report.h"

/* Both vendors' packages together need less than a quarter of each. */
#define MAX_CANDIDATES 16384
#define MAX_FILE_SIZE  (96 * MIB)

struct candidate {
    struct microcode_entry entry; /* `offset` counts from the start of `contents` */
    GBytes *contents;
};

struct microcode_index microcode_index_new(void)
{
    return (struct microcode_index){
        .candidates = g_array_new(FALSE, FALSE, sizeof(struct candidate)),
        .contents = g_hash_table_new(g_bytes_hash, g_bytes_equal),
    };
}

/* An update comes once for each of its signatures, and is hashed only the first time. */
static GBytes *intern_contents(struct microcode_index *index, const struct microcode_update *update)
{
    GBytes *contents;

    if (update->bytes == index->latest_source)
        return index->latest;
    contents = g_bytes_new_static(update->bytes, update->size);
    if (!g_hash_table_contains(index->contents, contents))
        g_hash_table_add(index->contents, contents);
    index->latest_source = update->bytes;
    index->latest = g_hash_table_lookup(index->contents, contents);
    return index->latest;
}

void microcode_index_add(struct microcode_index *index, const struct microcode_update *update)
{
    unsigned platforms = update->is_intel ? update->platforms : 1;

    for (unsigned id = 0; id < CHAR_BIT; id++) {
        if (platforms & BIT(id)) {
            const struct candidate candidate = {
                .entry = {MICROCODE_CPU(update->signature, update->is_intel, id), update->lowest,
                          update->revision, update->start},
                .contents = intern_contents(index, update),
            };

            g_array_append_val(index->candidates, candidate);
        }
    }
    if (index->candidates->len > MAX_CANDIDATES)
        report_fatal("the microcode has more than %u updates and CPUs", MAX_CANDIDATES);
}

static int compare_candidates(const void *first, const void *second)
{
    const struct microcode_entry *a = &((const struct candidate *)first)->entry;
    const struct microcode_entry *b = &((const struct candidate *)second)->entry;

    if (a->cpu != b->cpu)
        return a->cpu < b->cpu ? -1 : 1;
    return (a->revision < b->revision) - (a->revision > b->revision);
}

/* An older update is of use only to a CPU whose revision is too low for all the newer ones. */
static GArray *choose_useful(GArray *candidates)
{
    GArray *useful = g_array_new(FALSE, FALSE, sizeof(struct candidate));
    const struct microcode_entry *newer = NULL;

    g_array_sort(candidates, compare_candidates);
    for (unsigned i = 0; i < candidates->len; i++) {
        const struct candidate *candidate = &g_array_index(candidates, struct candidate, i);

        if (newer && newer->cpu == candidate->entry.cpu && newer->lowest <= candidate->entry.lowest)
            continue;
        g_array_append_vals(useful, candidate, 1);
        newer = &candidate->entry;
    }
    return useful;
}

static void append_zeros(GByteArray *file, size_t size)
{
    g_byte_array_append(file, g_malloc0(size), (unsigned)size);
}

/* Returns where the contents lie in the file. `places` knows those that are there already. */
static uint32_t place_contents(GByteArray *file, GHashTable *places, GBytes *contents)
{
    uint32_t place = GPOINTER_TO_UINT(g_hash_table_lookup(places, contents));
    size_t size = g_bytes_get_size(contents);

    if (place)
        return place;
    place = (uint32_t)align_up(file->len, PAGE_SIZE);
    if (place + size > MAX_FILE_SIZE)
        report_fatal("the microcode has more than %lluM", MAX_FILE_SIZE / MIB);
    append_zeros(file, place - file->len);
    g_byte_array_append(file, g_bytes_get_data(contents, NULL), (unsigned)size);
    g_hash_table_insert(places, contents, GUINT_TO_POINTER(place));
    return place;
}

struct blob microcode_index_write(struct microcode_index *index)
{
    GArray *useful = choose_useful(index->candidates);
    size_t head_size = sizeof(struct microcode_file) + useful->len * sizeof(struct microcode_entry);
    struct microcode_file *head = g_malloc0(head_size);
    GHashTable *places = g_hash_table_new(NULL, NULL);
    GByteArray *file = g_byte_array_new();

    append_zeros(file, head_size);
    for (unsigned i = 0; i < useful->len; i++) {
        const struct candidate *candidate = &g_array_index(useful, struct candidate, i);

        head->index[i] = candidate->entry;
        head->index[i].offset += place_contents(file, places, candidate->contents);
    }
    head->magic = MICROCODE_MAGIC;
    head->size = file->len;
    head->count = useful->len;
    memcpy(file->data, head, head_size);
    return (struct blob){file->data, file->len};
}
