/* Moves frames between the machine's card and its port. */
#include "guest-loader/uplink/pump.h"

#include "lib/atomic.h"
#include "lib/x86.h"

#define ROUND_NS (200ULL * NS_PER_US)

/* What a round is charged for the interrupt and the switches of vCPU around it. */
#define WAKING_NS (25ULL * NS_PER_US)

/* How far the account may be behind before a rest. The ring holds 1.5 ms of a gigabit link. */
#define CREDIT_NS (600ULL * NS_PER_US)

/* A round that seems to have taken longer was preempted, or the whole machine stood still. */
#define MAX_CHARGE_NS (10 * NS_PER_MS)

/* For a card without interrupts, and for room in a full ring. */
#define BUSY_POLL_NS  NS_PER_MS
#define IDLE_POLL_NS  (4 * NS_PER_MS)
#define IDLE_AFTER_NS (100 * NS_PER_MS)

void pump_set_link(struct pump *pump, bool up)
{
    struct spinlock *lock = &pump->port.sending;
    uint64_t saved = platform_lock(lock);

    if (up)
        switch_port_up(&pump->port, &pump->inbox, EPHOR_LOADER_ID);
    else
        switch_port_down(&pump->port);
    platform_unlock(lock, saved);
    if (pump->listens)
        pump->adapter->driver->listen(pump->adapter, false);
    pump->listens = false;
}

/* One step: a frame from the card, or a few more ports for the frame that is being flooded. */
static bool take_in(struct pump *pump)
{
    struct adapter *adapter = pump->adapter;
    struct port *port = &pump->port;
    uint64_t saved;

    if (!port->flood_from) {
        if (!adapter->driver->can_receive(adapter))
            return false;
        pump->frame.size = adapter->driver->receive(adapter, pump->frame.bytes);
        pump->frame.header = (struct virtio_net_hdr){.num_buffers = 1};
    }
    saved = platform_lock(&port->sending);
    if (port->flood_from)
        switch_flood(port, &pump->frame);
    else
        switch_send(port, &pump->frame, rdtsc());
    platform_unlock(&port->sending, saved);
    return true;
}

/* Gives the card the frame at `index` in the inbox, if there is one and the card has room. */
static bool give_out(struct pump *pump, unsigned index)
{
    struct adapter *adapter = pump->adapter;
    const struct net_frame *frame = inbox_at(&pump->inbox, index);

    if (index >= atomic_get(&pump->inbox.count) || !adapter->driver->can_send(adapter))
        return false;
    adapter->driver->send(adapter, frame->bytes, frame->size);
    return true;
}

/* The two directions take turns, so that a flood in one does not stop the other. */
static void move_frames(struct pump *pump, uint64_t began)
{
    struct spinlock *lock = &pump->port.receiving;
    unsigned given = 0;
    uint64_t saved;

    do {
        bool has_given = give_out(pump, given);

        given += has_given;
        if (!take_in(pump) && !has_given)
            break;
        pump->last_frame = began;
    } while (platform_now_ns() - began < ROUND_NS);
    pump->adapter->driver->flush(pump->adapter);
    saved = platform_lock(lock);
    inbox_remove(&pump->inbox, given);
    platform_unlock(lock, saved);
}

static bool has_work(struct pump *pump)
{
    struct adapter *adapter = pump->adapter;

    return pump->port.flood_from || adapter->driver->can_receive(adapter) ||
           (atomic_get(&pump->inbox.count) && adapter->driver->can_send(adapter));
}

static void listen(struct pump *pump, bool on)
{
    if (pump->listens != on)
        pump->adapter->driver->listen(pump->adapter, on);
    pump->listens = on;
}

static void charge(struct pump *pump, uint64_t began)
{
    uint64_t now = platform_now_ns();
    uint64_t cost = min_u64(now - began, MAX_CHARGE_NS) + WAKING_NS;

    pump->even_at = max_u64(pump->even_at, now - cost) + cost * 100 / PUMP_SHARE_PERCENT;
    if (pump->even_at > now + CREDIT_NS) {
        pump->rest_until = pump->even_at;
        pump->rests++;
    }
}

/* An interrupt counts even without a frame, since the card may send no other until it is heard. */
void pump_serve(struct pump *pump, bool interrupted)
{
    uint64_t began = platform_now_ns();

    if (!pump_has_link(pump) || began < pump->rest_until)
        return;
    pump->last_round = began;
    if (has_work(pump) || (interrupted && pump->listens)) {
        listen(pump, false);
        move_frames(pump, began);
        charge(pump, began);
    }
    listen(pump, pump->adapter->interrupts && began >= pump->rest_until);
}

uint64_t pump_plan(struct pump *pump)
{
    bool is_busy = pump->last_round - pump->last_frame < IDLE_AFTER_NS;

    if (!pump_has_link(pump))
        return NEVER;
    if (pump->last_round < pump->rest_until)
        return pump->rest_until;
    if (has_work(pump) || pump->listens != pump->adapter->interrupts)
        return 0;
    if (pump->listens && !atomic_get(&pump->inbox.count))
        return NEVER;
    return pump->last_round + (is_busy ? BUSY_POLL_NS : IDLE_POLL_NS);
}
