/* The I/O permission bitmaps. */
#include "hypervisor/assign/devices.h"

#include "drivers/legacy.h"
#include "hypervisor/host/host.h"
#include "hypervisor/log/console.h"
#include "lib/string.h"

/*
 * AMD-V wants a third page, for accesses that run past the last port (APM volume 2, "I/O
 * Permissions Map").
 */
#define BITMAP_SIZE (3 * PAGE_SIZE)

static uint8_t guest_bitmap[BITMAP_SIZE] ALIGNED(PAGE_SIZE);
static uint8_t loader_bitmap[BITMAP_SIZE] ALIGNED(PAGE_SIZE);

static bool is_ours(uint64_t port)
{
    return legacy_owns_port((uint16_t)port) || console_owns_port((uint16_t)port);
}

void ports_start(void)
{
    memset(guest_bitmap, UINT8_MAX, BITMAP_SIZE);
    for (unsigned port = 0; port <= UINT16_MAX; port++) {
        if (is_ours(port))
            loader_bitmap[port / 8] |= (uint8_t)BIT(port % 8);
    }
}

uint64_t ports_bitmap(const struct vcpu *vcpu)
{
    const struct partition *partition = vcpu->partition;

    if (vcpu->is_model)
        return host_image_address(guest_bitmap);
    if (partition->assignment.ports)
        return virt_to_phys(partition->assignment.ports);
    return host_image_address(vcpu_is_loader(vcpu) ? loader_bitmap : guest_bitmap);
}

int64_t ports_give(struct partition *partition, uint64_t first, uint64_t last)
{
    struct assignment *assignment = &partition->assignment;

    if (first > last || last > UINT16_MAX)
        return EPHOR_E_INVALID;
    for (uint64_t port = first; port <= last; port++) {
        if (is_ours(port))
            return EPHOR_E_DENIED;
    }
    if (!assignment->ports) {
        assignment->ports = pages_alloc_dirty(PORTS_ALLOCATION_SIZE);
        if (!assignment->ports)
            return EPHOR_E_NO_MEMORY;
        memset(assignment->ports, UINT8_MAX, BITMAP_SIZE);
    }
    for (uint64_t port = first; port <= last; port++)
        assignment->ports[port / 8] &= (uint8_t)~BIT(port % 8);
    return 0;
}
