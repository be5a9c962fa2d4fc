/* Uses an event channel and the store, and a disk and a balloon if it has them. */
#include "ephor/hypercall.h"
#include "ephor/paravirt.h"
#include "ephor/store.h"
#include "lib/format.h"
#include "lib/virtio_balloon_bits.h"
#include "tests/guests/runtime/virtio.h"
#include "tests/guests/traveller/traveller.h"

#define SECTOR_WORDS  (VIRTIO_BLK_SECTOR / sizeof(uint64_t))
#define TRACKS        16
#define TRACK_SECTORS 100 /* so that the writes fall into several chunks of a snapshot */
#define BALLOON_PAGES 64
#define QUEUE_SIZE    16

static struct ephor_shared_info *shared;
static int64_t channel;
static volatile uint64_t events;
static uint64_t sent;

static struct driver disk;
static struct driver_queue *disk_queue;
static uint64_t sector[SECTOR_WORDS];
static uint64_t writes;
static bool churns;

static void take_event(struct trap_frame *frame)
{
    (void)frame;
    shared->pending[0] = 0;
    events++;
}

static int64_t ask_store(struct ephor_store_request *request, enum ephor_store_operation operation,
                         const char *path)
{
    request->operation = operation;
    format(request->path, sizeof(request->path), "%s", path);
    return hypercall(EPHOR_CALL_STORE, (uintptr_t)request, 0, 0);
}

static void start_paravirt(void)
{
    struct ephor_store_request request = {.size = 5, .value = "there"};

    shared = memory_allocate(PAGE_SIZE);
    trap_set_handler(VECTOR_EVENT, take_event);
    hypercall(EPHOR_CALL_SHARED_INFO, (uintptr_t)shared, VECTOR_EVENT, 0);
    channel = hypercall(EPHOR_CALL_CHANNEL_OPEN, EPHOR_CHANNEL_LOCAL, 0, 0);
    ask_store(&request, EPHOR_STORE_WRITE, "diary/been");
    ask_store(&request, EPHOR_STORE_WATCH, "diary");
    hypercall(EPHOR_CALL_KEEP_PRIVILEGES, EPHOR_PRIVILEGE_STORE, 0, 0);
}

static void check_paravirt(void)
{
    struct ephor_store_request request = {0};

    insist(ask_store(&request, EPHOR_STORE_READ, "diary/been") == 0 && request.size == 5 &&
               memcmp(request.value, "there", 5) == 0,
           "the store");
    ask_store(&request, EPHOR_STORE_WRITE, "diary/been");
    insist(ask_store(&request, EPHOR_STORE_FIRED, "") == 1, "the watch");
    insist(hypercall(EPHOR_CALL_KEEP_PRIVILEGES, EPHOR_PRIVILEGES_ALL, 0, 0) ==
               EPHOR_PRIVILEGE_STORE,
           "privileges that it gave up");
    insist(shared->tsc_hz / 1000 == cpuid(EPHOR_CPUID_INFO, 0).ecx, "the TSC's rate");
}

static struct driver_queue *start_device(struct driver *driver, enum virtio_id id, uint64_t wanted)
{
    struct driver_queue *queue;

    if (!driver_find(driver, id, 0))
        return NULL;
    queue = memory_allocate(sizeof(*queue));
    driver_open(driver, wanted, queue, QUEUE_SIZE);
    return queue;
}

static void inflate_balloon(void)
{
    static uint32_t numbers[BALLOON_PAGES];
    struct driver_buffer buffer = {numbers, sizeof(numbers), false};
    struct driver balloon;
    struct driver_queue *queue =
        start_device(&balloon, VIRTIO_ID_BALLOON, VIRTIO_BALLOON_F_MUST_TELL_HOST);

    if (!queue)
        return;
    for (unsigned i = 0; i < BALLOON_PAGES; i++)
        numbers[i] = (uint32_t)((uintptr_t)memory_allocate(PAGE_SIZE) / PAGE_SIZE);
    driver_submit(queue, &buffer, 1);
    driver_wait(queue);
}

void services_start(void)
{
    start_paravirt();
    inflate_balloon();
    disk_queue = start_device(&disk, VIRTIO_ID_BLOCK, VIRTIO_BLK_F_FLUSH);
    churns = option_given("churn");
}

static bool transfer(uint32_t type, uint64_t write)
{
    return driver_block_request(disk_queue, type, write % TRACKS * TRACK_SECTORS, sector,
                                sizeof(sector)) == VIRTIO_BLK_S_OK;
}

/* A track must still hold the write before. Reading the next sector has to wait for the drive. */
void services_write_disk(void)
{
    uint64_t expected = writes < TRACKS ? 0 : writes - TRACKS + 1;

    insist(driver_block_request(disk_queue, VIRTIO_BLK_T_IN, 1, sector, sizeof(sector)) ==
               VIRTIO_BLK_S_OK,
           "a read from the drive");
    insist(transfer(VIRTIO_BLK_T_IN, writes) && sector[0] == expected, "the disk's content");
    sector[0] = writes + 1;
    insist(transfer(VIRTIO_BLK_T_OUT, writes++), "a write to the disk");
}

void services_step(void)
{
    insist(hypercall(EPHOR_CALL_CHANNEL_SEND, (uint64_t)channel, 0, 0) == 0, "the channel");
    sent++;
    interrupts_poll();
    insist(events == sent, "an event");
    if (churns)
        services_write_disk();
}

void services_report(void)
{
    check_paravirt();
    print(" writes=%lu", writes);
}
