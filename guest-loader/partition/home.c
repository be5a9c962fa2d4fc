/* Wires the store to the hypervisor, and keeps its lock. */
#include "guest-loader/partition/home.h"

#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/lock.h"
#include "lib/atomic.h"
#include "lib/format.h"

_Static_assert(CONFIG_MAX_NAME < STORE_NAME_SIZE, "the store holds every name");

static struct spinlock lock;

/* A service vCPU may signal only the partition that it serves, so the main one tells watchers. */
static bool has_watchers_to_wake;

static void wake(struct store_home *home)
{
    atomic_set(&container_of(home, struct home, store)->watch_fired, true);
    atomic_set(&has_watchers_to_wake, true);
}

void home_poll(void)
{
    if (!atomic_swap(&has_watchers_to_wake, false))
        return;
    for (struct partition *partition = partition_list; partition; partition = partition->next) {
        if (atomic_swap(&partition->home->watch_fired, false) && partition->id)
            EXPECT(control_store_event(partition->id));
    }
}

int64_t home_serve(struct partition *partition, uint64_t request_address)
{
    struct ephor_store_request request = {0};
    int64_t result = control_memory_read(partition->id, request_address, &request, sizeof(request));

    if (result < 0)
        return result;
    spin_lock(&lock);
    result = store_serve(&partition->home->store, &request);
    spin_unlock(&lock);
    if (atomic_get(&has_watchers_to_wake))
        EXPECT(control_notice_post(partition->id));
    if (result < 0 ||
        (request.operation != EPHOR_STORE_READ && request.operation != EPHOR_STORE_LIST))
        return result;
    return control_memory_write(partition->id, request_address, &request, sizeof(request));
}

void home_init(struct partition *partition)
{
    partition->home->owner = partition;
    store_init(&partition->home->store, partition->config.name, wake);
}

void home_open(struct partition *partition)
{
    lock_from_main(&lock);
    store_open(&partition->home->store);
    unlock_from_main(&lock);
}

void home_close(struct partition *partition)
{
    lock_from_main(&lock);
    store_close(&partition->home->store);
    unlock_from_main(&lock);
}

void home_link(struct partition *a, unsigned a_link, struct partition *b, unsigned b_link)
{
    lock_from_main(&lock);
    store_link(&a->home->store, a_link, &b->home->store, b_link);
    unlock_from_main(&lock);
}

void home_unlink(struct partition *partition, unsigned link)
{
    lock_from_main(&lock);
    store_unlink(&partition->home->store, link);
    unlock_from_main(&lock);
}

void home_publish(struct partition *partition, const char *path, uint64_t number)
{
    char value[STORE_NAME_SIZE];

    format(value, sizeof(value), "%lu", number);
    lock_from_main(&lock);
    store_publish(&partition->home->store, path, value);
    unlock_from_main(&lock);
}

bool home_view(struct partition *partition, unsigned index, struct store_view *view)
{
    bool exists;

    lock_from_main(&lock);
    exists = store_view(&partition->home->store, index, view);
    unlock_from_main(&lock);
    return exists;
}

int64_t home_request(struct partition *partition, struct ephor_store_request *request)
{
    int64_t result;

    lock_from_main(&lock);
    result = store_serve(&partition->home->store, request);
    unlock_from_main(&lock);
    return result;
}
