/* Hypercalls with wrong and random arguments, and until every table is full. */
#include "ephor/hypercall.h"
#include "ephor/paravirt.h"
#include "ephor/store.h"
#include "lib/format.h"
#include "tests/guests/rogue/rogue.h"
#include "tests/guests/runtime/control_calls.h"

#define CALLS          2000
#define THOROUGH_CALLS 30000
#define SMALL          3
#define GROUP_SIZE     0x28 /* more than any group of a guest's calls has */
#define HOARD_TRIES    1000
#define SPARE_RAM      LOW_MEMORY_START

static void *call_page;
static struct ephor_shared_info *shared;
static unsigned control_successes;
static unsigned guest_successes;
static volatile bool second_is_done;

/* KVM's clock pairing writes to the address in RBX. */
static int64_t call(uint64_t number, uint64_t first, uint64_t second, uint64_t third,
                    uint64_t fourth)
{
    __asm__ volatile("call *%5"
                     : "+a"(number)
                     : "D"(first), "S"(second), "d"(third), "c"(fourth), "r"(call_page),
                       "b"(SPARE_RAM + PAGE_SIZE)
                     : "memory");
    return (int64_t)number;
}

static void prepare(void)
{
    call_page = memory_allocate(PAGE_SIZE);
    wrmsr(EPHOR_MSR_HYPERCALL_PAGE, (uintptr_t)call_page);
    shared = (struct ephor_shared_info *)SPARE_RAM;
}

/* Or the number after the last of a group. */
static uint64_t random_control_call(void)
{
    const struct call_group *group = &control_calls[random_below(ARRAY_SIZE(control_calls))];

    return group->first + random_below(group->last - group->first + 2);
}

static uint64_t random_number(void)
{
    static const uint64_t groups[] = {0, EPHOR_CALL_VERSION, EPHOR_CALL_STORE};

    switch (random_below(8)) {
    case 0:
        return random_awkward();
    case 1:
        return random_control_call();
    case 2:
        return groups[random_below(ARRAY_SIZE(groups))] + random_below(GROUP_SIZE);
    case 3:
        return EPHOR_CALL_STORE + random_below(2);
    case 4:
    case 5:
        return EPHOR_CALL_GRANT_CREATE + random_below(4);
    default:
        return EPHOR_CALL_CHANNEL_OPEN + random_below(7);
    }
}

/* A path of a few slashes, dots and letters, which may lack its end. */
static uint64_t random_store_request(void)
{
    static struct ephor_store_request requests[2];
    struct ephor_store_request *request = &requests[random_below(ARRAY_SIZE(requests))];
    size_t length = random_below(8) ? random_below(6) : sizeof(request->path);

    request->operation = (uint32_t)random_below(EPHOR_STORE_FIRED + 2);
    request->argument = (uint32_t)random_awkward();
    request->size = (uint32_t)random_awkward();
    for (size_t i = 0; i < sizeof(request->path) && i <= length; i++)
        request->path[i] = i < length ? "/.ab"[random_below(4)] : '\0';
    return (uintptr_t)request;
}

/* Nearly right, so that calls get past their first check. */
static void make_plausible(uint64_t number, uint64_t arguments[4])
{
    uint64_t place = EPHOR_GRANT_WINDOW + random_below(SMALL) * PAGE_SIZE;

    for (unsigned i = 0; i < 4; i++)
        arguments[i] = random_below(i < 2 ? SMALL : 2);
    if (number == EPHOR_CALL_CHANNEL_OPEN) {
        arguments[0] = random_below(EPHOR_CHANNEL_STORE + 1);
    } else if (number == EPHOR_CALL_GRANT_CREATE) {
        arguments[1] = SPARE_RAM + random_below(SMALL) * PAGE_SIZE;
        arguments[2]++;
    } else if (number == EPHOR_CALL_GRANT_MAP) {
        arguments[2] = place;
    } else if (number == EPHOR_CALL_GRANT_UNMAP) {
        arguments[0] = place;
    } else if (number == EPHOR_CALL_STORE) {
        arguments[0] = random_store_request();
    }
}

static void call_once(void)
{
    uint64_t number = random_number();
    uint64_t arguments[4];
    int64_t result;

    make_plausible(number, arguments);
    for (unsigned i = 0; i < ARRAY_SIZE(arguments); i++) {
        if (random_below(4) == 0)
            arguments[i] = random_awkward();
    }
    if (number == EPHOR_CALL_KEEP_PRIVILEGES)
        arguments[0] |= EPHOR_PRIVILEGES_ALL;
    result = call(number, arguments[0], arguments[1], arguments[2], arguments[3]);
    if (number >= EPHOR_CALL_PARTITION_CREATE)
        control_successes += result != EPHOR_E_DENIED && result != EPHOR_E_UNKNOWN;
    else
        guest_successes += result >= 0;
}

static void call_many(void)
{
    for (unsigned i = option_given("thorough") ? THOROUGH_CALLS : CALLS; i > 0; i--) {
        call_once();
        shared->pending[0] = random_next();
        shared->masked[0] = random_next();
        shared->console.output_written += random_below(64) ? 0 : (uint32_t)random_awkward() << 12;
        if (i % 4 == 0)
            *(volatile uint64_t *)(EPHOR_GRANT_WINDOW + random_below(SMALL * PAGE_SIZE)) = i;
        if (i == CALLS / 2)
            call(EPHOR_CALL_SHARED_INFO, SPARE_RAM, VECTOR_NOISE, 0, 0);
        interrupts_poll();
    }
}

static void check_calls(void)
{
    print("\n");
    check_equal(control_successes, 0, "calls: those of the loader are all refused");
    check_within(guest_successes, CALLS / 100, UINT32_MAX, "calls: some of its own succeed");
}

void call_at_random(void)
{
    prepare();
    call_many();
    check_calls();
}

static void call_on_second_cpu(void)
{
    apic_enable(XAPIC);
    call_many();
    second_is_done = true;
}

void call_in_a_race(void)
{
    prepare();
    call(EPHOR_CALL_SHARED_INFO, SPARE_RAM, VECTOR_NOISE, 0, 0);
    smp_start(1, call_on_second_cpu);
    call_many();
    while (!second_is_done)
        interrupts_poll();
    check_calls();
}

static int64_t open_channel(unsigned index)
{
    (void)index;
    return call(EPHOR_CALL_CHANNEL_OPEN, EPHOR_CHANNEL_LOCAL, 0, 0, 0);
}

static int64_t create_grant(unsigned index)
{
    (void)index;
    return call(EPHOR_CALL_GRANT_CREATE, 0, 0, EPHOR_MAX_GRANT_PAGES, EPHOR_GRANT_WRITABLE);
}

static int64_t write_node(unsigned index)
{
    static struct ephor_store_request request;

    request.operation = EPHOR_STORE_WRITE;
    request.size = sizeof(request.value);
    format(request.path, sizeof(request.path), "node%u", index);
    return call(EPHOR_CALL_STORE, (uintptr_t)&request, 0, 0, 0);
}

static void use_up(int64_t (*take)(unsigned index), const char *what)
{
    int64_t result = 0;

    for (unsigned i = 0; i < HOARD_TRIES && result >= 0; i++)
        result = take(i);
    check_equal((uint64_t)result, (uint64_t)EPHOR_E_LIMIT, "hoard: %s have a limit", what);
}

/* It needs a link, and keeps what it has got. */
void hoard(void)
{
    prepare();
    call(EPHOR_CALL_SHARED_INFO, SPARE_RAM, VECTOR_NOISE, 0, 0);
    use_up(open_channel, "channels");
    use_up(create_grant, "grants");
    use_up(write_node, "nodes of the store");
    check_summary();
    rogue_announce();
    halt();
}
