/* The devices of a partition that is saved and restored on the host. */
#include "tests/unit/snapshot/fake_board.h"

#include <string.h>

#include "guest-loader/virtio/balloon.h"
#include "guest-loader/virtio/block.h"
#include "tests/unit/require.h"

#define QUEUE_SIZE 64

static struct block block;
static struct balloon balloon;

void fake_board_replace(void)
{
    struct pc *pc = &fake_guest.pc;

    pc_init(pc, FAKE_BOARD_HZ, 0, 0);
    pci_bus_init(&pc->bus, FAKE_GUEST_ID, 4 * GIB, 8 * GIB);
    memset(&block, 0, sizeof(block));
    memset(&balloon, 0, sizeof(balloon));
    block_init(&block, &fake_disk, 0);
    balloon_init(&balloon);
    fake_guest_plug(&block.virtio.function);
    fake_guest_plug(&balloon.virtio.function);
}

void fake_board_init(struct driver *driver, struct driver_queue **queue)
{
    fake_guest_init();
    fake_board_replace();
    *queue = memory_allocate(sizeof(**queue));
    REQUIRE(driver_find(driver, VIRTIO_ID_BLOCK, 0));
    REQUIRE(driver_negotiate(driver, VIRTIO_BLK_F_FLUSH | VIRTIO_F_EVENT_IDX));
    driver_add_queue(driver, *queue, 0, QUEUE_SIZE);
    driver_start(driver);
}

void fake_board_work(void)
{
    fake_guest.work_posted = true;
    fake_guest_work();
}
