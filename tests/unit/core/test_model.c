/* A device model's address space, its calls and its limits, on the fake machine. */
#include "tests/unit/core/fake_machine.h"

#include "ephor/pc.h"
#include "hypervisor/bus/bus.h"
#include "hypervisor/cpu/mitigations.h"
#include "lib/pci_access.h"
#include "tests/unit/unit.h"

#define ID        1
#define GUEST_RAM (4 * PAGE_SIZE)
#define PORT      0x510
#define ANSWER    0x5a

static struct partition *partition;
static struct vcpu *guest;
static unsigned entries; /* of the model, in this request */

static int start(void **state)
{
    struct ephor_vcpu_state registers = {0};

    (void)state;
    fake_start(false);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, 1), ID);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_ADD, ID, 0, GUEST_RAM), GUEST_RAM);
    fake_give_model(ID);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_START, ID,
                               fake_stage(&registers, sizeof(registers))),
                     0);
    partition = partition_find(ID);
    partition->model.patience_ms = EPHOR_MODEL_PATIENCE_MS;
    guest = partition->vcpus[0];
    assert_true(fake_enter(guest));
    return 0;
}

static int stop(void **state)
{
    (void)state;
    fake_stop();
    return 0;
}

static uint64_t read_port(struct model_exit (*model)(struct vcpu *model_vcpu))
{
    entries = 0;
    fake_model = model;
    return model_forward(guest, EPHOR_SPACE_PORT, PORT, 1, false, UINT64_MAX);
}

static struct model_exit answer(struct vcpu *model_vcpu)
{
    entries++;
    return FAKE_MODEL_CALL(model_vcpu, EPHOR_MODEL_REPLY, ANSWER, NEVER);
}

static int64_t map(uint64_t address, uint64_t loader_address, bool writable, bool executable)
{
    struct ephor_share share = {address, loader_address, PAGE_SIZE, writable};

    return FAKE_CALL(fake_loader(), EPHOR_CALL_MODEL_MAP, ID + 1, fake_stage(&share, sizeof(share)),
                     executable);
}

static uint64_t rights_at(const struct partition *owner, uint64_t address)
{
    unsigned shift;

    return pagetable_walk(&owner->model.memory.table, address, &shift) &
           (PTE_P | PTE_RW | backend.nested.execute);
}

TEST(no_page_is_both_writable_and_executable)
{
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, 1), ID + 1);
    assert_int_equal(map(0, 0, true, true), EPHOR_E_INVALID);
    assert_int_equal(map(EPHOR_MODEL_WINDOW, 0, true, false), EPHOR_E_INVALID);
    assert_int_equal(map(0, 0, true, false), 0);
    assert_int_equal(map(PAGE_SIZE, 0, false, true), 0);
    assert_int_equal(map(2 * PAGE_SIZE, 0, false, false), 0);
    assert_int_equal(rights_at(partition_find(ID + 1), 0), PTE_P | PTE_RW);
    assert_int_equal(rights_at(partition_find(ID + 1), PAGE_SIZE), PTE_P | backend.nested.execute);
    assert_int_equal(rights_at(partition_find(ID + 1), 2 * PAGE_SIZE), PTE_P);

    read_port(answer);
    assert_int_equal(pagetable_read_gib(&partition->model.memory.table, EPHOR_MODEL_WINDOW) &
                         (PTE_P | backend.nested.execute),
                     PTE_P);
}

static uint8_t *seen;
static uint64_t looked_at;

static struct model_exit look(struct vcpu *model_vcpu)
{
    seen = fake_touch(model_vcpu, EPHOR_MODEL_WINDOW + looked_at);
    return answer(model_vcpu);
}

TEST(a_page_that_the_guest_releases_leaves_the_window_too)
{
    looked_at = PAGE_SIZE;
    assert_int_equal(read_port(look), ANSWER);
    assert_ptr_equal(seen, fake_touch(guest, PAGE_SIZE));
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MEMORY_RELEASE, ID, PAGE_SIZE, PAGE_SIZE),
                     PAGE_SIZE);
    assert_true(fake_enter(guest));
    read_port(look);
    assert_null(seen);
}

/* The fake machine has no such page to give, so this one is nobody's memory and is not touched. */
TEST(the_window_follows_the_split_of_a_huge_page)
{
    struct pagetable *table = &partition->memory.table;

    looked_at = GIB;
    assert_true(pagetable_map(table, GIB, 5 * GIB, GIB, backend.nested.ram | GUEST_IN_DIRECT_MAP));
    read_port(look);
    assert_ptr_equal(seen, phys_to_virt(5 * GIB));
    assert_true(pagetable_split(table, GIB, 0));
    pagetable_clear(table, GIB);
    partition_flush(partition);
    read_port(look);
    assert_null(seen);
}

static struct model_exit miss_once(struct vcpu *model_vcpu)
{
    if (entries > 0)
        return answer(model_vcpu);
    entries++;
    return (struct model_exit){MODEL_MISSED, looked_at};
}

TEST(only_a_miss_in_the_window_is_forgiven)
{
    looked_at = EPHOR_MODEL_WINDOW + FAKE_MODEL_WINDOW_SIZE - 1;
    assert_int_equal(read_port(miss_once), ANSWER);
    looked_at++;
    assert_int_equal(read_port(miss_once), UINT8_MAX);
    assert_int_equal(partition_state(partition), EPHOR_STATE_CRASHED);
    assert_string_equal(partition->status.crash_reason,
                        "its device model failed: it may not access 0x140000000");
    assert_int_equal(read_port(answer), UINT8_MAX);
    assert_int_equal(entries, 0);
}

static uint64_t step;
static unsigned steps;

static struct model_exit dawdle(struct vcpu *model_vcpu)
{
    fake_pass_time(step);
    if (++entries >= steps)
        return answer(model_vcpu);
    return FAKE_MODEL_CALL(model_vcpu, EPHOR_MODEL_SET_LINE, 0, 0);
}

TEST(a_long_pause_of_the_machine_is_no_hang_but_many_calls_are)
{
    step = clock_hz;
    steps = EPHOR_MODEL_PATIENCE_MS / 2;
    assert_int_equal(read_port(dawdle), ANSWER);
    assert_true(fake_enter(guest));
    step = clock_per_ms / 10;
    steps = UINT32_MAX;
    assert_int_equal(read_port(dawdle), UINT8_MAX);
    assert_in_range(entries, 10 * EPHOR_MODEL_PATIENCE_MS, 11 * EPHOR_MODEL_PATIENCE_MS);
    assert_string_equal(partition->status.crash_reason, "its device model failed: it hung at 0x0");
}

TEST(the_requests_of_one_exit_share_its_patience)
{
    step = clock_per_ms;
    steps = EPHOR_MODEL_PATIENCE_MS * 3 / 4;
    assert_int_equal(read_port(dawdle), ANSWER);
    assert_true(fake_enter(guest));
    assert_int_equal(read_port(dawdle), ANSWER);
    assert_int_equal(read_port(dawdle), UINT8_MAX);
}

static uint64_t number;
static int64_t result;

static struct model_exit call_once(struct vcpu *model_vcpu)
{
    if (entries++ == 0)
        return FAKE_MODEL_CALL(model_vcpu, number, ID, EPHOR_PC_IOAPIC_PINS);
    result = (int64_t)model_vcpu->gprs[EPHOR_RAX];
    return answer(model_vcpu);
}

TEST(it_has_no_call_of_a_guest_or_of_the_loader)
{
    for (number = 0; number < EPHOR_MODEL_REPLY; number++) {
        read_port(call_once);
        assert_int_equal(result, EPHOR_E_UNKNOWN);
    }
    number = EPHOR_MODEL_SET_LINE;
    read_port(call_once);
    assert_int_equal(result, EPHOR_E_INVALID);
}

TEST(only_a_request_that_reaches_the_loader_flushes_the_l1d)
{
    unsigned before = fake_l1d_flushes;

    mitigations.defences = EPHOR_DEFENCE_L1D_FLUSH;
    read_port(answer);
    number = EPHOR_MODEL_SET_LINE;
    read_port(call_once);
    assert_int_equal(fake_l1d_flushes, before);
    number = EPHOR_MODEL_FIRST_LOADER_CALL;
    read_port(call_once);
    assert_int_equal(fake_l1d_flushes, before + 1);
}

static struct ephor_request wanted;

static struct model_exit access_once(struct vcpu *model_vcpu)
{
    if (entries++ == 0)
        return FAKE_MODEL_CALL(model_vcpu, EPHOR_MODEL_ACCESS, wanted.address, wanted.value,
                               wanted.kind);
    result = (int64_t)model_vcpu->gprs[EPHOR_RAX];
    return answer(model_vcpu);
}

static int64_t access(enum ephor_request_space space, uint64_t address, uint8_t size, bool write)
{
    wanted = (struct ephor_request){address, ANSWER, .space = space, .size = size, .write = write};
    read_port(access_once);
    return result;
}

TEST(only_a_whole_write_of_the_pci_address_spares_it_a_request)
{
    entries = 0;
    fake_model = answer;
    pc_port_write(guest, PCI_ADDRESS_PORT, sizeof(uint32_t), PCI_ADDRESS_ENABLE);
    assert_int_equal(entries, 0);
    pc_port_write(guest, PCI_ADDRESS_PORT, sizeof(uint16_t), 1);
    assert_int_equal(entries, 1);
    assert_int_equal(partition->model.exchange_area->pci_address, PCI_ADDRESS_ENABLE);
}

TEST(it_reaches_the_devices_of_root_mode_and_no_others)
{
    const uint16_t scratch = EPHOR_PC_UART + UART_PORTS - 1;

    assert_int_equal(access(EPHOR_SPACE_PORT, scratch, 1, true), 0);
    assert_int_equal(access(EPHOR_SPACE_PORT, scratch, 1, false), ANSWER);
    assert_int_equal(access(EPHOR_SPACE_MEMORY, EPHOR_PC_IOAPIC, 4, true), 0);
    assert_int_equal(access(EPHOR_SPACE_MEMORY, EPHOR_PC_IOAPIC, 4, false), ANSWER);
    assert_int_equal(access(EPHOR_SPACE_PORT, scratch, 8, false), EPHOR_E_INVALID);
    assert_int_equal(access(EPHOR_SPACE_PORT, PORT, 1, false), EPHOR_E_NOT_FOUND);
    assert_int_equal(access(EPHOR_SPACE_MEMORY, 0, 4, true), EPHOR_E_NOT_FOUND);
}

static struct model_exit keep_any_msr(struct vcpu *model_vcpu)
{
    struct ephor_msr_access *msr = (void *)partition->model.exchange_area->data;

    msr->answer = EPHOR_MSR_KEEP;
    return answer(model_vcpu);
}

TEST(it_can_have_only_so_many_msrs_kept)
{
    uint64_t value;

    fake_model = keep_any_msr;
    for (uint32_t msr = 1; msr < 2 * EPHOR_LISTED_MSRS; msr++) {
        value = ~msr;
        assert_true(model_access_msr(guest, EPHOR_MSR_WRITE, msr, &value));
    }
    assert_true(model_access_msr(guest, EPHOR_MSR_READ, 2, &value));
    assert_int_equal(value, ~2U);
}

static struct model_exit ask_for_work(struct vcpu *model_vcpu)
{
    struct ephor_request request = {.kind = (uint32_t)model_vcpu->gprs[EPHOR_RDX]};

    if (request.space == EPHOR_SPACE_WORK)
        return answer(model_vcpu);
    return FAKE_MODEL_CALL(model_vcpu, EPHOR_MODEL_REPLY, 0, rdtsc() + clock_per_ms);
}

TEST(its_deadline_brings_one_request_for_work)
{
    read_port(ask_for_work);
    assert_true(fake_enter(guest));
    assert_int_equal(entries, 0);
    for (unsigned i = 0; i < 2; i++) {
        fake_pass_time(clock_per_ms);
        assert_true(fake_enter(guest));
        assert_int_equal(entries, 1);
    }
}

TEST(a_paused_partition_still_takes_commands)
{
    fake_model = answer;
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_PARTITION_PAUSE, ID), 0);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MODEL_COMMAND, ID), EPHOR_E_AGAIN);
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MODEL_COMMAND, ID), EPHOR_E_AGAIN);
    assert_false(fake_enter(guest));
    assert_int_equal(FAKE_CALL(fake_loader(), EPHOR_CALL_MODEL_COMMAND, ID), ANSWER);
}

#define STARTED(test) cmocka_unit_test_setup_teardown(test, start, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        STARTED(no_page_is_both_writable_and_executable),
        STARTED(a_page_that_the_guest_releases_leaves_the_window_too),
        STARTED(the_window_follows_the_split_of_a_huge_page),
        STARTED(only_a_miss_in_the_window_is_forgiven),
        STARTED(a_long_pause_of_the_machine_is_no_hang_but_many_calls_are),
        STARTED(the_requests_of_one_exit_share_its_patience),
        STARTED(it_has_no_call_of_a_guest_or_of_the_loader),
        STARTED(only_a_request_that_reaches_the_loader_flushes_the_l1d),
        STARTED(only_a_whole_write_of_the_pci_address_spares_it_a_request),
        STARTED(it_reaches_the_devices_of_root_mode_and_no_others),
        STARTED(it_can_have_only_so_many_msrs_kept),
        STARTED(its_deadline_brings_one_request_for_work),
        STARTED(a_paused_partition_still_takes_commands),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
