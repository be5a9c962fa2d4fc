/* Channels and grants between two partitions, and a peer that is freed while it is in use. */
#include "hypervisor/partition/partition.h"
#include "tests/threads/partitions.h"
#include "tests/threads/tlb.h"

#define CHANNEL_ROUNDS (1000 * test_length)
#define GRANT_ROUNDS   (300 * test_length)
#define RESTARTS       (30 * test_length)
#define PESTER_CALLS   20

#define FIRST  1
#define SECOND 2
#define PAIRS  2

#define SHARED_INFO   0
#define LENT_PAGE     PAGE_SIZE
#define UPCALL_VECTOR 0x30
#define NUDGE_VECTOR  0x40

static struct ephor_shared_info *shared_info(void)
{
    return guest_ram(SHARED_INFO);
}

/* Each vCPU gets a channel to the peer's vCPU of the same index. */
static uint64_t boot_with_channel(void)
{
    unsigned self = guest_self()->index;
    int64_t channel;

    if (self == 0)
        REQUIRE(CALL(EPHOR_CALL_SHARED_INFO, SHARED_INFO, UPCALL_VECTOR) == 0);
    partitions_boot();
    channel = CALL(EPHOR_CALL_CHANNEL_OPEN, EPHOR_CHANNEL_PEER, self, 0, self);
    REQUIRE(channel >= 0 && channel < 64);
    return channel;
}

/* It does not look before an interrupt has come, so that a lost one shows. */
static void receive(uint64_t channel)
{
    do
        guest_await(UPCALL_VECTOR);
    while (!(atomic_clear(&shared_info()->pending[0], BIT(channel)) & BIT(channel)));
}

static void send(uint64_t channel)
{
    REQUIRE(CALL(EPHOR_CALL_CHANNEL_SEND, channel) == 0);
}

/* Nobody sends until all have taken the event of the connection, which would swallow another. */
static uint64_t connect(void)
{
    uint64_t channel = boot_with_channel();

    guest_await(TICK_VECTOR);
    receive(channel);
    partitions_report();
    guest_await(TICK_VECTOR);
    return channel;
}

static void join(void)
{
    REQUIRE(CALL(EPHOR_CALL_LINK_JOIN, FIRST, 0, SECOND, 0) == 0);
}

static void tick_both(void)
{
    partitions_tick(FIRST);
    partitions_tick(SECOND);
}

/* `connecting` is how many vCPUs call connect(). */
static void start_both(unsigned connecting)
{
    join();
    partitions_start(FIRST);
    partitions_start(SECOND);
    tick_both();
    partitions_await_reports(connecting);
    tick_both();
}

/* Only the channels order the accesses. */
static unsigned balls[PAIRS];

/* The answer to a send often comes while the channel is masked, or while it is being unmasked. */
static void play_ping_pong(void)
{
    uint64_t channel = connect();
    unsigned *ball = &balls[guest_self()->index];
    unsigned side = guest_partition_id() - FIRST;

    for (unsigned stroke = side; stroke < 2 * CHANNEL_ROUNDS; stroke += 2) {
        bool masks = machine_random(2);

        if (stroke > 0)
            receive(channel);
        REQUIRE((*ball)++ == stroke);
        if (masks)
            atomic_or(&shared_info()->masked[0], BIT(channel));
        send(channel);
        if (!masks)
            continue;
        for (unsigned naps = machine_random(3); naps > 0; naps--)
            machine_nap();
        REQUIRE(CALL(EPHOR_CALL_CHANNEL_UNMASK, channel) == 0);
    }
    partitions_report();
}

void test_channels(void)
{
    static const struct program player = {play_ping_pong, partitions_model, partitions_service};

    partitions_create(&player, PAIRS, ALL_CPUS);
    partitions_create(&player, PAIRS, ALL_CPUS);
    start_both(2 * PAIRS);
    partitions_await_reports(2 * PAIRS);
}

static void offer_page(uint64_t channel)
{
    REQUIRE(CALL(EPHOR_CALL_GRANT_CREATE, 0, LENT_PAGE, 1, EPHOR_GRANT_WRITABLE) == 0);
    send(channel);
    receive(channel);
}

/* The last grant stays mapped, for the lender's death to end. */
static void lend(void)
{
    uint64_t channel = connect();

    for (unsigned round = 0; round < GRANT_ROUNDS; round++) {
        offer_page(channel);
        REQUIRE(CALL(EPHOR_CALL_GRANT_REVOKE, 0) == 0);
        tlb_reuse_page(guest_ram(LENT_PAGE));
    }
    offer_page(channel);
    partitions_report();
}

/* The other vCPUs only take IPIs, and load the page into their TLBs when they do. */
static void borrow(void)
{
    uint64_t channel;

    if (guest_self()->index > 0) {
        partitions_boot();
        return;
    }
    channel = connect();
    for (unsigned round = 0; round <= GRANT_ROUNDS; round++) {
        receive(channel);
        CALL(EPHOR_CALL_GRANT_UNMAP, EPHOR_GRANT_WINDOW);
        REQUIRE(CALL(EPHOR_CALL_GRANT_MAP, 0, 0, EPHOR_GRANT_WINDOW, EPHOR_GRANT_WRITABLE) == 1);
        partitions_send_ipi(0, APIC_TO_OTHERS << APIC_SHORTHAND_SHIFT | NUDGE_VECTOR);
        send(channel);
        if (round < GRANT_ROUNDS && machine_random(2))
            REQUIRE(CALL(EPHOR_CALL_GRANT_UNMAP, EPHOR_GRANT_WINDOW) == 0);
    }
}

void test_grants(void)
{
    static const struct program lender = {lend, partitions_model, partitions_service};
    static const struct program borrower = {borrow, partitions_model, partitions_service};

    partitions_create(&lender, 1, ALL_CPUS);
    partitions_create(&borrower, MACHINE_CPUS - 1, ALL_CPUS);
    start_both(2);
    partitions_await_reports(1);
}

static void pester(void)
{
    uint64_t channel = boot_with_channel();

    for (;;) {
        guest_await(TICK_VECTOR);
        for (unsigned i = 0; i < PESTER_CALLS; i++) {
            CALL(EPHOR_CALL_CHANNEL_SEND, channel);
            guest_write_port(0);
        }
    }
}

/* As a switch does for the receiver of a frame. */
static int64_t post_work_to_peer(const struct ephor_service_request *request)
{
    if (request->number == EPHOR_MODEL_FIRST_LOADER_CALL)
        CALL(EPHOR_CALL_WORK_POST, SECOND, request->vcpu);
    return partitions_service(request);
}

static void listen(void)
{
    uint64_t channel = boot_with_channel();

    for (;;)
        receive(channel);
}

/* A late use of the freed partition is a race with the dirt that its pages get. */
void test_restarts(void)
{
    static const struct program pesterer = {pester, partitions_model, post_work_to_peer};
    static const struct program listener = {listen, partitions_model, partitions_service};
    uint64_t free_bytes;

    partitions_start(partitions_create(&pesterer, PAIRS, NOT_CPU_0));
    free_bytes = pages_free_bytes();
    for (unsigned round = 0; round < RESTARTS; round++) {
        partitions_create(&listener, PAIRS, ALL_CPUS);
        join();
        partitions_start(SECOND);
        partitions_tick(FIRST);
        partitions_sleep(500);
        partitions_retry(EPHOR_CALL_PARTITION_DESTROY, SECOND);
        REQUIRE(pages_free_bytes() == free_bytes);
    }
}
