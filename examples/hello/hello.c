/*
 * A small paravirtual guest (docs/hypercalls.md). It finds Ephor, prints through the console ring,
 * sleeps on the timer, and swaps greetings with its peer through a grant and a channel.
 */
#include "ephor/hypercall.h"
#include "ephor/paravirt.h"
#include "ephor/store.h"
#include "lib/atomic.h"
#include "lib/descriptors.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"
#include "lib/x86.h"

#define EVENT_VECTOR   32
#define SELECTOR_CODE  0x08
#define INTERRUPT_GATE 0x8e00
#define PM1_CONTROL    0x604 /* a larger kernel would read these two from ACPI */
#define PM1_POWER_OFF  0x3400
#define CHANNEL_KEY    1 /* any number that both sides agree on */
#define TEXT_SIZE      80

struct letter {
    char text[TEXT_SIZE];
    bool is_complete;
};

void event_entry(void);
NORETURN void hello_main(void);

/* Ephor and the peer get whole pages. */
static union {
    struct ephor_shared_info shared;
    struct letter letter;
    uint8_t bytes[PAGE_SIZE];
} hypercall_page ALIGNED(PAGE_SIZE), info ALIGNED(PAGE_SIZE), inbox ALIGNED(PAGE_SIZE);

static int64_t console;

static int64_t call(int64_t number, uint64_t a, uint64_t b, uint64_t c, uint64_t d)
{
    __asm__ volatile("call *%5"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "c"(d), "r"(&hypercall_page)
                     : "memory");
    return number;
}

static NORETURN void power_off(void)
{
    for (;;)
        outw(PM1_CONTROL, PM1_POWER_OFF);
}

/* Sleeps until the channel has an event, and takes it. Our few channels are all in word 0. */
static void wait_for(int64_t channel)
{
    while (!(atomic_clear(&info.shared.pending[0], BIT(channel)) & BIT(channel)))
        __asm__ volatile("sti; hlt; cli" : : : "memory");
}

static PRINTF(1, 2) void print(const char *pattern, ...)
{
    struct ephor_console_ring *ring = &info.shared.console;
    char text[TEXT_SIZE];
    va_list arguments;

    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    for (const char *at = text; *at; at++) {
        while (ring->output_written - atomic_get(&ring->output_read) == sizeof(ring->output)) {
            call(EPHOR_CALL_CHANNEL_SEND, console, 0, 0, 0);
            wait_for(console);
        }
        ring->output[ring->output_written % sizeof(ring->output)] = *at;
        atomic_add(&ring->output_written, 1);
    }
    call(EPHOR_CALL_CHANNEL_SEND, console, 0, 0, 0);
}

static int64_t must(int64_t result, const char *what)
{
    if (result < 0) {
        print("cannot %s: error %ld\n", what, result);
        power_off();
    }
    return result;
}

static void find_ephor(void)
{
    struct cpuid leaf = cpuid(EPHOR_CPUID_BASE, 0);
    uint32_t signature[] = {leaf.ebx, leaf.ecx, leaf.edx};

    if (memcmp(signature, EPHOR_CPUID_SIGNATURE, sizeof(signature)) != 0 ||
        cpuid(EPHOR_CPUID_INFO, 0).eax != EPHOR_ABI_VERSION)
        power_off();
    wrmsr(EPHOR_MSR_HYPERCALL_PAGE, (uintptr_t)&hypercall_page);
}

static void enable_events(void)
{
    static struct {
        uint16_t offset_low, selector, type, offset_middle;
        uint64_t offset_high;
    } idt[EVENT_VECTOR + 1];
    struct table_pointer pointer = {sizeof(idt) - 1, (uintptr_t)idt};

    idt[EVENT_VECTOR].offset_low = (uint16_t)(uintptr_t)event_entry;
    idt[EVENT_VECTOR].offset_middle = (uint16_t)((uintptr_t)event_entry >> 16);
    idt[EVENT_VECTOR].selector = SELECTOR_CODE;
    idt[EVENT_VECTOR].type = INTERRUPT_GATE;
    __asm__ volatile("lidt %0" : : "m"(pointer) : "memory");
    call(EPHOR_CALL_SHARED_INFO, (uintptr_t)&info, EVENT_VECTOR, 0, 0);
    console = call(EPHOR_CALL_CHANNEL_OPEN, EPHOR_CHANNEL_CONSOLE, 0, 0, 0);
}

static void take_a_nap(void)
{
    int64_t timer =
        must(call(EPHOR_CALL_CHANNEL_OPEN, EPHOR_CHANNEL_TIMER, 0, 0, 0), "get a timer");
    uint64_t start = rdtsc();

    call(EPHOR_CALL_TIMER_SET, start + info.shared.tsc_hz / 10, 0, 0, 0);
    wait_for(timer);
    print("slept for %lu ms\n", (rdtsc() - start) * 1000 / info.shared.tsc_hz);
}

static void store(struct ephor_store_request *request)
{
    must(call(EPHOR_CALL_STORE, (uintptr_t)request, 0, 0, 0), "use the store");
}

/* Lends the peer our inbox, and leaves the grant's number in the store for it to read. */
static void offer_inbox(uint32_t link)
{
    int64_t grant = call(EPHOR_CALL_GRANT_CREATE, link, (uintptr_t)&inbox, 1, EPHOR_GRANT_WRITABLE);

    must(grant, "make a grant");
    store(&(struct ephor_store_request){EPHOR_STORE_WRITE, .path = "inbox", .size = 1,
                                        .value = {(uint8_t)grant}});
    store(&(struct ephor_store_request){EPHOR_STORE_PERMIT, link, .path = "inbox",
                                        .value = {EPHOR_STORE_MAY_READ}});
}

static struct letter *map_inbox_of(const char *peer, uint32_t link)
{
    struct ephor_store_request grant = {.operation = EPHOR_STORE_READ};

    format(grant.path, sizeof(grant.path), "/%s/inbox", peer);
    store(&grant);
    must(call(EPHOR_CALL_GRANT_MAP, link, grant.value[0], EPHOR_GRANT_WINDOW, EPHOR_GRANT_WRITABLE),
         "map the grant");
    return (struct letter *)EPHOR_GRANT_WINDOW;
}

static void swap_greetings(const char *name, const char *peer, uint32_t link)
{
    struct letter *outbox;
    int64_t channel;

    /* Both sides make their offer first, so when the channel connects, the other's is there. */
    offer_inbox(link);
    channel = must(call(EPHOR_CALL_CHANNEL_OPEN, EPHOR_CHANNEL_PEER, 0, link, CHANNEL_KEY),
                   "open a channel");
    wait_for(channel);

    outbox = map_inbox_of(peer, link);
    format(outbox->text, sizeof(outbox->text), "hello %s, this is %s", peer, name);
    atomic_set(&outbox->is_complete, true);
    call(EPHOR_CALL_CHANNEL_SEND, channel, 0, 0, 0);

    while (!atomic_get(&inbox.letter.is_complete))
        wait_for(channel);
    print("%s says: %.*s\n", peer, TEXT_SIZE, inbox.letter.text);
}

void hello_main(void)
{
    struct ephor_store_request name = {EPHOR_STORE_READ, .path = "name"};
    struct ephor_store_request peer = {EPHOR_STORE_LIST, .path = "links"};
    struct ephor_store_request link = {.operation = EPHOR_STORE_READ};
    const char *digits = (char *)link.value;
    uint64_t number;

    find_ephor();
    enable_events();
    store(&name);
    print("I am %s, on version %u of Ephor's interface\n", name.value, info.shared.abi_version);
    take_a_nap();

    store(&peer);
    format(link.path, sizeof(link.path), "links/%s", peer.value);
    store(&link);
    if (parse_number(&digits, &number))
        swap_greetings((char *)name.value, (char *)peer.value, (uint32_t)number);
    power_off();
}
