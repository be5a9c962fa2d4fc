/* Keeps a snapshot's chunks in the RAM of a partition of its own. */
#include "guest-loader/snapshot/holder.h"

#include "config/config.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/snapshot/job.h"

/* Above the addresses at which no partition can have RAM. */
#define FIRST_ADDRESS (4 * GIB)

_Static_assert(SNAPSHOT_CHUNK <= EPHOR_MAX_COPY, "a chunk is one copy");

struct holder *holder_list;

/* For reading. It comes with the first holder. */
static uint8_t *buffer;

static bool succeeded(int64_t result)
{
    return result >= 0 || job_fail("%s", hypercall_error_text(result));
}

static bool copy(const struct chunks *chunks, enum ephor_control_call call, uint64_t index,
                 const uint8_t *data)
{
    return succeeded(hypercall(call, container_of(chunks, struct holder, chunks)->id,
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
        added = hypercall(EPHOR_CALL_MEMORY_ADD, container_of(chunks, struct holder, chunks)->id,
                          address + done, SNAPSHOT_CHUNK - done, 0);
        if (!succeeded(added))
            return false;
    }
    return copy(chunks, EPHOR_CALL_MEMORY_WRITE, index, data);
}

struct holder *holder_create(void)
{
    struct holder *holder;
    int64_t id = EPHOR_E_NO_MEMORY;

    if (!buffer)
        buffer = memory_allocate(SNAPSHOT_CHUNK);
    holder = buffer ? memory_allocate(sizeof(*holder)) : NULL;
    if (holder)
        id = hypercall(EPHOR_CALL_PARTITION_CREATE, 1, 0, 0, 0);
    if (holder && id >= 0) {
        *holder = (struct holder){.chunks = {read_chunk, write_chunk}, .id = (uint32_t)id};
        return holder;
    }
    memory_free(holder);
    succeeded(id);
    return NULL;
}

/* The link that leads to a holder, or the last one. */
static struct holder **link_to(const struct holder *holder)
{
    struct holder **link = &holder_list;

    while (*link && *link != holder)
        link = &(*link)->next;
    return link;
}

void holder_keep(struct holder *holder)
{
    holder_destroy(holder_find(holder->entry.name));
    *link_to(NULL) = holder;
}

void holder_destroy_partition(uint32_t id)
{
    while (hypercall(EPHOR_CALL_PARTITION_DESTROY, id, 0, 0, 0) == EPHOR_E_AGAIN)
        job_sleep();
}

void holder_destroy(struct holder *holder)
{
    if (!holder)
        return;
    *link_to(holder) = holder->next;
    holder_destroy_partition(holder->id);
    memory_free(holder);
}

struct holder *holder_find(const char *name)
{
    struct holder *holder = holder_list;

    while (holder && !config_same_word(holder->entry.name, name))
        holder = holder->next;
    return holder;
}
