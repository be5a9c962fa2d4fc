/* A peer dies while it holds one of everything. The system test then counts the free memory. */
#include "tests/guests/paravirt/paravirt.h"

#define KEY    9
#define WATCH  0
#define SECRET 0x5ec2e75ec2e7

enum promise {
    CONNECTED,
    LOAN_ENDS,
    TOLD,
    STORE_EMPTIED,
    MEMORY_LEFT_ALONE,
    PROMISES,
};

static const char *const promise_names[PROMISES] = {
    [CONNECTED] = "the channel and our grant wait for the successor",
    [LOAN_ENDS] = "what it lent turns into scratch while we read it",
    [TOLD] = "our channel and our watch get an event",
    [STORE_EMPTIED] = "its nodes are gone, also from our home",
    [MEMORY_LEFT_ALONE] = "what it borrowed is written no more",
};

static volatile uint64_t *const lent = (uint64_t *)spare[0];
static volatile uint64_t *const borrowed = (uint64_t *)WINDOW;
static int64_t channel;
static int64_t store_channel;
static int64_t grant;

/* Ties the peer to us in every way. Returns whether all of it worked. */
static bool entangle(void)
{
    int64_t theirs = AS(PEER, GRANT_CREATE, TO_MAIN, spare_page(1), 1, WRITABLE);
    bool tied = open_peer(PEER, TO_MAIN, KEY) >= 0 && CALL(CHANNEL_STATUS, channel) % 2 == 1 &&
                CALL(GRANT_MAP, TO_PEER, theirs, WINDOW, WRITABLE) == 1 &&
                AS(PEER, GRANT_MAP, TO_MAIN, grant, WINDOW, WRITABLE) == 1 &&
                store(PEER, EPHOR_STORE_WRITE, "/main/box/left", 0, "behind") == 0 &&
                store(PEER, EPHOR_STORE_WRITE, "alive", 0, "yes") == 0 &&
                store_permit(PEER, "alive", TO_MAIN, EPHOR_STORE_MAY_READ) == 0;

    *lent = 0;
    actor_hammer(PEER, WINDOW);
    *borrowed = SECRET;
    tied &= SLEEP_UNTIL(*lent > 0) && SLEEP_UNTIL(take_event(MAIN, store_channel));
    store(MAIN, EPHOR_STORE_FIRED, "", 0, NULL);
    return tied && take_event(MAIN, channel);
}

/* The peer's death needs the loader, which shares our CPU: so we send and read between naps. */
static void watch_death(unsigned kept[PROMISES])
{
    kept[LOAN_ENDS] += SLEEP_UNTIL((CALL(CHANNEL_SEND, channel), *borrowed != SECRET));
    *lent = SECRET;
    kept[TOLD] += take_event(MAIN, channel) && CALL(CHANNEL_STATUS, channel) % 2 == 0 &&
                  SLEEP_UNTIL(take_event(MAIN, store_channel)) &&
                  store(MAIN, EPHOR_STORE_FIRED, "", 0, NULL) == BIT(WATCH);
    kept[STORE_EMPTIED] +=
        store(MAIN, EPHOR_STORE_READ, "/peer/alive", 0, NULL) == EPHOR_E_NOT_FOUND &&
        store(MAIN, EPHOR_STORE_READ, "box/left", 0, NULL) == EPHOR_E_NOT_FOUND;
    actor_await(PEER);
    kept[MEMORY_LEFT_ALONE] += *lent == SECRET && actor_read(PEER, WINDOW) == UINT64_MAX;
    CALL(GRANT_UNMAP, WINDOW);
}

/* Third has on-crash = pause, so it does not come back. */
static void check_kept_corpse(void)
{
    int64_t ours = open_peer(MAIN, TO_THIRD, KEY);

    open_peer(THIRD, TO_MAIN, KEY);
    store(THIRD, EPHOR_STORE_WRITE, "alive", 0, "yes");
    store_permit(THIRD, "alive", TO_MAIN, EPHOR_STORE_MAY_READ);
    check(take_event(MAIN, ours) && store_holds(MAIN, "/third/alive", "yes"), "death: third lives");
    actor_crash(THIRD);
    check(SLEEP_UNTIL(take_event(MAIN, ours)) && CALL(CHANNEL_STATUS, ours) == 2 &&
              !store_holds(MAIN, "/third/alive", "yes"),
          "death: also one that is kept for inspection is heard of");
    CALL(CHANNEL_CLOSE, ours);
}

void deaths_check(void)
{
    uint64_t deaths = option_number("deaths", 1);
    unsigned kept[PROMISES] = {0};

    channel = open_peer(MAIN, TO_PEER, KEY);
    store_channel = CALL(CHANNEL_OPEN, EPHOR_CHANNEL_STORE);
    grant = CALL(GRANT_CREATE, TO_PEER, spare_page(0), 1, WRITABLE);
    store(MAIN, EPHOR_STORE_WRITE, "box", 0, "");
    store_permit(MAIN, "box", TO_PEER, EPHOR_STORE_MAY_WRITE);
    store(MAIN, EPHOR_STORE_WATCH, "/peer/alive", WATCH, NULL);
    for (uint64_t death = 0; death < deaths; death++) {
        kept[CONNECTED] += entangle();
        /* Only once, as each further crash doubles the delay before the restart. */
        if (death == 0)
            actor_crash(PEER);
        else
            actor_reboot(PEER);
        watch_death(kept);
    }
    for (enum promise promise = 0; promise < PROMISES; promise++)
        EXPECT(kept[promise], deaths, "death: %s", promise_names[promise]);
    EXPECT(CALL(GRANT_REVOKE, grant), 0, "death: our grant can still be revoked");
    CALL(CHANNEL_CLOSE, channel);
    CALL(CHANNEL_CLOSE, store_channel);
    check_kept_corpse();
}
