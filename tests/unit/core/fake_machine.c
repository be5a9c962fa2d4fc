/* Starts and stops the fake machine, and keeps its time. */
#include "tests/unit/core/fake_machine.h"

#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/host/host.h"
#include "hypervisor/partition/loader.h"
#include "tests/unit/require.h"

/* None of these needs a privileged instruction. */
#define DEFENCES                                                                                   \
    (EPHOR_DEFENCE_WHOLE_CORES | EPHOR_DEFENCE_SMALL_CODE_PAGES | EPHOR_DEFENCE_L1D_FLUSH)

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
    REQUIRE(partition_create(1, 0) == EPHOR_LOADER_ID);
    loader = partition_find(EPHOR_LOADER_ID);
    loader->schedule.cpus = (struct ephor_cpuset){{BIT(0)}};
    REQUIRE(guest_memory_add(&loader->memory, 0, FAKE_LOADER_RAM) == FAKE_LOADER_RAM);
    REQUIRE(partition_start(loader, &state, 0, false) == 0);
    REQUIRE(FAKE_CALL(fake_loader(), EPHOR_CALL_SET_MITIGATIONS, defended ? DEFENCES : 0) == 0);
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

bool host_owns(struct range range)
{
    return range.start < fake_memory_base() + pages_total_bytes() && range.end > fake_memory_base();
}

/* clang-format off */
unsigned backend_blocked_events(struct vcpu *vcpu) { return 0; }
void backend_inject(struct vcpu *vcpu, struct event event) {}
void clock_set_timer(struct cpu *cpu, uint64_t deadline) {}
void trap_halt(void) { fake_deadlock(); }
/* clang-format on */

/* One vCPU runs at a time here, so none ever waits for another's device model. */
void interrupts_kick(const struct cpu *cpu, enum interrupt_vector vector)
{
    (void)cpu;
    abort();
}
