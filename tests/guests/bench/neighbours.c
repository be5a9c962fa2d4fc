/* Event channels between partitions, when a partition started, and neighbours that make noise. */
#include "ephor/paravirt.h"
#include "ephor/store.h"
#include "tests/guests/bench/bench.h"

#define VECTOR_EVENT 0x50
#define FIRST_LINK   0
#define CHANNEL_KEY  0

static union {
    struct ephor_shared_info info;
    uint8_t page[PAGE_SIZE];
} shared ALIGNED(PAGE_SIZE);

static void ignore_event(struct trap_frame *frame)
{
    (void)frame;
}

static void share_info(void)
{
    trap_set_handler(VECTOR_EVENT, ignore_event);
    if (hypercall(EPHOR_CALL_SHARED_INFO, (uintptr_t)&shared, VECTOR_EVENT, 0) != 0)
        panic("no shared info page");
}

/* There is only one channel, and it has a low number. */
static void await_event(void)
{
    while (!__atomic_exchange_n(&shared.info.pending[0], 0, __ATOMIC_SEQ_CST))
        interrupts_wait();
}

/* Returns the channel once the peer has connected to it. */
static uint64_t connect(void)
{
    static uint8_t call_page[PAGE_SIZE] ALIGNED(PAGE_SIZE);
    int64_t channel = EPHOR_CALL_CHANNEL_OPEN;

    share_info();
    wrmsr(EPHOR_MSR_HYPERCALL_PAGE, (uintptr_t)call_page);
    __asm__ volatile("call *%5"
                     : "+a"(channel)
                     : "D"(EPHOR_CHANNEL_PEER), "S"(0), "d"(FIRST_LINK), "c"(CHANNEL_KEY),
                       "r"(call_page)
                     : "memory");
    if (channel < 0)
        panic("the channel did not open: error %ld", channel);
    await_event();
    return channel;
}

static void send_event(uint64_t channel)
{
    hypercall(EPHOR_CALL_CHANNEL_SEND, channel, 0, 0);
}

void measure_channel(void)
{
    uint64_t channel = connect();

    settle();
    MEASURE("channel", (send_event(channel), await_event()));
}

void role_echo(void)
{
    uint64_t channel = connect();

    for (;;) {
        await_event();
        send_event(channel);
    }
}

/* The loader starts partitions one after another, so the differences say how long one takes. */
void measure_start(void)
{
    share_info();
    settle();
    report("started_ns", shared.info.wall_clock);
    report("tsc_hz", shared.info.tsc_hz);
}

void role_idle(void)
{
    for (;;)
        interrupts_wait();
}

void role_hammer_console(void)
{
    interrupts_enable();
    for (;;)
        print("noise noise noise noise noise noise noise noise\n");
}

void role_hammer_calls(void)
{
    static struct ephor_store_request request;

    interrupts_enable();
    for (;;) {
        request = (struct ephor_store_request){.operation = EPHOR_STORE_READ, .path = "name"};
        hypercall(EPHOR_CALL_STORE, (uintptr_t)&request, 0, 0);
        hypercall(EPHOR_CALL_VERSION, 0, 0, 0);
    }
}
