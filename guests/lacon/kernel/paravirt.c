/* Ephor's paravirtual interface. The kernel's addresses are physical, as hypercalls want them. */
#include "guests/lacon/kernel/paravirt.h"

#include "guests/lacon/kernel/log.h"
#include "guests/lacon/kernel/sched.h"
#include "guests/lacon/kernel/signal.h"
#include "lib/atomic.h"
#include "lib/string.h"
#include "lib/x86.h"

#define CHANNELS_IN_A_WORD 64

/* Ephor takes the whole page of each of these two variables. */
struct ephor_shared_info paravirt_info ALIGNED(PAGE_SIZE) __attribute__((section(".bss.info")));
static char hypercall_page[PAGE_SIZE] ALIGNED(PAGE_SIZE);

static bool is_on;
static int64_t timer_channel;
static int64_t console_channel;
static uint8_t signal_of[EPHOR_MAX_CHANNELS];

int64_t paravirt_call(enum ephor_guest_call call, uint64_t a, uint64_t b, uint64_t c, uint64_t d)
{
    int64_t result = call;

    __asm__ volatile("call %P[page]"
                     : "+a"(result)
                     : "D"(a), "S"(b), "d"(c), "c"(d), [page] "i"(hypercall_page)
                     : "memory", "cc");
    return result;
}

int64_t paravirt_open_channel(enum ephor_channel_kind kind, uint64_t link, uint64_t key,
                              unsigned signal)
{
    int64_t channel = paravirt_call(EPHOR_CALL_CHANNEL_OPEN, kind, 0, link, key);

    if (channel >= 0)
        signal_of[channel] = (uint8_t)signal;
    return channel;
}

static bool is_offered(void)
{
    struct cpuid leaf = cpuid(EPHOR_CPUID_BASE, 0);
    uint32_t signature[] = {leaf.ebx, leaf.ecx, leaf.edx};

    return memcmp(signature, EPHOR_CPUID_SIGNATURE, sizeof(signature)) == 0 &&
           cpuid(EPHOR_CPUID_INFO, 0).eax == EPHOR_ABI_VERSION;
}

void paravirt_init(void)
{
    if (!is_offered())
        return;
    wrmsr(EPHOR_MSR_HYPERCALL_PAGE, (uintptr_t)hypercall_page);
    if (paravirt_call(EPHOR_CALL_SHARED_INFO, (uintptr_t)&paravirt_info, TRAP_EVENTS, 0, 0) < 0)
        panic("Ephor refuses the shared info page");
    timer_channel = paravirt_call(EPHOR_CALL_CHANNEL_OPEN, EPHOR_CHANNEL_TIMER, 0, 0, 0);
    console_channel = paravirt_open_channel(EPHOR_CHANNEL_CONSOLE, 0, 0, LACON_SIGNAL_CONSOLE);
    if (timer_channel < 0 || console_channel < 0)
        panic("Ephor refuses the timer's or the console's channel");
    is_on = true;
}

bool paravirt_is_on(void)
{
    return is_on;
}

void paravirt_handle_events(void)
{
    for (size_t word = 0; word < ARRAY_SIZE(paravirt_info.pending); word++) {
        for (uint64_t bits = atomic_swap(&paravirt_info.pending[word], 0); bits; bits &= bits - 1) {
            int64_t channel = (int64_t)word * CHANNELS_IN_A_WORD + __builtin_ctzll(bits);

            if (channel == timer_channel)
                sched_tick();
            else
                signal_raise(signal_of[channel]);
        }
    }
}

static bool drives_console(struct task *task, uint64_t number)
{
    const struct endpoint *endpoint = ipc_find_endpoint(task, number);

    return endpoint && endpoint->sources & BIT(LACON_SIGNAL_CONSOLE);
}

/* A write, like a read, stops where the ring wraps. */
int64_t paravirt_ring_write(struct task *task, uint64_t number, uint64_t buffer, uint64_t size)
{
    struct ephor_console_ring *ring = &paravirt_info.console;
    uint32_t at = ring->output_written % EPHOR_CONSOLE_OUTPUT_SIZE;
    uint32_t used = ring->output_written - atomic_get(&ring->output_read);

    if (!drives_console(task, number))
        return LACON_E_DENIED;
    size = min_u64(size, EPHOR_CONSOLE_OUTPUT_SIZE - max_u64(at, used));
    if (!space_read(&task->space, &ring->output[at], buffer, size))
        return LACON_E_FAULT;
    atomic_set(&ring->output_written, ring->output_written + (uint32_t)size);
    paravirt_call(EPHOR_CALL_CHANNEL_SEND, (uint64_t)console_channel, 0, 0, 0);
    return (int64_t)size;
}

int64_t paravirt_ring_read(struct task *task, uint64_t number, uint64_t buffer, uint64_t size)
{
    struct ephor_console_ring *ring = &paravirt_info.console;
    uint32_t at = ring->input_read % EPHOR_CONSOLE_INPUT_SIZE;
    uint32_t used = atomic_get(&ring->input_written) - ring->input_read;

    if (!drives_console(task, number))
        return LACON_E_DENIED;
    size = min_u64(size, min_u64(used, EPHOR_CONSOLE_INPUT_SIZE - at));
    if (!space_write(&task->space, buffer, &ring->input[at], size))
        return LACON_E_FAULT;
    atomic_set(&ring->input_read, ring->input_read + (uint32_t)size);
    return (int64_t)size;
}
