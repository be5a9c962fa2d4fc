/* Grants and regions. */
#include "tests/guests/paravirt/paravirt.h"

#define SECRET      0x5ec2e75ec2e7
#define ANSWER      0xa115e2
#define NOTHING     UINT64_MAX /* what an address without memory reads as */
#define REVOCATIONS 8

#define DESK_SIZE  (8 * KIB)
#define BOARD      (EPHOR_REGION_WINDOW + DESK_SIZE)
#define BOARD_SIZE (2 * MIB + PAGE_SIZE)

static volatile uint64_t *const word = (uint64_t *)spare[0];

static void check_read_only(void)
{
    int64_t grant = CALL(GRANT_CREATE, TO_PEER, spare_page(0), 1, 0);

    *word = SECRET;
    EXPECT(AS(THIRD, GRANT_MAP, TO_MAIN, grant, WINDOW), EPHOR_E_NOT_FOUND,
           "grant: not for another peer");
    EXPECT(AS(PEER, GRANT_REVOKE, grant), EPHOR_E_INVALID, "grant: not the peer's to revoke");
    EXPECT(AS(PEER, GRANT_MAP, TO_MAIN, grant, WINDOW, WRITABLE), EPHOR_E_DENIED,
           "grant: a read-only one is not mapped writable");
    EXPECT(AS(PEER, GRANT_MAP, TO_MAIN, grant, WINDOW), 1, "grant: it is mapped read-only");
    EXPECT(actor_read(PEER, WINDOW), SECRET, "grant: the peer reads it");
    actor_write(PEER, WINDOW, ANSWER);
    EXPECT(*word, SECRET, "grant: the peer's write is dropped");
    EXPECT(actor_read(PEER, WINDOW + PAGE_SIZE), NOTHING,
           "grant: the next page stays out of reach");
    EXPECT(AS(PEER, GRANT_MAP, TO_MAIN, grant, WINDOW + PAGE_SIZE), EPHOR_E_STATE,
           "grant: in one place at a time");
    EXPECT(AS(PEER, GRANT_CREATE, TO_MAIN, WINDOW, 1, WRITABLE), EPHOR_E_INVALID,
           "grant: it cannot be passed on");
    EXPECT(AS(PEER, GRANT_UNMAP, WINDOW), 0, "grant: it is unmapped");
    EXPECT(actor_read(PEER, WINDOW), NOTHING, "grant: and then gone");
    EXPECT(CALL(GRANT_REVOKE, grant), 0, "grant: it is revoked");
    EXPECT(AS(PEER, GRANT_MAP, TO_MAIN, grant, WINDOW), EPHOR_E_NOT_FOUND,
           "grant: and then cannot be mapped");
}

/* The loader writes a call's answer on the guest's behalf, and must keep to its rights. */
static void check_loader_cannot_write(void)
{
    struct ephor_store_request *request = (void *)spare[0];
    int64_t grant = CALL(GRANT_CREATE, TO_PEER, spare_page(0), 1, 0);

    *request = (struct ephor_store_request){EPHOR_STORE_READ, .path = "name"};
    AS(PEER, GRANT_MAP, TO_MAIN, grant, WINDOW);
    check(AS(PEER, STORE, WINDOW) == EPHOR_E_INVALID && request->size == 0,
          "grant: the store does not write to a read-only one");
    AS(PEER, GRANT_UNMAP, WINDOW);
    CALL(GRANT_REVOKE, grant);
}

static void check_writable(void)
{
    const uint64_t last = SPARE_PAGES * PAGE_SIZE - sizeof(uint64_t);
    const uint64_t top = WINDOW + EPHOR_GRANT_WINDOW_SIZE - SPARE_PAGES * PAGE_SIZE;
    const uint64_t wrong[] = {0,          spare_page(0),   WINDOW - PAGE_SIZE,
                              WINDOW + 1, top + PAGE_SIZE, -PAGE_SIZE};
    int64_t grant = CALL(GRANT_CREATE, TO_PEER, spare_page(0), SPARE_PAGES, WRITABLE);
    int64_t other = CALL(GRANT_CREATE, TO_PEER, spare_page(0), 1, WRITABLE);

    for (size_t i = 0; i < ARRAY_SIZE(wrong); i++)
        EXPECT(AS(PEER, GRANT_MAP, TO_MAIN, grant, wrong[i]), EPHOR_E_INVALID,
               "grant: not mapped at 0x%lx", wrong[i]);
    EXPECT(AS(PEER, GRANT_MAP, TO_MAIN, grant, top, 2), EPHOR_E_INVALID,
           "grant: nor with an unknown flag");
    EXPECT(AS(PEER, GRANT_MAP, TO_MAIN, grant, top, WRITABLE), SPARE_PAGES,
           "grant: several pages are mapped writable");
    EXPECT(AS(PEER, GRANT_MAP, TO_MAIN, other, top + PAGE_SIZE), EPHOR_E_INVALID,
           "grant: not over another");
    actor_write(PEER, top + last, ANSWER);
    EXPECT(actor_read(MAIN, spare_page(0) + last), ANSWER, "grant: the peer writes to the last");

    *word = SECRET;
    AS(PEER, GRANT_MAP, TO_MAIN, other, WINDOW);
    actor_write(PEER, WINDOW, ANSWER);
    EXPECT(*word, SECRET, "grant: a writable one may be mapped read-only");
    CALL(GRANT_REVOKE, grant);
    CALL(GRANT_REVOKE, other);
    EXPECT(actor_read(PEER, top), 0, "revoke: the peer sees a scratch page instead");
    EXPECT(AS(PEER, GRANT_UNMAP, top) | AS(PEER, GRANT_UNMAP, WINDOW), 0,
           "revoke: which it unmaps");
}

/* Whether the peer, writing without a pause on its own CPU, is cut off when the call returns. */
static bool revoke_in_use(void)
{
    int64_t grant = CALL(GRANT_CREATE, TO_PEER, spare_page(0), 1, WRITABLE);
    uint64_t scratch;
    bool was_in_use;
    bool is_untouched;

    *word = 0;
    AS(PEER, GRANT_MAP, TO_MAIN, grant, WINDOW, WRITABLE);
    actor_hammer(PEER, WINDOW);
    was_in_use = SLEEP_UNTIL(*word > 0);
    CALL(GRANT_REVOKE, grant);
    *word = SECRET;
    time_sleep(POLL_US);
    scratch = actor_read(PEER, WINDOW);
    is_untouched = *word == SECRET;
    AS(PEER, GRANT_UNMAP, WINDOW);
    return was_in_use && is_untouched && scratch < SECRET;
}

static void check_limits(void)
{
    int64_t count = 0;
    int64_t extra;

    while (CALL(GRANT_CREATE, TO_PEER, spare_page(0), 1) == count)
        count++;
    EXPECT(count, EPHOR_MAX_GRANTS, "grant: there are 64");
    EXPECT(CALL(GRANT_CREATE, TO_THIRD, spare_page(0), 1), EPHOR_E_LIMIT, "grant: and no more");
    while (count > 0)
        CALL(GRANT_REVOKE, --count);

    for (count = 0; count < EPHOR_MAX_GRANTS; count++) {
        extra = AS(PEER, GRANT_CREATE, TO_MAIN, spare_page(0), 1);
        CALL(GRANT_MAP, TO_PEER, extra, WINDOW + count * PAGE_SIZE);
    }
    extra = AS(THIRD, GRANT_CREATE, TO_MAIN, 0, EPHOR_MAX_GRANT_PAGES);
    EXPECT(CALL(GRANT_MAP, TO_THIRD, extra, WINDOW + MIB), EPHOR_E_LIMIT,
           "grant: only 64 are mapped");
    while (count > 0)
        CALL(GRANT_UNMAP, WINDOW + --count * PAGE_SIZE);
    EXPECT(CALL(GRANT_MAP, TO_THIRD, extra, WINDOW + MIB), EPHOR_MAX_GRANT_PAGES,
           "grant: the largest is mapped");
    CALL(GRANT_UNMAP, WINDOW + MIB);
    AS(THIRD, GRANT_REVOKE, extra);
    actor_reboot(PEER);
    actor_await(PEER);
}

void grants_check(void)
{
    unsigned clean = 0;

    check_read_only();
    check_loader_cannot_write();
    check_writable();
    for (unsigned i = 0; i < REVOCATIONS; i++)
        clean += revoke_in_use();
    EXPECT(clean, REVOCATIONS, "revoke: a peer on another CPU writes no more once it returns");
    check_limits();
}

/* Main may write the region "board", peer may only read it, and third does not have it. */
void regions_check(void)
{
    const uint64_t last = BOARD + BOARD_SIZE - sizeof(uint64_t);
    char address[24];
    uint64_t bits = 0;

    format(address, sizeof(address), "%llu", BOARD);
    check(store_holds(MAIN, "regions/board/address", address), "region: its address is published");
    check(store_holds(MAIN, "regions/desk/size", "8192"), "region: and its size");
    check(store_holds(MAIN, "regions/board/writable", "1") &&
              store_holds(PEER, "regions/board/writable", "0"),
          "region: and who may write");
    for (uint64_t at = BOARD; at <= last; at += KIB)
        bits |= actor_read(MAIN, at);
    EXPECT(bits, 0, "region: it starts as zeros");
    actor_write(MAIN, last, SECRET);
    EXPECT(actor_read(PEER, last), SECRET, "region: it is shared to its end");
    EXPECT(actor_read(MAIN, BOARD + BOARD_SIZE), NOTHING, "region: and no further");
    actor_write(PEER, last, ANSWER);
    EXPECT(actor_read(MAIN, last), SECRET, "region: a reader's write is dropped");
    EXPECT(actor_read(THIRD, last), NOTHING, "region: others do not have it");
    EXPECT(CALL(GRANT_CREATE, TO_THIRD, BOARD, 1), EPHOR_E_INVALID,
           "region: nor can be granted it");
    actor_reboot(PEER);
    actor_await(PEER);
    EXPECT(actor_read(PEER, last), SECRET, "region: it outlives a restart");
}
