/* Wrong arguments to every call: chosen ones with their errors, and then many at random. */
#include "tests/guests/paravirt/paravirt.h"
#include "tests/unit/random.h"

#define RAM_END      (2 * MIB)
#define HIGH         BIT(32) /* makes a valid number invalid, unless it is cut to 32 bits */
#define RANDOM_CALLS 3000

#define ROW(name, error, ...)                                                                      \
    {                                                                                              \
#name, EPHOR_CALL_##name, EPHOR_E_##error,                                                 \
        {                                                                                          \
            __VA_ARGS__                                                                            \
        }                                                                                          \
    }

/* Channel 0 and grant 0 exist while these are tried, and channel 1 and grant 1 do not. */
static const struct row {
    const char *name;
    uint64_t number;
    int64_t error;
    uint64_t arguments[4];
} rows[] = {
    ROW(CHANNEL_OPEN, INVALID, 0),
    ROW(CHANNEL_OPEN, INVALID, EPHOR_CHANNEL_STORE + 1),
    ROW(CHANNEL_OPEN, INVALID, HIGH + EPHOR_CHANNEL_LOCAL),
    ROW(CHANNEL_OPEN, INVALID, EPHOR_CHANNEL_TIMER, 2),
    ROW(CHANNEL_OPEN, INVALID, EPHOR_CHANNEL_LOCAL, HIGH),
    ROW(CHANNEL_OPEN, DENIED, EPHOR_CHANNEL_PEER, 0, HIGH),
    ROW(CHANNEL_OPEN, INVALID, EPHOR_CHANNEL_PEER, 0, TO_PEER, UINT16_MAX + 1),
    ROW(CHANNEL_CLOSE, INVALID, 1),
    ROW(CHANNEL_CLOSE, INVALID, HIGH),
    ROW(CHANNEL_BIND, INVALID, 1),
    ROW(CHANNEL_BIND, INVALID, 0, 2),
    ROW(CHANNEL_BIND, INVALID, 0, HIGH),
    ROW(CHANNEL_SEND, INVALID, EPHOR_MAX_CHANNELS),
    ROW(CHANNEL_SEND, INVALID, HIGH),
    ROW(CHANNEL_UNMASK, INVALID, 1),
    ROW(CHANNEL_UNMASK, INVALID, UINT64_MAX),
    ROW(CHANNEL_STATUS, INVALID, 1),
    ROW(CHANNEL_STATUS, INVALID, HIGH),
    ROW(GRANT_CREATE, DENIED, HIGH, 0, 1),
    ROW(GRANT_CREATE, INVALID, TO_PEER, 1, 1),
    ROW(GRANT_CREATE, INVALID, TO_PEER, 0, 0),
    ROW(GRANT_CREATE, INVALID, TO_PEER, 0, EPHOR_MAX_GRANT_PAGES + 1),
    ROW(GRANT_CREATE, INVALID, TO_PEER, 0, HIGH + 1),
    ROW(GRANT_CREATE, INVALID, TO_PEER, 0, 1, 2),
    ROW(GRANT_CREATE, INVALID, TO_PEER, RAM_END - PAGE_SIZE, 2),
    ROW(GRANT_CREATE, INVALID, TO_PEER, -PAGE_SIZE, 2),
    ROW(GRANT_CREATE, INVALID, TO_PEER, BIT(48), 1),
    ROW(GRANT_REVOKE, INVALID, 1),
    ROW(GRANT_REVOKE, INVALID, EPHOR_MAX_GRANTS),
    ROW(GRANT_REVOKE, INVALID, HIGH),
    ROW(GRANT_MAP, DENIED, HIGH, 0, WINDOW),
    ROW(GRANT_MAP, NOT_FOUND, TO_PEER, 0, WINDOW),
    ROW(GRANT_MAP, NOT_FOUND, TO_PEER, EPHOR_MAX_GRANTS, WINDOW),
    ROW(GRANT_UNMAP, INVALID, 0),
    ROW(GRANT_UNMAP, INVALID, WINDOW),
    ROW(STORE, INVALID, NOT_RAM),
    ROW(STORE, INVALID, RAM_END - 8),
    ROW(STORE, INVALID, UINT64_MAX),
};

static void check_rows(void)
{
    check(CALL(CHANNEL_OPEN, EPHOR_CHANNEL_LOCAL) == 0 &&
              CALL(GRANT_CREATE, TO_PEER, spare_page(0), 1) == 0,
          "arguments: the first channel and grant");
    for (const struct row *row = rows; row < rows + ARRAY_SIZE(rows); row++)
        EXPECT(call_page(row->number, row->arguments), row->error,
               "arguments: %s(0x%lx, 0x%lx, 0x%lx, 0x%lx)", row->name, row->arguments[0],
               row->arguments[1], row->arguments[2], row->arguments[3]);
    check(CALL(CHANNEL_OPEN, EPHOR_CHANNEL_LOCAL) == 1 &&
              CALL(GRANT_CREATE, TO_PEER, spare_page(0), 1) == 1,
          "arguments: they made and ended nothing");
    EXPECT(call_page(EPHOR_CALL_OBSERVE + 1, rows->arguments), EPHOR_E_UNKNOWN,
           "arguments: an unknown call");
    EXPECT(call_page(HIGH + EPHOR_CALL_VERSION, rows->arguments), EPHOR_E_UNKNOWN,
           "arguments: a number beyond 32 bits");
}

static void check_store_requests(void)
{
    struct ephor_store_request *request = &desk_papers()->request;

    EXPECT(store(MAIN, 0, "name", 0, NULL), EPHOR_E_INVALID, "arguments: no store operation");
    EXPECT(store(MAIN, EPHOR_STORE_WRITE, "a//b", 0, ""), EPHOR_E_INVALID, "arguments: a bad path");
    memset(request->path, 'a', sizeof(request->path));
    EXPECT(CALL(STORE, (uintptr_t)request), EPHOR_E_INVALID, "arguments: a path without an end");
    request->path[1] = '\0';
    request->size = UINT32_MAX;
    EXPECT(CALL(STORE, (uintptr_t)request), EPHOR_E_INVALID, "arguments: too long a value");
}

static uint64_t random_argument(void)
{
    const uint64_t edges[] = {
        EPHOR_MAX_LINKS,
        EPHOR_MAX_GRANTS,
        EPHOR_MAX_CHANNELS,
        spare_page(0),
        WINDOW,
        WINDOW + PAGE_SIZE,
        NOT_RAM,
        HIGH,
        -PAGE_SIZE,
        UINT64_MAX,
    };

    /* Mostly small numbers, so that many calls succeed and leave something for the next. */
    return random_below(3) ? random_below(4) : edges[random_below(ARRAY_SIZE(edges))];
}

static void check_random_calls(void)
{
    static const uint64_t numbers[] = {
        EPHOR_CALL_SHARED_INFO,    EPHOR_CALL_CHANNEL_OPEN, EPHOR_CALL_CHANNEL_CLOSE,
        EPHOR_CALL_CHANNEL_BIND,   EPHOR_CALL_CHANNEL_SEND, EPHOR_CALL_CHANNEL_UNMASK,
        EPHOR_CALL_CHANNEL_STATUS, EPHOR_CALL_TIMER_SET,    EPHOR_CALL_GRANT_CREATE,
        EPHOR_CALL_GRANT_REVOKE,   EPHOR_CALL_GRANT_MAP,    EPHOR_CALL_GRANT_UNMAP,
        EPHOR_CALL_STORE,          EPHOR_CALL_OBSERVE,
    };
    unsigned succeeded = 0;
    unsigned strange = 0;

    for (unsigned i = 0; i < 2; i++) {
        open_peer(PEER, TO_MAIN, i);
        AS(PEER, GRANT_CREATE, TO_MAIN, spare_page(0), i + 1, i);
    }
    for (unsigned i = 0; i < RANDOM_CALLS; i++) {
        uint64_t arguments[4];
        int64_t result;

        for (size_t j = 0; j < ARRAY_SIZE(arguments); j++)
            arguments[j] = random_argument();
        result = call_page(numbers[random_below(ARRAY_SIZE(numbers))], arguments);
        succeeded += result >= 0;
        strange += result < EPHOR_E_NOT_FOUND || result > EPHOR_MAX_GRANT_PAGES;
    }
    check_within(succeeded, RANDOM_CALLS / 20, RANDOM_CALLS / 2,
                 "arguments: some random calls succeed");
    EXPECT(strange, 0, "arguments: the others give an error");
    check(store_holds(PEER, "name", "peer"), "arguments: the peer and the loader are unharmed");
}

void arguments_check(void)
{
    check_rows();
    check_store_requests();
    check_random_calls();
}
