/* Event channels: within a vCPU, between vCPUs, to a timer, and between partitions. */
#include "tests/guests/paravirt/paravirt.h"

#define KEY      7
#define TIMER_US 3000

static int64_t local;

/* How many interrupts a vCPU has taken since the last look, once those on their way have come. */
static unsigned new_upcalls(unsigned cpu, bool expected)
{
    if (expected)
        SLEEP_UNTIL(upcalls[cpu] > 0);
    time_sleep(QUIET_US);
    return atomic_swap(&upcalls[cpu], 0);
}

static void check_local(void)
{
    EXPECT(CALL(CHANNEL_SEND, local), 0, "local: a send");
    EXPECT(upcalls[0], 0, "local: it waits while interrupts are off");
    EXPECT(new_upcalls(0, true), 1, "local: then it interrupts");
    CALL(CHANNEL_SEND, local);
    EXPECT(new_upcalls(0, false), 0, "local: not again while it is pending");
    check(take_event(MAIN, local), "local: its bit is set");
    CALL(CHANNEL_SEND, local);
    check(new_upcalls(0, true) == 1 && take_event(MAIN, local), "local: again, without an EOI");
}

static void check_mask(void)
{
    atomic_or(&shared->masked[0], BIT(local));
    CALL(CHANNEL_SEND, local);
    EXPECT(new_upcalls(0, false), 0, "mask: no interrupt");
    EXPECT(shared->pending[0], BIT(local), "mask: but it is pending");
    EXPECT(CALL(CHANNEL_UNMASK, local), 0, "mask: it is lifted");
    check(new_upcalls(0, true) == 1 && !shared->masked[0], "mask: the event then interrupts");
    take_event(MAIN, local);
    CALL(CHANNEL_UNMASK, local);
    EXPECT(new_upcalls(0, false), 0, "mask: lifting it makes no event of its own");
}

static void send_local(void)
{
    CALL(CHANNEL_SEND, local);
}

static void check_vcpus(void)
{
    smp_start(1, send_local);
    check(new_upcalls(0, true) == 1 && take_event(MAIN, local),
          "vcpus: the second signals the first");
    EXPECT(CALL(CHANNEL_BIND, local, 1), 0, "vcpus: it is bound to the second");
    CALL(CHANNEL_SEND, local);
    check(new_upcalls(1, true) == 1 && take_event(MAIN, local),
          "vcpus: the first wakes the second");
    EXPECT(upcalls[0], 0, "vcpus: and not itself");
}

static void set_timer(void)
{
    CALL(TIMER_SET, rdtsc() + time_ticks(TIMER_US));
}

static void check_timer(void)
{
    uint64_t deadline;
    int64_t timer;

    EXPECT(CALL(TIMER_SET, 1), EPHOR_E_STATE, "timer: it needs its channel");
    timer = CALL(CHANNEL_OPEN, EPHOR_CHANNEL_TIMER, 0);
    EXPECT(CALL(CHANNEL_OPEN, EPHOR_CHANNEL_TIMER, 0), EPHOR_E_STATE, "timer: one for a vCPU");
    EXPECT(CALL(CHANNEL_BIND, timer, 1), EPHOR_E_INVALID, "timer: it cannot be moved");
    EXPECT(CALL(CHANNEL_SEND, timer), EPHOR_E_INVALID, "timer: nor sent on");

    deadline = rdtsc() + time_ticks(TIMER_US);
    CALL(TIMER_SET, deadline);
    while (!take_event(MAIN, timer))
        interrupts_wait();
    check(rdtsc() >= deadline, "timer: it ends a halt, and not early");
    check(new_upcalls(0, true) == 1 && !take_event(MAIN, timer), "timer: it fires once");
    CALL(TIMER_SET, 1);
    check(new_upcalls(0, true) == 1 && take_event(MAIN, timer), "timer: a past deadline fires");
    CALL(TIMER_SET, UINT64_MAX);
    EXPECT(new_upcalls(0, false), 0, "timer: the farthest does not");
    CALL(CHANNEL_CLOSE, timer);
}

/* Sets the timer, and ends that in one of two ways. False if a busy host let it fire first. */
static bool set_and_cancel(int64_t *timer, bool by_closing)
{
    uint64_t deadline = rdtsc() + time_ticks(TIMER_US);

    CALL(TIMER_SET, deadline);
    if (by_closing) {
        CALL(CHANNEL_CLOSE, *timer);
        *timer = CALL(CHANNEL_OPEN, EPHOR_CHANNEL_TIMER, 0);
    } else {
        CALL(TIMER_SET, 0);
    }
    return rdtsc() < deadline;
}

static void check_more_timers(void)
{
    int64_t timer = CALL(CHANNEL_OPEN, EPHOR_CHANNEL_TIMER, 0);
    int64_t second = CALL(CHANNEL_OPEN, EPHOR_CHANNEL_TIMER, 1);

    for (unsigned by_closing = 0; by_closing < 2; by_closing++) {
        while (!set_and_cancel(&timer, by_closing)) {
            new_upcalls(0, false);
            take_event(MAIN, timer);
        }
        check(new_upcalls(0, false) == 0 && !take_event(MAIN, timer), "timer: %s cancels it",
              by_closing ? "closing" : "0");
    }
    smp_start(1, set_timer);
    check(new_upcalls(1, true) == 1 && take_event(MAIN, second) && !take_event(MAIN, timer),
          "timer: each vCPU has its own");
    CALL(CHANNEL_CLOSE, timer);
    CALL(CHANNEL_CLOSE, second);
}

static void check_traffic(int64_t ours, int64_t theirs)
{
    new_upcalls(0, false);
    EXPECT(CALL(CHANNEL_SEND, ours), 0, "peer: a send");
    check(take_event(PEER, theirs) && !take_event(MAIN, ours), "peer: it arrives at the other end");
    AS(PEER, CHANNEL_SEND, theirs);
    check(new_upcalls(0, true) == 1 && take_event(MAIN, ours), "peer: an answer interrupts");

    CALL(CHANNEL_BIND, ours, 1);
    atomic_or(&shared->masked[0], BIT(ours));
    AS(PEER, CHANNEL_SEND, theirs);
    EXPECT(new_upcalls(1, false), 0, "peer: not while it is masked");
    CALL(CHANNEL_UNMASK, ours);
    check(new_upcalls(1, true) == 1 && !upcalls[0] && take_event(MAIN, ours),
          "peer: and only the vCPU that it is bound to");
}

static void check_peer(void)
{
    int64_t ours = open_peer(MAIN, TO_PEER, KEY);
    int64_t other_key = open_peer(PEER, TO_MAIN, KEY + 1);
    int64_t other_link = open_peer(THIRD, TO_MAIN, KEY);
    int64_t theirs;

    EXPECT(CALL(CHANNEL_STATUS, ours), 0, "peer: another key or link does not connect");
    EXPECT(CALL(CHANNEL_SEND, ours), EPHOR_E_STATE, "peer: no send until it is connected");
    EXPECT(open_peer(MAIN, TO_PEER, KEY), EPHOR_E_STATE, "peer: one channel for a key");
    theirs = open_peer(PEER, TO_MAIN, KEY);
    check(take_event(MAIN, ours) && take_event(PEER, theirs), "peer: both hear that it connects");
    EXPECT(CALL(CHANNEL_STATUS, ours), 1, "peer: the status says so");
    check_traffic(ours, theirs);
    check(!take_event(PEER, other_key) && !take_event(THIRD, other_link),
          "peer: other channels got nothing");

    AS(PEER, CHANNEL_CLOSE, theirs);
    check(take_event(MAIN, ours) && CALL(CHANNEL_STATUS, ours) == 2, "peer: a close is heard");
    EXPECT(CALL(CHANNEL_SEND, ours), EPHOR_E_STATE, "peer: no send after it");
    CALL(CHANNEL_CLOSE, ours);
    AS(PEER, CHANNEL_CLOSE, other_key);
    AS(THIRD, CHANNEL_CLOSE, other_link);
}

static void check_limit(void)
{
    const int64_t last = EPHOR_MAX_CHANNELS - 1;
    int64_t count = 0;

    while (CALL(CHANNEL_OPEN, EPHOR_CHANNEL_LOCAL) == count)
        count++;
    EXPECT(count, EPHOR_MAX_CHANNELS, "local: there are 128");
    EXPECT(CALL(CHANNEL_OPEN, EPHOR_CHANNEL_LOCAL), EPHOR_E_LIMIT, "local: and no more");
    CALL(CHANNEL_SEND, last);
    check(shared->pending[0] == 0 && take_event(MAIN, last), "local: the last has its own bit");
    while (count > 0)
        CALL(CHANNEL_CLOSE, --count);
    EXPECT(CALL(CHANNEL_SEND, last), EPHOR_E_INVALID, "local: a closed one is gone");
}

void channels_check(void)
{
    local = CALL(CHANNEL_OPEN, EPHOR_CHANNEL_LOCAL, 0);
    check_local();
    check_mask();
    check_vcpus();
    CALL(CHANNEL_CLOSE, local);
    check_timer();
    check_more_timers();
    check_peer();
    check_limit();
}
