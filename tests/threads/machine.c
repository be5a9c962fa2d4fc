/* The CPUs of the threaded machine: their clock, timers and interrupts. */
#include "tests/threads/machine.h"

#include <linux/futex.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/partition/partition.h"
#include "tests/threads/tlb.h"
#include "tests/unit/require.h"

#define HIGHEST_ASID   3
#define TICKS_PER_READ 2000 /* the TSC counts nanoseconds */
#define STUMBLE_ONE_IN 64
#define NAP_NS         30000 /* a much shorter sleep may end before the thread has left its CPU */

/* No turn or cap needs a later timer than this. Those of the watchdogs must not end a stall. */
#define HORIZON_MS 100

/* After this many timers in a row that helped nobody, the test has stalled too. */
#define MAX_VAIN_SKIPS 10000

/* The bits of `lines`. */
#define WAITING(cpu)    (1U << (cpu))
#define KICKED(cpu)     (WAITING(cpu) << MACHINE_CPUS)
#define TIMED_OUT(cpu)  (KICKED(cpu) << MACHINE_CPUS)
#define INTERRUPTS(cpu) (KICKED(cpu) | TIMED_OUT(cpu))
#define ALL_WAITING     (WAITING(MACHINE_CPUS) - 1)

/* Relaxed, because any stronger order would hide races. These forms do not stumble. */
#define RELAXED(operation, ...) atomic_##operation##_explicit(__VA_ARGS__, memory_order_relaxed)
#undef __atomic_fetch_add
#undef __atomic_fetch_and
#undef __atomic_fetch_or

struct cpu *cpus[EPHOR_MAX_CPUS];
unsigned cpu_count = MACHINE_CPUS;

static atomic_uint lines; /* also the futex on which CPUs wait */
static atomic_ulong tsc;
static atomic_ulong timers[MACHINE_CPUS];
static atomic_uint vain_skips;

static _Thread_local struct cpu *own_cpu;
static _Thread_local unsigned seed;
static _Thread_local bool is_spinning; /* it has napped since it last read the TSC */

struct cpu *this_cpu(void)
{
    return own_cpu;
}

void machine_fail(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    vfprintf(stderr, pattern, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    _exit(EXIT_FAILURE);
}

unsigned machine_random(unsigned limit)
{
    return (unsigned)rand_r(&seed) % limit;
}

static void doze(void)
{
    nanosleep(&(struct timespec){.tv_nsec = NAP_NS}, NULL);
}

void machine_nap(void)
{
    is_spinning = true;
    doze();
}

void machine_stumble(void)
{
    if (machine_random(STUMBLE_ONE_IN) == 0)
        doze();
}

static void raise_line(unsigned cpu, unsigned line)
{
    if (RELAXED(fetch_or, &lines, line) & WAITING(cpu))
        syscall(SYS_futex, &lines, FUTEX_WAKE_BITSET_PRIVATE, 1, NULL, NULL, WAITING(cpu));
}

void interrupts_kick(const struct cpu *cpu, enum interrupt_vector vector)
{
    machine_stumble();
    raise_line(cpu->index, KICKED(cpu->index));
}

static void fire_timers(uint64_t now)
{
    for (unsigned cpu = 0; cpu < MACHINE_CPUS; cpu++) {
        uint64_t due = RELAXED(load, &timers[cpu]);

        if (due <= now &&
            RELAXED(compare_exchange_strong, &timers[cpu], &due, NEVER, memory_order_relaxed))
            raise_line(cpu, TIMED_OUT(cpu));
    }
}

/* Spinning takes no time, or the machine would age while the host holds up one of its threads. */
uint64_t machine_tsc(void)
{
    uint64_t ticks = is_spinning ? 0 : TICKS_PER_READ;
    uint64_t now = RELAXED(fetch_add, &tsc, ticks) + ticks;

    is_spinning = false;
    fire_timers(now);
    return now;
}

void clock_set_timer(struct cpu *cpu, uint64_t deadline)
{
    if (deadline == cpu->timer_deadline)
        return;
    cpu->timer_deadline = deadline;
    RELAXED(store, &timers[cpu->index], deadline);
}

/* All other threads stand still, which ThreadSanitizer cannot know. */
static __attribute__((no_sanitize_thread)) void check_nothing_waits(void)
{
    for (unsigned i = 0; i < MACHINE_CPUS; i++) {
        const struct scheduler *sched = &cpus[i]->sched;

        if (sched->decide_at == 0 || (!sched->current && sched->ready.length))
            machine_fail("lost wake-up: CPU %u has not noticed a vCPU that is ready", i);
        if (sched->current && sched->current->pending)
            machine_fail("lost kick: the vCPU on CPU %u has the work 0x%x pending", i,
                         sched->current->pending);
    }
}

void machine_note_progress(void)
{
    RELAXED(store, &vain_skips, 0);
}

static void skip_to_next_timer(void)
{
    uint64_t now = RELAXED(load, &tsc);
    uint64_t next = NEVER;

    for (unsigned cpu = 0; cpu < MACHINE_CPUS; cpu++)
        next = min_u64(next, RELAXED(load, &timers[cpu]));
    if (next > now + HORIZON_MS * clock_per_ms ||
        RELAXED(fetch_add, &vain_skips, 1) > MAX_VAIN_SKIPS)
        machine_fail("stall: every vCPU waits for something that is not on its way");
    RELAXED(store, &tsc, max_u64(now, next));
    fire_timers(next);
}

bool machine_has_interrupt(void)
{
    return RELAXED(load, &lines) & INTERRUPTS(own_cpu->index);
}

/* Returns early if this CPU was the last to wait. */
static void wait_once(unsigned cpu)
{
    unsigned seen = RELAXED(fetch_or, &lines, WAITING(cpu)) | WAITING(cpu);

    if (seen == ALL_WAITING) {
        /* This CPU counts as busy meanwhile, so that no other gets here before it is done. */
        RELAXED(fetch_and, &lines, ~WAITING(cpu));
        check_nothing_waits();
        skip_to_next_timer();
        return;
    }
    for (; !(seen & INTERRUPTS(cpu)); seen = RELAXED(load, &lines))
        syscall(SYS_futex, &lines, FUTEX_WAIT_BITSET_PRIVATE, seen, NULL, NULL, WAITING(cpu));
    RELAXED(fetch_and, &lines, ~WAITING(cpu));
}

void machine_await_interrupt(void)
{
    while (!machine_has_interrupt())
        wait_once(own_cpu->index);
}

void machine_take_interrupts(void)
{
    unsigned cpu = own_cpu->index;

    if (RELAXED(fetch_and, &lines, ~INTERRUPTS(cpu)) & TIMED_OUT(cpu))
        own_cpu->timer_deadline = NEVER;
}

void trap_halt(void)
{
    machine_await_interrupt();
    machine_take_interrupts();
}

static void become(struct cpu *cpu)
{
    own_cpu = cpu;
    REQUIRE(getrandom(&seed, sizeof(seed), 0) == sizeof(seed));
}

void machine_create(void)
{
    static struct cpu all[MACHINE_CPUS];

    for (unsigned i = 0; i < MACHINE_CPUS; i++) {
        all[i] = (struct cpu){.index = i, .timer_deadline = NEVER, .sched.decide_at = NEVER};
        runqueue_init(&all[i].sched.ready);
        list_init(&all[i].sched.reserved);
        asid_pool_reset(&all[i].asids, HIGHEST_ASID);
        cpus[i] = &all[i];
        timers[i] = NEVER;
    }
    /* By default Linux adds 50 microseconds to every nap. */
    prctl(PR_SET_TIMERSLACK, 1);
    become(cpus[0]);
    tlb_create_ram();
}

static void *run_cpu(void *cpu)
{
    become(cpu);
    sched_loop();
}

void machine_run(void)
{
    for (unsigned i = 1; i < MACHINE_CPUS; i++) {
        pthread_t thread;

        REQUIRE(pthread_create(&thread, NULL, run_cpu, cpus[i]) == 0);
    }
    sched_loop();
}
