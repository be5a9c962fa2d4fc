/* Writes and reads the record of what an image held when it was made. */
#include "tools/seal.h"

#include <glib.h>
#include <string.h>
#include <unistd.h>

#include "lib/parse.h"
#include "tools/containers.h"
#include "tools/digest.h"

/* The Application Use field of the primary volume descriptor (ECMA-119, 8.4.32). */
#define SEAL_OFFSET (ISO_PRIMARY_DESCRIPTOR + 883)
#define SEAL_SIZE   512

#define LEAD "Ephor image: layout="

uint64_t seal_digest_boot_files(int descriptor, const char *path)
{
    uint64_t after = SEAL_OFFSET + SEAL_SIZE;
    uint64_t end = max_u64(container_iso_size(descriptor), after);

    return digest_range(descriptor, path, 0, SEAL_OFFSET) +
           digest_range(descriptor, path, after, end - after);
}

uint64_t seal_digest_disks(int descriptor, const char *path)
{
    uint64_t start = container_iso_size(descriptor);
    uint64_t size = file_size(descriptor, path);

    if (size <= start + SEAL_TAIL_SIZE)
        return 0;
    return digest_range(descriptor, path, start, size - SEAL_TAIL_SIZE - start);
}

void seal_write(const struct draft *image, uint64_t disks)
{
    const char *text =
        g_strdup_printf(LEAD "%u size=%lu boot-files=0x%016lx disks=0x%016lx", SEAL_LAYOUT,
                        file_size(image->descriptor, image->path),
                        seal_digest_boot_files(image->descriptor, image->path), disks);

    draft_write(image, SEAL_OFFSET, blob_of_text(text));
}

struct seal seal_read(int descriptor)
{
    char text[SEAL_SIZE + 1] = "";
    struct seal seal = {.layout = 1};
    const struct {
        const char *lead;
        uint64_t *value;
    } fields[] = {
        {LEAD, &seal.layout},
        {" size=", &seal.size},
        {" boot-files=", &seal.boot_files},
        {" disks=", &seal.disks},
    };
    const char *rest = pread(descriptor, text, SEAL_SIZE, SEAL_OFFSET) == SEAL_SIZE ? text : "";

    for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
        if (!parse_word(&rest, fields[i].lead) || !parse_number(&rest, fields[i].value))
            break;
    }
    return seal;
}

void seal_mark_updated(uint8_t *start)
{
    strncpy((char *)start + SEAL_OFFSET, LEAD G_STRINGIFY(SEAL_UPDATED_LAYOUT), SEAL_SIZE);
}
