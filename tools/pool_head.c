/* Formats a pool in memory. */
#include "tools/pool_head.h"

#include <glib.h>
#include <string.h>
#include <unistd.h>

#include "config/medium.h"
#include "formats/pool/pool.h"
#include "tools/image.h"
#include "tools/report.h"
#include "tools/workspace.h"

const char *pool_head_label(const struct config *config, uint64_t size)
{
    const struct config_disk *pool = &config->pool;
    char label[MEDIUM_LABEL_SIZE];

    if (pool->name && pool->kind == CONFIG_DISK_PARTLABEL)
        return pool->name;
    if (pool->name && pool->kind == CONFIG_DISK_FILE) {
        medium_disk_label(label, pool->name);
        return g_strdup(label);
    }
    if (size)
        report_fatal("--pool needs a configuration with pool = PARTLABEL=ephor-pool, or another "
                     "label, in [system]");
    return NULL;
}

bool pool_head_replaces(const struct setup_disk *disk)
{
    int descriptor;
    uint64_t size;
    bool is_blank;

    if (!disk->is_pool || disk->size < POOL_MIN_DISK ||
        file_try_open(disk->path, &descriptor, &size))
        return false;
    is_blank = file_is_blank(descriptor, disk->path);
    close(descriptor);
    return is_blank;
}

static uint8_t *reach(GByteArray *head, uint64_t offset, uint32_t size)
{
    unsigned old_size = head->len;

    if (offset + size > old_size) {
        g_byte_array_set_size(head, (unsigned)offset + size);
        memset(head->data + old_size, 0, head->len - old_size);
    }
    return head->data + offset;
}

static bool read_head(void *head, uint64_t offset, void *to, uint32_t size)
{
    memcpy(to, reach(head, offset, size), size);
    return true;
}

static bool write_head(void *head, uint64_t offset, const void *from, uint32_t size)
{
    memcpy(reach(head, offset, size), from, size);
    return true;
}

static bool flush_head(G_GNUC_UNUSED void *head)
{
    return true;
}

const char *pool_head_make(uint64_t size, const char *seed, uint64_t *head_size)
{
    GByteArray *head = g_byte_array_new();
    const struct pool_io io = {read_head, write_head, flush_head, head, size};
    GChecksum *checksum = g_checksum_new(G_CHECKSUM_SHA512);
    uint8_t digest[POOL_SEED_SIZE];
    size_t digest_size = sizeof(digest);
    struct pool_problem problem;

    g_checksum_update(checksum, (const uint8_t *)seed, -1);
    g_checksum_get_digest(checksum, digest, &digest_size);
    if (!pool_format(&io, digest, image_time(), &problem))
        report_fatal("cannot make the pool: %s", problem.text);
    *head_size = head->len;
    return workspace_put("pool", (struct blob){head->data, head->len});
}
