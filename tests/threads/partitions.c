/* Builds partitions with the real control hypercalls, and brings their vCPUs up. */
#include "tests/threads/partitions.h"

#include <limits.h>
#include <string.h>

#include "hypervisor/partition/loader.h"

/* The pages of the loader's RAM. */
#define REQUESTS_PAGE 0
#define STAGE_PAGE    PAGE_SIZE
#define MODEL_PAGE    (2 * PAGE_SIZE)
#define LOADER_RAM    (3 * PAGE_SIZE)

#define MODEL_WINDOW_SIZE (4 * GIB)
#define RETRY_US          50

/* In ThreadSanitizer's library, which has no header for it. */
void AnnotateBenignRaceSized(const char *file, int line, const volatile void *address, size_t size,
                             const char *description);

static const struct ephor_vcpu_state any_state = {.efer = EFER_LMA};

static unsigned reports; /* atomic: those that the loader has yet to take */

void partitions_create_loader(void (*test)(void))
{
    static struct program program;
    struct partition *loader;

    program.main = test;
    guest_programs[EPHOR_LOADER_ID] = &program;
    REQUIRE(partition_create(1, 0) == EPHOR_LOADER_ID);
    loader = partition_find(EPHOR_LOADER_ID);
    loader->schedule.cpus = (struct ephor_cpuset){{BIT(0)}};
    REQUIRE(guest_memory_add(&loader->memory, 0, LOADER_RAM) == LOADER_RAM);
    for (unsigned cpu = 0; cpu < MACHINE_CPUS; cpu++)
        REQUIRE(!loader_create_service(loader, cpu, &any_state,
                                       REQUESTS_PAGE + cpu * sizeof(struct ephor_service_request)));
    REQUIRE(partition_start(loader, &any_state, 0, false) == 0);
}

static uint64_t stage(const void *data, size_t size)
{
    memcpy(guest_ram(STAGE_PAGE), data, size);
    return STAGE_PAGE;
}

static void give_model(uint64_t id)
{
    struct ephor_share share = {0, MODEL_PAGE, PAGE_SIZE, true};
    struct ephor_model start = {.window_size = MODEL_WINDOW_SIZE};

    REQUIRE(CALL(EPHOR_CALL_MODEL_MAP, id, stage(&share, sizeof(share))) == 0);
    REQUIRE(CALL(EPHOR_CALL_MODEL_START, id, stage(&start, sizeof(start))) == 0);
    /* The host may hold up the thread that runs a model for any time. */
    partition_find(id)->model.patience_ms = UINT_MAX;
}

void partitions_add_ram(uint64_t id, uint64_t gpa, uint64_t size)
{
    for (uint64_t done = 0; done < size;) {
        int64_t added = CALL(EPHOR_CALL_MEMORY_ADD, id, gpa + done, size - done);

        REQUIRE(added >= 0);
        done += (uint64_t)added;
    }
}

void partitions_schedule(uint64_t id, uint64_t cpu_mask, uint32_t weight, uint32_t cap)
{
    struct ephor_schedule schedule = {.cpus = {{cpu_mask}}, .weight = weight, .cap = cap};

    REQUIRE(CALL(EPHOR_CALL_PARTITION_SCHEDULE, id, stage(&schedule, sizeof(schedule))) == 0);
}

uint64_t partitions_create(const struct program *program, unsigned vcpus, uint64_t cpu_mask)
{
    int64_t id = CALL(EPHOR_CALL_PARTITION_CREATE, vcpus);

    REQUIRE(id > 0);
    guest_programs[id] = program;
    partitions_add_ram(id, 0, PARTITION_RAM);
    give_model(id);
    /*
     * The one race that is allowed. Other CPUs read a schedule while policy_set() copies a new one
     * over it. They cope with a mixture of both, and WORK_POLICY then makes them look again.
     */
    AnnotateBenignRaceSized(__FILE__, __LINE__, &partition_find(id)->schedule,
                            sizeof(struct ephor_schedule), "schedule");
    partitions_schedule(id, cpu_mask, EPHOR_DEFAULT_WEIGHT, 0);
    REQUIRE(CALL(EPHOR_CALL_SET_LINKS, id, BIT(0)) == 0);
    return id;
}

void partitions_start(uint64_t id)
{
    REQUIRE(CALL(EPHOR_CALL_PARTITION_START, id, stage(&any_state, sizeof(any_state))) == 0);
    partitions_await_reports(partition_find(id)->vcpu_count);
}

void partitions_tick(uint64_t id)
{
    for (unsigned i = 0; i < partition_find(id)->vcpu_count; i++)
        REQUIRE(CALL(EPHOR_CALL_WORK_POST, id, i) == 0);
}

void partitions_sleep(unsigned microseconds)
{
    CALL(EPHOR_CALL_WAIT, 0, rdtsc() + clock_us(machine_random(microseconds)));
}

void partitions_retry(uint64_t number, uint64_t id)
{
    int64_t result;

    while ((result = CALL(number, id)) == EPHOR_E_AGAIN)
        partitions_sleep(RETRY_US);
    REQUIRE(result == 0);
    machine_note_progress();
}

bool partitions_poll_reports(unsigned count)
{
    if (atomic_get(&reports) < count)
        return false;
    atomic_add(&reports, -count);
    return true;
}

void partitions_await_reports(unsigned count)
{
    while (!partitions_poll_reports(count))
        CALL(EPHOR_CALL_WAIT, EPHOR_EVENT_WAKE, NEVER);
}

void partitions_report(void)
{
    REQUIRE(CALL(EPHOR_CALL_STORE, 0) == 0);
}

int64_t partitions_service(const struct ephor_service_request *request)
{
    if (request->number != EPHOR_CALL_STORE)
        return 0;
    atomic_add(&reports, 1);
    return CALL(EPHOR_CALL_WAKE_MAIN, 0);
}

void partitions_send_msi(unsigned vcpu, uint8_t vector)
{
    REQUIRE(CALL(EPHOR_MODEL_SEND_MSI, MSI_ADDRESS | vcpu << MSI_DESTINATION_SHIFT, vector) == 0);
}

bool partitions_model(struct ephor_request *request)
{
    if (request->space == EPHOR_SPACE_WORK)
        partitions_send_msi(request->vcpu, TICK_VECTOR);
    else
        REQUIRE(CALL(EPHOR_MODEL_FIRST_LOADER_CALL, 0) == 0);
    return false;
}

void partitions_send_ipi(unsigned vcpu, uint32_t command)
{
    guest_write_apic(APIC_ICR_HIGH, vcpu << XAPIC_ID_SHIFT);
    guest_write_apic(APIC_ICR, command);
}

static void send_to_others(enum apic_delivery delivery)
{
    partitions_send_ipi(0, APIC_TO_OTHERS << APIC_SHORTHAND_SHIFT |
                               delivery << APIC_DELIVERY_SHIFT | APIC_ASSERT);
}

void partitions_boot(void)
{
    guest_write_apic(APIC_SVR, APIC_SVR_ENABLE);
    if (guest_self()->index == 0) {
        send_to_others(APIC_INIT);
        send_to_others(APIC_STARTUP);
    }
    partitions_report();
}
