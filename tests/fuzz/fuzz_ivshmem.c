/*
 * A region's PCI function under any accesses, while a peer rings. The line is high only for a ring
 * that the guest has neither masked nor acknowledged, and no such ring is lost: the line is high,
 * or work is posted, or there is a deadline.
 */
#include "device-model/pc/ivshmem.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/virtio/fake_guest.h"

#define SLOT PCI_FIRST_FREE_SLOT

static struct ivshmem ivshmem;
static struct doorbell doorbell;

static void access_register(void)
{
    uint64_t offset = fuzz_flag() ? 4 * fuzz_below(4) : fuzz_byte();
    unsigned size = fuzz_flag() ? 4 : 1U << fuzz_below(4);
    bool write = fuzz_flag();
    uint64_t address = ivshmem.function.header.bars[0].address;

    /* Elsewhere the access could be for another device. */
    if (address >= 3 * GIB && address < PCI_ECAM)
        fake_guest_access(EPHOR_SPACE_MEMORY, address + offset, size, write, fuzz_magnitude(64));
}

static void act(void)
{
    static const struct doorbell_use peer = {&doorbell, {.position = 1, .may_ring = true}};
    unsigned offset = fuzz_byte();

    switch (fuzz_below(8)) {
    case 0:
        pci_write(SLOT, offset, 1, fuzz_byte());
        break;
    case 1:
        pci_read(SLOT, offset, 1);
        break;
    case 2:
        doorbell_ring(&peer, fuzz_flag() ? BOARD_ALL_OTHERS : fuzz_magnitude(64));
        break;
    case 3:
        fake_guest.now += fuzz_magnitude(17);
        fake_guest.work_posted |= fake_guest.now >= pc_drive(&fake_guest.pc).deadline;
        fake_guest_settle();
        break;
    default:
        access_register();
    }
}

void fuzz_run(void)
{
    const struct board_region region = {EPHOR_REGION_WINDOW, PAGE_SIZE, .may_ring = fuzz_flag()};

    fake_guest_init();
    fake_guest.board.regions[0] = (struct doorbell_use){&doorbell, region};
    doorbell.listeners[0] = (struct doorbell_listener){&fake_guest.pc.page->rung, 1, FAKE_GUEST_ID};
    FAKE_GUEST_ADD(&ivshmem_type, &ivshmem, .region = region);
    while (fuzz_has_more()) {
        bool is_due;

        act();
        is_due = fake_guest.pc.page->rung && ivshmem.mask & IVSHMEM_RUNG;
        if (ivshmem.function.header.interrupting)
            REQUIRE(is_due);
        else if (is_due && !fake_guest.work_posted)
            REQUIRE(pc_drive(&fake_guest.pc).deadline == ivshmem.quiet_until &&
                    ivshmem.quiet_until > fake_guest.now);
    }
}
