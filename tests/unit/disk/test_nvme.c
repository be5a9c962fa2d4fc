/* The NVMe driver, on a controller with the habits of hardware that QEMU's lacks. */
#include "tests/unit/disk/fake_registers.h"
#include "tests/unit/unit.h"

#include "drivers/disk/drive.c" // NOLINT(bugprone-suspicious-include)
#include "drivers/disk/nvme.c"  // NOLINT(bugprone-suspicious-include)

#define STRIDE_SHIFT    3
#define READY_MS        700
#define INVALID_FIELD   (2 << 1)
#define ANY_SHUTDOWN    (NVME_CC_SHN_NORMAL | NVME_CC_SHN_ABRUPT)
#define LARGE_NAMESPACE BIT(34)

struct fake_ring {
    struct nvme_command *commands;
    struct nvme_completion *completions;
    unsigned size;
    unsigned done; /* ever */
};

/* Version 1.0, with four entries to a queue, and left running by the firmware. */
static struct fake_controller {
    struct fake_ring rings[QUEUES];
    uint64_t changed; /* when CC.EN last did */
    bool hung;
    bool deaf; /* to a shutdown */
    struct nvme_command last;
    uint16_t next_status;
} nvme;

static uint32_t register_read(size_t offset)
{
    bool settled = fake.now_ms >= nvme.changed + READY_MS && !nvme.hung;
    uint32_t cc = *stored(NVME_CC);

    if (offset == NVME_CSTS && settled)
        *stored(offset) =
            (cc & NVME_CC_EN) | (cc & ANY_SHUTDOWN && !nvme.deaf ? NVME_CSTS_SHST_COMPLETE : 0);
    return *stored(offset);
}

static uint16_t answer_identify(const struct nvme_command *command)
{
    struct nvme_controller_data *controller = memset((void *)command->prp1, 0, PAGE_SIZE);
    struct nvme_namespace_data *namespace = (void *)command->prp1;

    if (command->cdw10 == NVME_CNS_CONTROLLER) {
        *controller = (struct nvme_controller_data){
            .sn = "  S\x1b 1              ", .mn = "model", .mdts = 3, .nn = 4, .vwc = 1};
    } else if (command->cdw10 == NVME_CNS_NAMESPACE && command->nsid != 2) {
        namespace->nsze = LARGE_NAMESPACE;
        namespace->flbas = command->nsid == 4 ? 0x21 : (uint8_t)(command->nsid - 1);
        namespace->lbaf[0] = (struct nvme_lba_format){.lbads = 9};
        namespace->lbaf[2] = (struct nvme_lba_format){.ms = 8, .lbads = 9};
        namespace->lbaf[17] = (struct nvme_lba_format){.lbads = 12};
    }
    return command->cdw10 == NVME_CNS_ACTIVE_NAMESPACES ? INVALID_FIELD : 0;
}

static uint16_t answer_admin(const struct nvme_command *command)
{
    struct fake_ring *io = &nvme.rings[IO_QUEUE];

    if (command->opcode == NVME_CREATE_CQ)
        *io = (struct fake_ring){NULL, (void *)command->prp1, (command->cdw10 >> 16) + 1, 0};
    if (command->opcode == NVME_CREATE_SQ)
        io->commands = (void *)command->prp1;
    assert_in_range(io->size, 0, 4);
    return command->opcode == NVME_IDENTIFY ? answer_identify(command) : 0;
}

static void ring_doorbell(enum queue_id id, unsigned tail)
{
    struct fake_ring *ring = &nvme.rings[id];

    assert_true((*stored(NVME_CSTS) & NVME_CSTS_RDY) && (fake.command & PCI_COMMAND_MASTER));
    for (; ring->done % ring->size != tail; ring->done++) {
        uint16_t phase = !(ring->done / ring->size % 2);

        nvme.last = ring->commands[ring->done % ring->size];
        ring->completions[ring->done % ring->size] = (struct nvme_completion){
            .cid = nvme.last.cid,
            .status = phase | (id == ADMIN_QUEUE ? answer_admin(&nvme.last) : nvme.next_status),
        };
    }
}

static void register_write(size_t offset, uint32_t value)
{
    size_t stride = sizeof(uint32_t) << STRIDE_SHIFT;

    if (offset == NVME_CC && ((value ^ *stored(offset)) & NVME_CC_EN)) {
        assert_int_equal(*stored(NVME_CSTS) & NVME_CSTS_RDY, !(value & NVME_CC_EN));
        nvme.changed = fake.now_ms;
        nvme.rings[ADMIN_QUEUE] =
            (struct fake_ring){stored_pointer(NVME_ASQ), stored_pointer(NVME_ACQ),
                               (uint16_t)*stored(NVME_AQA) + 1U, 0};
    }
    if (offset >= NVME_DOORBELLS) {
        assert_int_equal(offset % stride, 0);
        if (offset % (2 * stride) == 0)
            ring_doorbell((offset - NVME_DOORBELLS) / (2 * stride), value);
    }
    *stored(offset) = value;
}

static struct drive_port *begin(void)
{
    fake_platform_reset();
    nvme = (struct fake_controller){0};
    *stored(NVME_CAP) = 2 << 24 | 3;
    *stored(NVME_CAP + 4) = NVME_CAP_CSS_NVM >> 32 | STRIDE_SHIFT;
    *stored(NVME_CC) = NVME_CC_EN;
    assert_null(probe(&fake.function, fake_found));
    return fake.drives[0].port;
}

static bool read_pages(uint64_t offset, unsigned pages)
{
    return drive_run(&(struct drive_command){&fake.drives[1], DRIVE_READ,
                                             pages * (uint32_t)PAGE_SIZE, offset, GIB, NULL});
}

TEST(it_finds_the_namespaces_that_it_can_use)
{
    const struct drive_port *port = begin();

    assert_int_equal(port->slots, 3);
    assert_int_equal(port->max_transfer, 8 * PAGE_SIZE);
    assert_int_equal(fake.drive_count, 2);
    assert_string_equal(fake.drives[0].serial, "S? 1");
    assert_true(fake.drives[0].caches && fake.drives[0].sector_size == 512);
    assert_true(fake.drives[1].unit == 4 && fake.drives[1].sector_size == 4096);
    assert_non_null(strstr(fake.said, "namespace 3 is left out"));
}

TEST(commands_go_round_the_rings)
{
    begin();
    for (unsigned round = 0; round < 20; round++) {
        unsigned pages = 1 + round % 8;

        nvme.next_status = round % 3 ? 0 : INVALID_FIELD;
        assert_int_equal(read_pages((LARGE_NAMESPACE - 8) * PAGE_SIZE, pages), !nvme.next_status);
        assert_true(nvme.last.nsid == 4 && nvme.last.cdw10 == -8U && nvme.last.cdw11 == 3);
        assert_int_equal(nvme.last.cdw12, pages - 1);
        if (pages == 2)
            assert_int_equal(nvme.last.prp2, GIB + PAGE_SIZE);
        for (unsigned i = 1; pages > 2 && i < pages; i++)
            assert_int_equal(((uint64_t *)nvme.last.prp2)[i - 1], GIB + i * PAGE_SIZE);
    }
}

TEST(it_works_again_after_a_shutdown_and_a_reset)
{
    struct drive_port *port = begin();

    assert_true(read_pages(0, 1));
    assert_true(shut_down(port));
    assert_int_equal(*stored(NVME_CSTS) & NVME_CSTS_SHST, NVME_CSTS_SHST_COMPLETE);
    assert_true(stop(port) && start(port));
    assert_int_equal(collect(port).ended, 0);
    assert_true(read_pages(0, 1));
}

TEST(an_error_may_pass_unless_the_controller_says_otherwise)
{
    struct drive_port *port = begin();
    const struct drive_command flush = {.drive = &fake.drives[0], .operation = DRIVE_FLUSH};

    for (unsigned lasts = 0; lasts <= 1; lasts++) {
        struct drive_news news;

        nvme.next_status = INVALID_FIELD | (lasts ? NVME_STATUS_DNR : 0);
        submit(port, 2, &flush);
        news = collect(port);
        assert_int_equal(news.failed, BIT(2));
        assert_int_equal(news.passing, lasts ? 0 : BIT(2));
    }
}

TEST(only_a_completed_shutdown_vouches_for_the_cache)
{
    struct drive_port *port = begin();

    assert_true(recover(port));
    assert_true(read_pages(0, 1));
    nvme.deaf = true;
    assert_false(recover(port));
    assert_true(stop(port) && start(port));

    nvme.deaf = false;
    nvme.hung = true;
    *stored(NVME_CSTS) = NVME_CSTS_RDY | NVME_CSTS_CFS | NVME_CSTS_SHST_COMPLETE;
    assert_false(recover(port));
    assert_true(*stored(NVME_CC) & NVME_CC_EN);
}

TEST(a_controller_that_stays_ready_has_not_stopped)
{
    struct drive_port *port = begin();

    nvme.hung = true;
    assert_false(stop(port));
}

TEST(a_list_of_pages_goes_to_the_controller_as_it_is)
{
    static const uint64_t pages[] = {5 * GIB, PAGE_SIZE, 3 * MIB};
    struct drive_command command = {&fake.drives[1], DRIVE_WRITE, 2 * PAGE_SIZE, .pages = pages};

    assert_int_equal(begin()->max_listed, 8 * PAGE_SIZE);
    assert_true(drive_run(&command));
    assert_true(nvme.last.prp1 == pages[0] && nvme.last.prp2 == pages[1]);
    command.size = sizeof(pages) / sizeof(*pages) * PAGE_SIZE;
    assert_true(drive_run(&command));
    assert_memory_equal((void *)nvme.last.prp2, &pages[1], 2 * sizeof(*pages));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_finds_the_namespaces_that_it_can_use),
        cmocka_unit_test(commands_go_round_the_rings),
        cmocka_unit_test(it_works_again_after_a_shutdown_and_a_reset),
        cmocka_unit_test(an_error_may_pass_unless_the_controller_says_otherwise),
        cmocka_unit_test(only_a_completed_shutdown_vouches_for_the_cache),
        cmocka_unit_test(a_controller_that_stays_ready_has_not_stopped),
        cmocka_unit_test(a_list_of_pages_goes_to_the_controller_as_it_is),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
