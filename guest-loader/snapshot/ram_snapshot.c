/* Keeps a snapshot's chunks in the RAM of a partition of its own. */
#include "guest-loader/snapshot/ram_snapshot.h"

#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/snapshot/job.h"

/* Above the addresses at which no partition can have RAM. */
#define FIRST_ADDRESS (4 * GIB)

/* Large pages are far cheaper to get, and a large snapshot wastes little with them. */
#define LARGE_STEP       (2 * MIB)
#define LARGE_STEPS_FROM (4 * LARGE_STEP)

_Static_assert(SNAPSHOT_CHUNK <= EPHOR_MAX_COPY, "a chunk is one copy");

struct snapshot *ram_snapshot_list;

static bool succeeded(int64_t result)
{
    return result >= 0 || job_fail("%s", hypercall_error_text(result));
}

bool ram_snapshot_read(uint32_t id, uint64_t index, void *to)
{
    uint64_t address = FIRST_ADDRESS + index * SNAPSHOT_CHUNK;

    return succeeded(control_memory_read(id, address, to, SNAPSHOT_CHUNK));
}

static bool grow(uint32_t id, uint64_t address, uint64_t size)
{
    int64_t added;

    /* Check here, since the hypervisor would also hand out memory that a partition has claimed. */
    if (hypercall_free_memory() < size)
        return succeeded(EPHOR_E_NO_MEMORY);
    for (uint64_t done = 0; done < size; done += (uint64_t)added) {
        added = control_memory_add(id, address + done, size - done, 0);
        if (!succeeded(added))
            return false;
    }
    return true;
}

bool ram_snapshot_write(uint32_t id, uint64_t index, const void *from)
{
    uint64_t offset = index * SNAPSHOT_CHUNK;
    uint64_t step = offset < LARGE_STEPS_FROM ? SNAPSHOT_CHUNK : LARGE_STEP;

    return (!is_aligned(offset, step) || grow(id, FIRST_ADDRESS + offset, step)) &&
           succeeded(control_memory_write(id, FIRST_ADDRESS + offset, from, SNAPSHOT_CHUNK));
}

struct snapshot *ram_snapshot_create(void)
{
    struct snapshot *snapshot = memory_allocate(sizeof(*snapshot));
    int64_t id = snapshot ? control_partition_create(1, EPHOR_PARTITION_STORE) : EPHOR_E_NO_MEMORY;

    if (!succeeded(id) || !snapshot) {
        memory_free(snapshot);
        return NULL;
    }
    snapshot->id = (uint32_t)id;
    return snapshot;
}

/* The list link that points to `snapshot`, or else the link at the end. */
static struct snapshot **link_to(const struct snapshot *snapshot)
{
    struct snapshot **link = &ram_snapshot_list;

    while (*link && *link != snapshot)
        link = &(*link)->next;
    return link;
}

void ram_snapshot_keep(struct snapshot *snapshot)
{
    *link_to(NULL) = snapshot;
}

void ram_snapshot_destroy_partition(uint32_t id)
{
    while (control_partition_destroy(id) == EPHOR_E_AGAIN)
        job_sleep();
}

void ram_snapshot_destroy(struct snapshot *snapshot)
{
    if (!snapshot)
        return;
    *link_to(snapshot) = snapshot->next;
    ram_snapshot_destroy_partition(snapshot->id);
    memory_free(snapshot);
}
