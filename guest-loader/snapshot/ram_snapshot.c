/* Keeps a snapshot's chunks in the RAM of a partition of its own. */
#include "guest-loader/snapshot/ram_snapshot.h"

#include "config/config.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/snapshot/job.h"

/* Above the addresses at which no partition can have RAM. */
#define FIRST_ADDRESS (4 * GIB)

_Static_assert(SNAPSHOT_CHUNK <= EPHOR_MAX_COPY, "a chunk is one copy");

struct ram_snapshot *ram_snapshot_list;

/* For reading. It comes with the first snapshot. */
static uint8_t *buffer;

static bool succeeded(int64_t result)
{
    return result >= 0 || job_fail("%s", hypercall_error_text(result));
}

static uint32_t id_of(const struct chunks *chunks)
{
    return container_of(chunks, struct ram_snapshot, chunks)->id;
}

static const uint8_t *read_chunk(struct chunks *chunks, uint64_t index)
{
    uint64_t address = FIRST_ADDRESS + index * SNAPSHOT_CHUNK;

    return succeeded(control_memory_read(id_of(chunks), address, buffer, SNAPSHOT_CHUNK)) ? buffer
                                                                                          : NULL;
}

static bool write_chunk(struct chunks *chunks, uint64_t index, const uint8_t *data)
{
    uint64_t address = FIRST_ADDRESS + index * SNAPSHOT_CHUNK;
    int64_t added;

    /* The hypervisor would also give it memory that a partition has claimed. */
    if (hypercall_machine_status().free_memory < SNAPSHOT_CHUNK)
        return succeeded(EPHOR_E_NO_MEMORY);
    for (uint64_t done = 0; done < SNAPSHOT_CHUNK; done += (uint64_t)added) {
        added = control_memory_add(id_of(chunks), address + done, SNAPSHOT_CHUNK - done);
        if (!succeeded(added))
            return false;
    }
    return succeeded(control_memory_write(id_of(chunks), address, data, SNAPSHOT_CHUNK));
}

struct ram_snapshot *ram_snapshot_create(void)
{
    struct ram_snapshot *ram_snapshot;
    int64_t id = EPHOR_E_NO_MEMORY;

    if (!buffer)
        buffer = memory_allocate(SNAPSHOT_CHUNK);
    ram_snapshot = buffer ? memory_allocate(sizeof(*ram_snapshot)) : NULL;
    if (ram_snapshot)
        id = control_partition_create(1, 0);
    if (ram_snapshot && id >= 0) {
        *ram_snapshot =
            (struct ram_snapshot){.chunks = {read_chunk, write_chunk}, .id = (uint32_t)id};
        return ram_snapshot;
    }
    memory_free(ram_snapshot);
    succeeded(id);
    return NULL;
}

/* The link that leads to a snapshot, or the last one. */
static struct ram_snapshot **link_to(const struct ram_snapshot *ram_snapshot)
{
    struct ram_snapshot **link = &ram_snapshot_list;

    while (*link && *link != ram_snapshot)
        link = &(*link)->next;
    return link;
}

void ram_snapshot_keep(struct ram_snapshot *ram_snapshot)
{
    ram_snapshot_destroy(ram_snapshot_find(ram_snapshot->entry.name));
    *link_to(NULL) = ram_snapshot;
}

void ram_snapshot_destroy_partition(uint32_t id)
{
    while (control_partition_destroy(id) == EPHOR_E_AGAIN)
        job_sleep();
}

void ram_snapshot_destroy(struct ram_snapshot *ram_snapshot)
{
    if (!ram_snapshot)
        return;
    *link_to(ram_snapshot) = ram_snapshot->next;
    ram_snapshot_destroy_partition(ram_snapshot->id);
    memory_free(ram_snapshot);
}

struct ram_snapshot *ram_snapshot_find(const char *name)
{
    struct ram_snapshot *ram_snapshot = ram_snapshot_list;

    while (ram_snapshot && !config_same_word(ram_snapshot->entry.name, name))
        ram_snapshot = ram_snapshot->next;
    return ram_snapshot;
}
