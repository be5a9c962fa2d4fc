/* The store, as guests on two CPUs reach it. The unit tests go through its rules in detail. */
#include "tests/guests/paravirt/paravirt.h"

#define WATCH 3

static int64_t write(enum actor actor, const char *path, const char *value)
{
    return store(actor, EPHOR_STORE_WRITE, path, 0, value);
}

static int64_t fired(enum actor actor)
{
    return store(actor, EPHOR_STORE_FIRED, "", 0, NULL);
}

static void check_own_home(void)
{
    check(store_holds(MAIN, "name", "main") && store_holds(PEER, "/peer/name", "peer"),
          "store: each has its name");
    check(store_holds(MAIN, "links/third", "1") && store_holds(PEER, "links/main", "0"),
          "store: and its links, whichever side gave them");
    EXPECT(write(MAIN, "links/third", "0"), EPHOR_E_DENIED, "store: which are read-only");
    EXPECT(write(MAIN, "a/b", "text"), 0, "store: a write");
    check(store_holds(MAIN, "/main/a/b", "text"), "store: it is read back");
    check(store(MAIN, EPHOR_STORE_LIST, "a", 0, NULL) == 0 && strcmp(store_answer(), "b") == 0,
          "store: and listed");
    EXPECT(store(MAIN, EPHOR_STORE_REMOVE, "a", 0, NULL), 0, "store: a removal");
    EXPECT(store(MAIN, EPHOR_STORE_READ, "a/b", 0, NULL), EPHOR_E_NOT_FOUND,
           "store: it takes all below");
}

static void check_permissions(void)
{
    write(MAIN, "box/note", "hello");
    EXPECT(store(PEER, EPHOR_STORE_READ, "/main/box/note", 0, NULL), EPHOR_E_NOT_FOUND,
           "store: a node is private");
    store_permit(MAIN, "box", TO_PEER, EPHOR_STORE_MAY_READ);
    check(store_holds(PEER, "/main/box/note", "hello"), "store: until it is permitted");
    EXPECT(write(PEER, "/main/box/note", "no"), EPHOR_E_DENIED, "store: reading is not writing");
    EXPECT(store(THIRD, EPHOR_STORE_READ, "/main/box/note", 0, NULL), EPHOR_E_NOT_FOUND,
           "store: a permit is for one peer");
    store_permit(MAIN, "box", TO_PEER, EPHOR_STORE_MAY_WRITE);
    check(write(PEER, "/main/box/note", "yes") == 0 && store_holds(MAIN, "box/note", "yes"),
          "store: a peer that may write does");
}

static void check_watches(void)
{
    int64_t ours = CALL(CHANNEL_OPEN, EPHOR_CHANNEL_STORE);
    int64_t theirs = AS(PEER, CHANNEL_OPEN, EPHOR_CHANNEL_STORE);

    store(MAIN, EPHOR_STORE_WATCH, "/peer/news", WATCH, NULL);
    write(PEER, "news", "private");
    EXPECT(fired(MAIN), 0, "watch: not for what it may not read");
    store_permit(PEER, "news", TO_MAIN, EPHOR_STORE_MAY_READ);
    while (!take_event(MAIN, ours))
        interrupts_wait();
    EXPECT(fired(MAIN), BIT(WATCH), "watch: a permit fires it, and ends a halt");
    EXPECT(fired(MAIN), 0, "watch: asking clears it");
    write(PEER, "news/today", "public");
    check(SLEEP_UNTIL(take_event(MAIN, ours)) && fired(MAIN) == BIT(WATCH),
          "watch: a peer's write below it");
    check(!take_event(PEER, theirs), "watch: the writer hears nothing");

    store(MAIN, EPHOR_STORE_WATCH, "box", WATCH, NULL);
    write(MAIN, "box/note", "own");
    check(SLEEP_UNTIL(take_event(MAIN, ours)) && fired(MAIN) == BIT(WATCH), "watch: its own write");
    store(MAIN, EPHOR_STORE_WATCH, "", WATCH, NULL);
    write(MAIN, "box/note", "unwatched");
    EXPECT(fired(MAIN), 0, "watch: it can be ended");
    CALL(CHANNEL_CLOSE, ours);
}

static void check_quota(void)
{
    char path[EPHOR_STORE_PATH_SIZE];
    unsigned count = 2; /* box and its note */
    int64_t result;

    do {
        format(path, sizeof(path), "box/%u", count);
        result = write(MAIN, path, "");
    } while (result == 0 && ++count <= EPHOR_STORE_MAX_NODES);
    check(count == EPHOR_STORE_MAX_NODES && result == EPHOR_E_LIMIT, "quota: 64 nodes");
    EXPECT(write(PEER, "/main/box/more", ""), 0, "quota: a peer has its own");
    store(MAIN, EPHOR_STORE_REMOVE, "box", 0, NULL);
    EXPECT(write(MAIN, "box", ""), 0, "quota: a removal gives them back");
    EXPECT(store(MAIN, EPHOR_STORE_WATCH, "box", EPHOR_STORE_MAX_WATCHES, NULL), EPHOR_E_LIMIT,
           "quota: 16 watches");
}

void store_check(void)
{
    check_own_home();
    check_permissions();
    check_watches();
    check_quota();
}
