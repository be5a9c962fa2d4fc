/* No page is freed while the TLB of a vCPU, a model vCPU or a service vCPU may hold it. */
#include "hypervisor/partition/partition.h"
#include "tests/threads/partitions.h"
#include "tests/threads/tlb.h"

#define ROUNDS     (200 * test_length)
#define LARGE_PAGE (2 * MIB)

static void keep_model_busy(void)
{
    partitions_boot();
    for (;;) {
        guest_await(TICK_VECTOR);
        for (unsigned writes = machine_random(4); writes > 0; writes--)
            guest_write_port(0);
    }
}

/* Two of its vCPUs share a CPU, so some are ready and not running. */
static uint64_t start_guest(void)
{
    static const struct program busy = {keep_model_busy, partitions_model, partitions_service};
    uint64_t id = partitions_create(&busy, MACHINE_CPUS, NOT_CPU_0);

    partitions_add_ram(id, TLB_GUEST_PAGE, LARGE_PAGE);
    partitions_start(id);
    return id;
}

static void stir(uint64_t guest)
{
    partitions_tick(guest);
    partitions_sleep(200);
}

static void take_page(uint64_t id, uint64_t gpa)
{
    REQUIRE(CALL(EPHOR_CALL_MEMORY_RELEASE, id, gpa, PAGE_SIZE) == PAGE_SIZE);
    partitions_retry(EPHOR_CALL_MEMORY_SETTLE, id);
}

void test_balloon(void)
{
    uint64_t guest = start_guest();

    for (unsigned round = 0; round < ROUNDS; round++) {
        stir(guest);
        take_page(guest, TLB_GUEST_PAGE);
        stir(guest);
        REQUIRE(CALL(EPHOR_CALL_MEMORY_RESTORE, guest, TLB_GUEST_PAGE, PAGE_SIZE) == PAGE_SIZE);
    }
}

void test_loader_pages(void)
{
    uint64_t guest = start_guest();

    for (unsigned round = 0; round < 2 * ROUNDS; round++) {
        partitions_add_ram(EPHOR_LOADER_ID, TLB_LOADER_PAGE, PAGE_SIZE);
        stir(guest);
        take_page(EPHOR_LOADER_ID, TLB_LOADER_PAGE);
    }
}
