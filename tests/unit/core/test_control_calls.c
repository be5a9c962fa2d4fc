/* The limits of the control hypercalls, on the fake machine. */
#include "tests/unit/core/fake_machine.h"

#include "ephor/boot.h"
#include "ephor/pc.h"
#include "hypervisor/assign/devices.h"
#include "hypervisor/assign/remap.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/debug/debug.h"
#include "lib/vcpu_state.h"
#include "tests/unit/unit.h"

#define GUEST_RAM     (4 * PAGE_SIZE)
#define UPCALL_VECTOR 0x40

static int start(void **state)
{
    (void)state;
    fake_start(false);
    return 0;
}

static int stop(void **state)
{
    (void)state;
    fake_stop();
    return 0;
}

static int64_t create_service(uint64_t request_gpa)
{
    struct ephor_vcpu_state state = {0};

    return FAKE_CALL(fake_loader(), EPHOR_CALL_SERVICE_CREATE, FAKE_CPUS - 1,
                     fake_stage(&state, sizeof(state)), request_gpa);
}

TEST(a_request_must_be_aligned_and_within_a_page)
{
    uint64_t last = PAGE_SIZE - sizeof(struct ephor_service_request);

    assert_int_equal(create_service(last - 1), EPHOR_E_INVALID);
    assert_int_equal(create_service(last + sizeof(uint64_t)), EPHOR_E_INVALID);
    assert_int_equal(create_service(last), 0);
}

TEST(a_partition_with_too_many_vcpus_takes_no_memory)
{
    uint64_t free_bytes = pages_free_bytes();

    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, EPHOR_MAX_VCPUS + 1),
                     EPHOR_E_INVALID);
    assert_int_equal(pages_free_bytes(), free_bytes);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, EPHOR_MAX_VCPUS), 1);
}

TEST(a_store_cannot_start_since_its_memory_is_not_zeroed)
{
    struct ephor_vcpu_state state;

    vcpu_state_protected_mode(&state, 0);
    for (unsigned flags = 0; flags <= EPHOR_PARTITION_STORE; flags += EPHOR_PARTITION_STORE) {
        uint64_t id = FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, 1, flags);

        assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_PREPARE, id,
                                   fake_stage(&state, sizeof(state))),
                         flags ? EPHOR_E_STATE : 0);
    }
}

TEST(a_partition_that_runs_out_of_memory_leaves_nothing)
{
    uint64_t free_bytes = pages_free_bytes();
    unsigned allocations = 0;

    for (;; allocations++) {
        fake_fail_allocation(allocations);
        if (FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, 2) != EPHOR_E_NO_MEMORY)
            break;
        assert_int_equal(pages_free_bytes(), free_bytes);
    }
    assert_true(allocations > 2 && partition_find(1));
}

TEST(a_copy_within_a_shared_page_may_overlap)
{
    struct ephor_share share = {.loader_address = FAKE_STAGE, .size = PAGE_SIZE, .writable = true};
    struct vcpu *loader = fake_loader();
    char text[] = "abcdef";

    assert_int_equal(FAKE_CALL(loader, EPHOR_CALL_PARTITION_CREATE, 1), 1);
    assert_int_equal(
        FAKE_CALL(loader, EPHOR_CALL_MEMORY_SHARE, 1, fake_stage(&share, sizeof(share))), 0);
    assert_int_equal(
        FAKE_CALL(loader, EPHOR_CALL_MEMORY_WRITE, 1, 1, fake_stage(text, sizeof(text)), 4), 0);
    assert_true(guest_memory_read(&partition_find(1)->memory, 0, text, sizeof(text)));
    assert_string_equal(text, "aabcdf");
}

static struct vcpu *start_guest(void)
{
    struct ephor_vcpu_state state = {0};

    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, 1), 1);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_ADD, 1, 0, GUEST_RAM), GUEST_RAM);
    assert_int_equal(
        FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_START, 1, fake_stage(&state, sizeof(state))),
        0);
    assert_true(fake_enter(partition_find(1)->vcpus[0]));
    return partition_find(1)->vcpus[0];
}

TEST(a_released_page_is_free_only_once_the_guest_has_flushed)
{
    struct vcpu *guest = start_guest();
    uint64_t free_bytes;

    *fake_touch(guest, 0) = 1;
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_RELEASE, 1, 0, 2 * GUEST_RAM),
                     GUEST_RAM);
    free_bytes = pages_free_bytes();
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_SETTLE, 1), EPHOR_E_AGAIN);
    assert_int_equal(pages_free_bytes(), free_bytes);
    assert_true(fake_enter(guest));
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_SETTLE, 1), 0);
    assert_int_equal(pages_free_bytes(), free_bytes + GUEST_RAM);

    assert_null(fake_touch(guest, 0));
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_RESTORE, 1, 0, 2 * GUEST_RAM),
                     GUEST_RAM);
    assert_true(fake_enter(guest));
    assert_int_equal(*fake_touch(guest, 0), 0);
}

TEST(the_balloon_leaves_the_shared_info_page)
{
    assert_int_equal(FAKE_CALL(start_guest(), EPHOR_CALL_SHARED_INFO, 0, UPCALL_VECTOR), 0);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_RELEASE, 1, 0, GUEST_RAM),
                     GUEST_RAM - PAGE_SIZE);
}

TEST(the_balloon_leaves_free_what_it_is_told_to)
{
    struct vcpu *guest = start_guest();
    uint64_t leave;

    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_RELEASE, 1, 0, GUEST_RAM),
                     GUEST_RAM);
    assert_true(fake_enter(guest));
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_SETTLE, 1), 0);
    leave = pages_free_bytes() - PAGE_SIZE;
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_RESTORE, 1, 0, GUEST_RAM, leave),
                     EPHOR_E_NO_MEMORY);
    assert_int_equal(pages_free_bytes(), leave);
}

static int64_t move(uint64_t from, uint64_t to, uint64_t size)
{
    return FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_MOVE, 1, from, to, size);
}

TEST(ram_moves_only_to_a_free_place_that_is_nobody_elses)
{
    const uint64_t step = GUEST_MOVE_STEP;
    struct vcpu *guest = start_guest();
    const struct guest_memory *memory = &guest->partition->memory;
    void *page = guest_memory_find_own(memory, PAGE_SIZE);

    assert_int_equal(move(0, 0, step), EPHOR_E_INVALID);
    assert_int_equal(move(0, GIB, 2 * step), EPHOR_E_INVALID);
    assert_int_equal(move(0, GIB + PAGE_SIZE, step), EPHOR_E_INVALID);
    assert_int_equal(move(0, EPHOR_GRANT_WINDOW + step, step), EPHOR_E_INVALID);
    assert_int_equal(move(0, EPHOR_PC_IOAPIC, step), EPHOR_E_INVALID);
    assert_int_equal(move(0, -step, step), EPHOR_E_INVALID);
    assert_ptr_equal(guest_memory_find_own(memory, PAGE_SIZE), page);

    assert_int_equal(move(0, GIB, step), 0);
    assert_ptr_equal(guest_memory_find_own(memory, GIB + PAGE_SIZE), page);
    assert_null(guest_memory_find(memory, PAGE_SIZE, false));
}

/* Else the balloon could free, at its new address, a page that a peer still has. */
TEST(granted_ram_does_not_move)
{
    struct vcpu *guest = start_guest();

    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_SET_LINKS, 1, 1), 0);
    assert_int_equal(FAKE_CALL(guest, EPHOR_CALL_GRANT_CREATE, 0, PAGE_SIZE, 1), 0);
    assert_int_equal(move(0, GIB, GUEST_MOVE_STEP), EPHOR_E_BUSY);
    assert_int_equal(FAKE_CALL(guest, EPHOR_CALL_GRANT_REVOKE, 0), 0);
    assert_int_equal(move(0, GIB, GUEST_MOVE_STEP), 0);
}

static int64_t call_on_loader_page(enum ephor_control_call call, uint64_t gpa)
{
    return FAKE_CALL(fake_loader(), call, EPHOR_LOADER_ID, gpa, PAGE_SIZE);
}

TEST(the_loader_releases_only_what_nobody_else_can_hold)
{
    const uint64_t passing = EPHOR_LOADER_LASTING_END;
    struct ephor_share share = {0, passing, PAGE_SIZE, true};
    int64_t dma = FAKE_CALL(fake_loader(), EPHOR_CALL_DMA_ALLOCATE, PAGE_SIZE);

    assert_true(dma > 0);
    assert_int_equal(call_on_loader_page(EPHOR_CALL_MEMORY_RELEASE, 0), 0);
    assert_int_equal(call_on_loader_page(EPHOR_CALL_MEMORY_RELEASE, EPHOR_HOST_WINDOW + dma), 0);

    assert_int_equal(call_on_loader_page(EPHOR_CALL_MEMORY_ADD, passing), PAGE_SIZE);
    assert_int_equal(create_service(passing), EPHOR_E_INVALID);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, 1), 1);
    assert_int_equal(
        FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_SHARE, 1, fake_stage(&share, sizeof(share))),
        EPHOR_E_INVALID);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MODEL_MAP, 1, FAKE_STAGE),
                     EPHOR_E_INVALID);
    assert_int_equal(call_on_loader_page(EPHOR_CALL_MEMORY_RELEASE, passing), PAGE_SIZE);
}

TEST(only_a_device_model_may_have_the_loaders_dma_memory)
{
    int64_t dma = FAKE_CALL(fake_loader(), EPHOR_CALL_DMA_ALLOCATE, PAGE_SIZE);
    struct ephor_share share = {0, EPHOR_HOST_WINDOW + dma, PAGE_SIZE, true};
    uint64_t staged = fake_stage(&share, sizeof(share));

    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, 1), 1);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_SHARE, 1, staged), EPHOR_E_INVALID);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MODEL_MAP, 1, staged), 0);
}

TEST(dma_memory_that_the_iommu_refuses_is_given_back)
{
    static const struct iommu_driver driver;
    uint64_t free_bytes;
    uint64_t size;

    /* This makes the loader's page table, which stays. */
    assert_true(FAKE_CALL(fake_loader(), EPHOR_CALL_DMA_ALLOCATE, PAGE_SIZE) > 0);
    free_bytes = pages_free_bytes();
    size = fake_loader()->partition->memory.size;
    /* With one level of tables, it reaches none of the machine's memory. */
    machine_iommu = (struct iommu){.driver = &driver, .domains = EPHOR_MAX_DOMAINS, .levels = 1};
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_DMA_ALLOCATE, EPHOR_MAX_DMA),
                     EPHOR_E_NO_MEMORY);
    machine_iommu = (struct iommu){0};
    assert_int_equal(pages_free_bytes(), free_bytes);
    assert_int_equal(fake_loader()->partition->memory.size, size);
}

TEST(unmapping_a_bar_from_within_a_gap_skips_no_page)
{
    struct partition *partition = fake_loader()->partition;
    const uint64_t bar = GIB + 2 * MIB;

    assert_int_equal(assignment_map(partition, bar, GIB, PAGE_SIZE), PAGE_SIZE);
    assignment_unmap(partition, bar - PAGE_SIZE, 2 * PAGE_SIZE);
    assert_int_equal(pagetable_vacancy(&partition->memory.table, bar), PAGE_SIZE);
}

TEST(a_partition_that_has_started_cannot_be_equipped)
{
    static const enum ephor_control_call calls[] = {
        EPHOR_CALL_SET_PRIVILEGES, EPHOR_CALL_MEMORY_SHARE, EPHOR_CALL_PC_SET,
        EPHOR_CALL_CPUID_SET,      EPHOR_CALL_DOMAIN_FILL,  EPHOR_CALL_PORTS_GIVE,
        EPHOR_CALL_IRQ_GIVE,       EPHOR_CALL_MESSAGE_OPEN,
    };

    start_guest();
    for (size_t i = 0; i < ARRAY_SIZE(calls); i++)
        assert_int_equal(FAKE_CALL(fake_loader(), calls[i], 1), EPHOR_E_STATE);
}

static uint8_t *seen_by_service;
static int64_t settled_during_service;

static void look_from_service(struct vcpu *service)
{
    seen_by_service = fake_touch(service, EPHOR_LOADER_LASTING_END);
}

/* What the main vCPU does on its own CPU while the service vCPU is in the middle of a request. */
static void release_during_service(struct vcpu *service)
{
    look_from_service(service);
    assert_int_equal(call_on_loader_page(EPHOR_CALL_MEMORY_RELEASE, EPHOR_LOADER_LASTING_END),
                     PAGE_SIZE);
    settled_during_service = FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_SETTLE, EPHOR_LOADER_ID);
}

static void serve_once(struct vcpu *guest, void (*service)(struct vcpu *service))
{
    fake_service = service;
    assert_int_equal(FAKE_CALL(guest, EPHOR_CALL_STORE, 0), 0);
    fake_service = NULL;
}

TEST(a_page_of_the_loader_is_free_only_once_no_service_vcpu_can_reach_it)
{
    struct vcpu *guest = start_guest();
    uint64_t free_bytes;

    assert_int_equal(guest->cpu->index, FAKE_CPUS - 1);
    assert_int_equal(create_service(0), 0);
    assert_int_equal(call_on_loader_page(EPHOR_CALL_MEMORY_ADD, EPHOR_LOADER_LASTING_END),
                     PAGE_SIZE);
    free_bytes = pages_free_bytes();
    serve_once(guest, release_during_service);
    assert_non_null(seen_by_service);
    assert_int_equal(settled_during_service, EPHOR_E_AGAIN);

    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_SETTLE, EPHOR_LOADER_ID), 0);
    assert_int_equal(pages_free_bytes(), free_bytes + PAGE_SIZE);
    serve_once(guest, look_from_service);
    assert_null(seen_by_service);
}

static int64_t trace_into(uint64_t rings)
{
    return FAKE_CALL(fake_loader(), EPHOR_CALL_TRACE_SET, 1, BIT(EPHOR_EXIT_OTHER), 7, rings);
}

TEST(the_trace_goes_only_into_the_loaders_lasting_ram)
{
    uint64_t last = EPHOR_LOADER_LASTING_END - FAKE_CPUS * sizeof(struct ephor_trace_ring);
    struct vcpu *guest = start_guest();
    const struct ephor_trace_ring *ring =
        guest_memory_find(&fake_loader()->partition->memory, PAGE_SIZE, false);
    struct vcpu on_first_cpu = *guest;

    assert_int_equal(trace_into(last + sizeof(uint64_t)), EPHOR_E_INVALID);
    assert_int_equal(trace_into(PAGE_SIZE + 1), EPHOR_E_INVALID);
    assert_int_equal(trace_into(PAGE_SIZE), 0);
    on_first_cpu.cpu = cpus[0];
    on_first_cpu.debug = guest->debug;
    trace_record(&on_first_cpu, &on_first_cpu.stats);
    assert_int_equal(ring->written, 1);
    assert_int_equal(ring->slots[0].tag, 7);

    /* The loader has no RAM there. */
    assert_int_equal(trace_into(last), 0);
    trace_record(&on_first_cpu, &on_first_cpu.stats);
    assert_int_equal(ring->written, 1);
}

#define STARTED(test) cmocka_unit_test_setup_teardown(test, start, stop)

/* Pins the guest's first page and `second`. */
static int64_t pin(uint64_t second, uint64_t hpas[2])
{
    const uint64_t gpas[] = {0, second};
    uint64_t list = fake_stage(gpas, sizeof(gpas));
    int64_t count = FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_PIN, 1, list, 2);

    assert_true(guest_memory_read(&fake_loader()->partition->memory, list, hpas, sizeof(gpas)));
    return count;
}

static void unpin(const uint64_t hpas[2], uint64_t count)
{
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_UNPIN, 1,
                               fake_stage(hpas, count * sizeof(*hpas)), count),
                     count);
}

TEST(only_a_guests_own_ram_is_pinned)
{
    const uint64_t strangers[] = {GUEST_RAM, EPHOR_GRANT_WINDOW, BIT(48), UINT64_MAX};
    const struct guest_memory *memory = &start_guest()->partition->memory;
    uint64_t hpas[2];

    assert_int_equal(pin(PAGE_SIZE + 1, hpas), 2);
    assert_int_equal(hpas[0], virt_to_phys(guest_memory_find_own(memory, 0)));
    assert_int_equal(hpas[1], virt_to_phys(guest_memory_find_own(memory, PAGE_SIZE)));
    unpin(hpas, 2);
    for (size_t i = 0; i < ARRAY_SIZE(strangers); i++) {
        assert_int_equal(pin(strangers[i], hpas), 1);
        unpin(hpas, 1);
    }
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_PIN, 1, 0, EPHOR_MAX_PINS + 1),
                     EPHOR_E_INVALID);
}

TEST(a_released_page_is_free_only_once_it_is_unpinned)
{
    struct vcpu *guest = start_guest();
    uint64_t free_bytes = pages_free_bytes();
    uint64_t hpas[2];
    uint64_t later[2];

    assert_int_equal(pin(PAGE_SIZE, hpas), 2);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_RELEASE, 1, PAGE_SIZE, PAGE_SIZE),
                     PAGE_SIZE);
    assert_true(fake_enter(guest));
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_SETTLE, 1), EPHOR_E_AGAIN);
    assert_int_equal(pages_free_bytes(), free_bytes);

    /* A busy disk must not keep the balloon waiting for ever. */
    assert_int_equal(pin(2 * PAGE_SIZE, later), 0);
    unpin(hpas, 2);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_SETTLE, 1), 0);
    assert_int_equal(pages_free_bytes(), free_bytes + PAGE_SIZE);
    assert_int_equal(pin(PAGE_SIZE, later), 1);
    unpin(later, 1);
}

TEST(a_watch_misses_no_pinned_page)
{
    struct vcpu *guest = start_guest();
    uint64_t hpas[2];

    assert_int_equal(pin(PAGE_SIZE, hpas), 2);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_WATCH, 1, 0, fake_stage(hpas, 0)),
                     0);
    assert_true(fake_enter(guest));
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_SETTLE, 1), EPHOR_E_AGAIN);
    unpin(hpas, 2);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_SETTLE, 1), 0);

    /* Only a page that will be reported again may be pinned. */
    assert_non_null(guest_memory_touch(&guest->partition->memory, 0));
    assert_int_equal(pin(PAGE_SIZE, hpas), 1);
    unpin(hpas, 1);
}

TEST(a_partition_outlasts_its_pinned_pages)
{
    uint64_t hpas[2];

    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, 1), 1);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_ADD, 1, 0, GUEST_RAM), GUEST_RAM);
    assert_int_equal(pin(PAGE_SIZE, hpas), 2);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_DESTROY, 1), EPHOR_E_AGAIN);
    unpin(hpas, 2);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_DESTROY, 1), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STARTED(a_request_must_be_aligned_and_within_a_page),
        STARTED(a_copy_within_a_shared_page_may_overlap),
        STARTED(a_partition_with_too_many_vcpus_takes_no_memory),
        STARTED(a_store_cannot_start_since_its_memory_is_not_zeroed),
        STARTED(a_partition_that_runs_out_of_memory_leaves_nothing),
        STARTED(a_released_page_is_free_only_once_the_guest_has_flushed),
        STARTED(the_balloon_leaves_the_shared_info_page),
        STARTED(ram_moves_only_to_a_free_place_that_is_nobody_elses),
        STARTED(granted_ram_does_not_move),
        STARTED(the_balloon_leaves_free_what_it_is_told_to),
        STARTED(the_loader_releases_only_what_nobody_else_can_hold),
        STARTED(only_a_device_model_may_have_the_loaders_dma_memory),
        STARTED(dma_memory_that_the_iommu_refuses_is_given_back),
        STARTED(unmapping_a_bar_from_within_a_gap_skips_no_page),
        STARTED(a_partition_that_has_started_cannot_be_equipped),
        STARTED(a_page_of_the_loader_is_free_only_once_no_service_vcpu_can_reach_it),
        STARTED(the_trace_goes_only_into_the_loaders_lasting_ram),
        STARTED(only_a_guests_own_ram_is_pinned),
        STARTED(a_released_page_is_free_only_once_it_is_unpinned),
        STARTED(a_watch_misses_no_pinned_page),
        STARTED(a_partition_outlasts_its_pinned_pages),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
