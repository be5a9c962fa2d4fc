/* Starts and stops the fake machine, and stands in for the hardware that its tests do not need. */
#include "tests/unit/core/fake_machine.h"

#include <string.h>

#include "hypervisor/assign/route.h"
#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/cpu/offer.h"
#include "hypervisor/cpu/panic.h"
#include "hypervisor/debug/debug.h"
#include "hypervisor/exit/parts.h"
#include "hypervisor/host/host.h"
#include "hypervisor/log/console.h"
#include "hypervisor/log/log.h"
#include "hypervisor/partition/loader.h"
#include "hypervisor/pc/wiring.h"
#include "hypervisor/sched/policy.h"
#include "hypervisor/vcpu/control_registers.h"
#include "hypervisor/vcpu/run.h"
#include "tests/unit/require.h"

#define ADDRESS_BITS 48

uint64_t clock_hz = NS_PER_SECOND;
uint64_t clock_per_ms = NS_PER_SECOND / 1000;
struct offer offer = {.address_bits = ADDRESS_BITS};
struct mitigations mitigations;

static uint64_t tsc;

uint64_t fake_tsc(void)
{
    return ++tsc;
}

void fake_pass_time(uint64_t ticks)
{
    tsc += ticks;
}

void fake_deadlock(void)
{
    REQUIRE(!"a CPU spins for ever");
}

struct vcpu *fake_loader(void)
{
    struct vcpu *vcpu = partition_find(EPHOR_LOADER_ID)->vcpus[0];

    REQUIRE(fake_enter(vcpu));
    return vcpu;
}

uint64_t fake_stage(const void *data, size_t size)
{
    REQUIRE(guest_memory_write(&partition_find(EPHOR_LOADER_ID)->memory, FAKE_STAGE, data, size));
    return FAKE_STAGE;
}

void fake_start(bool defended)
{
    struct ephor_vcpu_state state = {.efer = EFER_LMA};
    struct partition *loader;

    tsc = 0;
    mitigations = (struct mitigations){0};
    fake_model = NULL;
    fake_pages_reset();
    fake_cpus_reset();
    REQUIRE(partition_create(1, true) == EPHOR_LOADER_ID);
    loader = partition_find(EPHOR_LOADER_ID);
    loader->schedule.cpus = (struct ephor_cpuset){{BIT(0)}};
    REQUIRE(guest_memory_add(&loader->memory, 0, FAKE_LOADER_RAM) == FAKE_LOADER_RAM);
    REQUIRE(partition_start(loader, &state, 0, false) == 0);
    REQUIRE(FAKE_CALL(fake_loader(), EPHOR_CALL_SET_MITIGATIONS, defended) == 0);
    /* The last CPU is left without a service vCPU. */
    for (unsigned cpu = 0; cpu < FAKE_CPUS - 1; cpu++)
        REQUIRE(!loader_create_service(loader, cpu, &state,
                                       cpu * sizeof(struct ephor_service_request)));
}

void fake_give_model(uint64_t id)
{
    struct ephor_share share = {0, FAKE_MODEL_PAGE, PAGE_SIZE, true};
    struct ephor_model start = {.window_size = FAKE_MODEL_WINDOW_SIZE};

    REQUIRE(!FAKE_CALL(fake_loader(), EPHOR_CALL_MODEL_MAP, id, fake_stage(&share, sizeof(share))));
    REQUIRE(
        !FAKE_CALL(fake_loader(), EPHOR_CALL_MODEL_START, id, fake_stage(&start, sizeof(start))));
}

/* Every vCPU gets a turn between two attempts, so the third at the latest must succeed. */
static void destroy(struct partition *partition, unsigned id_limit)
{
    for (unsigned attempt = 1; partition_destroy(partition) != 0; attempt++) {
        REQUIRE(attempt < 3);
        for (unsigned id = 0; id < id_limit; id++) {
            const struct partition *other = partition_find(id);

            for (unsigned i = 0; other && i < other->vcpu_count; i++)
                fake_enter(other->vcpus[i]);
        }
    }
}

void fake_stop(void)
{
    loader_wait(fake_loader(), UINT32_MAX, 0);
    for (unsigned id = EPHOR_MAX_PARTITIONS; id-- > 0;) {
        if (partition_find(id))
            destroy(partition_find(id), id + 1);
    }
    while (loader_next_notice() != EPHOR_LOADER_ID)
        continue;
    for (unsigned cpu = 0; cpu < FAKE_CPUS; cpu++) {
        REQUIRE(!cpus[cpu]->sched.homed && !cpus[cpu]->resident);
        vcpu_destroy(cpus[cpu]->service);
    }
    REQUIRE(pages_free_bytes() == pages_total_bytes());
}

void mitigations_choose(bool enable, unsigned flaws)
{
    mitigations =
        (struct mitigations){.chosen = true, .whole_cores = enable, .small_code_pages = enable};
}

unsigned mitigations_first_thread(unsigned cpu)
{
    return mitigations.whole_cores ? cpu & ~1U : cpu;
}

bool host_owns(struct range range)
{
    return range.start < fake_memory_base() + pages_total_bytes() && range.end > fake_memory_base();
}

bool context_create(struct context *context)
{
    context->fpu = pages_alloc(PAGE_SIZE);
    return context->fpu;
}

void context_switch(struct cpu *cpu, struct vcpu *vcpu)
{
    cpu->resident = vcpu;
}

/* These three touch every byte, for ASan to see. */
size_t console_queue(const void *data, size_t size)
{
    static uint8_t queue[PAGE_SIZE];

    memcpy(queue, data, size);
    return size;
}

size_t console_receive(void *data, size_t size)
{
    memset(data, 'c', size);
    return size;
}

size_t log_read(void *buffer, size_t size)
{
    return console_receive(buffer, size) / 2;
}

void panic(const char *pattern, ...)
{
    abort();
}

void panic_halt(void)
{
    abort();
}

/* clang-format off */
bool control_registers_are_sound(uint64_t cr0, uint64_t cr4, uint64_t efer) { return true; }
bool source_owns(uint64_t start, uint64_t end) { return false; }
bool backend_set_windows(struct vcpu *vcpu, unsigned events) { return true; }
unsigned backend_blocked_events(struct vcpu *vcpu) { return 0; }
void backend_inject(struct vcpu *vcpu, struct event event) {}
bool debug_prepare(struct vcpu *vcpu) { return true; }
const char *trap_name(unsigned vector) { return "exception"; }
size_t console_pending(void) { return 0; }
size_t log_shown(void) { return 0; }
void clock_set_timer(struct cpu *cpu, uint64_t deadline) {}
void context_write_breakpoints(const uint64_t addresses[4]) {}
void debug_enter(struct vcpu *vcpu) { vcpu_enter(vcpu); }
void image_transfer(struct vcpu *vcpu) { vcpu->partition->transfer.busy = false; }
void log_line(const char *pattern, ...) {}
void log_reclaim(void) {}
void mitigations_between_vcpus(void) {}
void speculation_load(struct vcpu *vcpu) {}
void steal_time_update(struct vcpu *vcpu) {}
/* clang-format on */

/* One vCPU runs at a time here, so none ever waits for another's device model. */
void interrupts_kick(const struct cpu *cpu)
{
    (void)cpu;
    abort();
}
