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

static bool copy(const struct chunks *chunks, enum ephor_control_call call, uint64_t index,
                 const uint8_t *data)
{
    return succeeded(hypercall(call, container_of(chunks, struct ram_snapshot, chunks)->id,
                               FIRST_ADDRESS + index * SNAPSHOT_CHUNK, (uintptr_t)data,
                               SNAPSHOT_CHUNK));
}

static const uint8_t *read_chunk(struct chunks *chunks, uint64_t index)
{
    return copy(chunks, EPHOR_CALL_MEMORY_READ, index, buffer) ? buffer : NULL;
}

static bool write_chunk(struct chunks *chunks, uint64_t index, const uint8_t *data)
{
    uint64_t address = FIRST_ADDRESS + index * SNAPSHOT_CHUNK;
    int64_t added;

    /* The hypervisor would also give it memory that a partition has claimed. */
    if (hypercall_machine_status().free_memory < SNAPSHOT_CHUNK)
        return succeeded(EPHOR_E_NO_MEMORY);
    for (uint64_t done = 0; done < SNAPSHOT_CHUNK; done += (uint64_t)added) {
        added =
            hypercall(EPHOR_CALL_MEMORY_ADD, container_of(chunks, struct ram_snapshot, chunks)->id,
                      address + done, SNAPSHOT_CHUNK - done, 0);
        if (!succeeded(added))
            return false;
    }
    return copy(chunks, EPHOR_CALL_MEMORY_WRITE, index, data);
}

struct ram_snapshot *ram_snapshot_create(void)
{
    struct ram_snapshot *ram_snapshot;
    int64_t id = EPHOR_E_NO_MEMORY;

    if (!buffer)
        buffer = memory_allocate(SNAPSHOT_CHUNK);
    ram_snapshot = buffer ? memory_allocate(sizeof(*ram_snapshot)) : NULL;
    if (ram_snapshot)
        id = hypercall(EPHOR_CALL_PARTITION_CREATE, 1, 0, 0, 0);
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
    while (hypercall(EPHOR_CALL_PARTITION_DESTROY, id, 0, 0, 0) == EPHOR_E_AGAIN)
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
