/* Sleeps in the hypervisor, and serves the real devices after each sleep. */
#include "guest-loader/runtime/wait.h"

#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/hypercall.h"

#define MOMENT_MS          1
#define ANSWER_PATIENCE_MS 1000
#define ASKS_PER_MS        10

/* A sleep counts for no more than this, since the whole machine may have stood still. */
#define LONGEST_SLEEP_MS 50

/* IDE has only ISA lines, whose event it shares with the keyboard and gdb's UART. */
#define DEVICE_EVENTS (EPHOR_EVENT_DEVICE | EPHOR_EVENT_IRQ)

static struct wait_server *servers;
static uint32_t kept_events; /* taken for the devices' sake, and still owed to the main loop */

void wait_add_server(struct wait_server *server)
{
    struct wait_server **link = &servers;

    while (*link && *link != server)
        link = &(*link)->next;
    *link = server;
}

uint32_t wait_for_events(uint32_t mask, uint64_t deadline)
{
    uint32_t events;

    for (const struct wait_server *server = servers; server; server = server->next)
        deadline = min_u64(deadline, server->plan ? server->plan() : NEVER);
    events = (uint32_t)EXPECT(
        control_wait(mask | DEVICE_EVENTS | EPHOR_EVENT_WAKE, kept_events & mask ? 0 : deadline));
    for (const struct wait_server *server = servers; server; server = server->next)
        server->serve(events & DEVICE_EVENTS);
    events |= kept_events;
    kept_events = events & EPHOR_EVENT_IRQ & ~mask;
    return events & mask;
}

void wait_keep_up(void)
{
    static uint64_t next_time;

    if (clock_now() < next_time)
        return;
    wait_for_events(0, 0);
    next_time = clock_after_ms(MOMENT_MS);
}

void wait_pace(void)
{
    if (fiber_is_current())
        fiber_yield_if_due();
    else
        wait_keep_up();
}

void wait_a_moment(void)
{
    wait_for_events(0, clock_after_ms(MOMENT_MS));
    fiber_poll();
}

bool wait_to_ask_again(uint64_t *waited)
{
    uint64_t began = clock_now();

    if (*waited >= clock_from_ms(ANSWER_PATIENCE_MS))
        return false;
    /* Sleep rather than spin, since the vCPU that must answer may share this CPU. */
    wait_for_events(0, began + clock_from_ms(1) / ASKS_PER_MS);
    *waited += min_u64(clock_now() - began, clock_from_ms(LONGEST_SLEEP_MS));
    return true;
}
