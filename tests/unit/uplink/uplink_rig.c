/* The machine around the uplink: drivers/platform.h, one PCI function, and the loader's waits. */
#include "tests/unit/uplink/uplink_rig.h"

#include <string.h>

#include "guest-loader/runtime/hypercall.h"
#include "lib/e1000_bits.h"
#include "lib/pci_bits.h"
#include "lib/x86.h"
#include "tests/unit/require.h"

#define MSI_OFFSET 0xd0

struct uplink_rig rig;

static void *allocations[2 + 2 * ADAPTER_PIECES];
static unsigned allocation_count;

void rig_free(void)
{
    while (allocation_count > 0)
        free(allocations[--allocation_count]);
}

void rig_init(enum rig_kind kind)
{
    static const uint16_t devices[] = {0x1041, E1000_82540EM, 0x10d3, 0x15b8};

    rig_free();
    memset(&rig, 0, sizeof(rig));
    rig.kind = kind;
    rig.card = kind == RIG_VIRTIO ? &fake_virtio : &fake_intel;
    rig.function.vendor = kind == RIG_VIRTIO ? VIRTIO_PCI_VENDOR : E1000_VENDOR;
    rig.function.device = devices[kind];
    rig.has_link = true;
    rig.queue_limit = 2 * ADAPTER_SLOTS;
    rig.now_ns = NS_PER_SECOND;
    rig.step_ns = NS_PER_US;
    rig.network.lifetime = BIT(60);
    rig.adapter = adapter_create(&rig.function);
    rig.pump.adapter = rig.adapter;
    switch_plug_uplink(&rig.network, &rig.pump.port, &rig.pump.stations);
    for (unsigned i = 0; i < RIG_GUESTS; i++) {
        rig.ports[i] = (struct port){.address = (uint64_t)i << 40 | 2, .bridge = i == RIG_BRIDGE};
        switch_plug(&rig.network, &rig.ports[i]);
        switch_port_up(&rig.ports[i], &rig.inboxes[i], 1 + i);
    }
}

const char *rig_start(void)
{
    const char *problem;

    pump_set_link(&rig.pump, false);
    problem = adapter_start(rig.adapter);
    if (!problem)
        pump_set_link(&rig.pump, adapter_check(rig.adapter) == ADAPTER_LINK);
    return problem;
}

void rig_run(uint64_t nanoseconds)
{
    uint64_t end = rig.now_ns + nanoseconds;

    while (rig.now_ns < end) {
        bool has_interrupted = rig.has_interrupted;
        uint64_t due = has_interrupted || rig.is_woken ? 0 : pump_plan(&rig.pump);
        uint64_t began = max_u64(rig.now_ns, min_u64(due, end));

        rig.now_ns = began;
        if (due > end)
            break;
        rig.has_interrupted = false;
        rig.is_woken = false;
        pump_serve(&rig.pump, has_interrupted);
        rig.busy_ns += rig.now_ns - began;
        rig.wakes++;
    }
}

void rig_send(unsigned guest, const uint8_t *frame, uint32_t size)
{
    struct net_frame copy = {.size = size};

    memcpy(copy.bytes, frame, size);
    switch_send(&rig.ports[guest], &copy, rdtsc());
    while (rig.ports[guest].flood_from)
        switch_flood(&rig.ports[guest], &copy);
}

void hypercall_post_work(uint32_t id, unsigned vcpu)
{
    REQUIRE(vcpu == 0);
    rig.is_woken |= id == EPHOR_LOADER_ID;
}

static void *keep(void *memory)
{
    REQUIRE(memory && allocation_count < ARRAY_SIZE(allocations));
    allocations[allocation_count++] = memory;
    return memory;
}

void *platform_allocate(size_t size)
{
    return keep(calloc(1, size));
}

struct dma platform_allocate_dma(size_t size)
{
    void *data = memset(keep(aligned_alloc(PAGE_SIZE, size)), 0, size);

    return (struct dma){data, (uintptr_t)data};
}

/* The loader claims the card before its driver starts. */
bool platform_claim(uint16_t segment, uint16_t requester, uint64_t *address, uint32_t *data)
{
    *address = segment;
    *data = requester;
    abort();
}

void platform_pause(void)
{
    rig.now_ns += NS_PER_MS;
}

uint64_t platform_now_ms(void)
{
    return rig.now_ns / NS_PER_MS;
}

uint64_t platform_now_ns(void)
{
    rig.now_ns += rig.step_ns;
    return rig.now_ns;
}

uint64_t platform_lock(struct spinlock *lock)
{
    REQUIRE(lock->next == lock->serving);
    spin_lock(lock);
    return 0;
}

void platform_unlock(struct spinlock *lock, uint64_t saved)
{
    (void)saved;
    spin_unlock(lock);
}

uint32_t host_pci_read(const struct host_pci *function, unsigned offset, unsigned size)
{
    REQUIRE(function == &rig.function && offset % size == 0);
    return offset == PCI_COMMAND ? rig.command : 0;
}

void host_pci_write(const struct host_pci *function, unsigned offset, unsigned size, uint32_t value)
{
    REQUIRE(host_pci_read(function, offset, size) == value);
}

/* Even the 82540 has MSI, which its driver must not use. */
unsigned host_pci_capability(const struct host_pci *function, uint8_t id, unsigned after)
{
    return function == &rig.function && id == PCI_CAPABILITY_MSI && !after ? MSI_OFFSET : 0;
}

void host_pci_enable(const struct host_pci *function, uint16_t command)
{
    REQUIRE(function->owner == HOST_PCI_LOADER);
    rig.command |= command;
}

void host_pci_disable(const struct host_pci *function, uint16_t command)
{
    (void)function;
    rig.command &= (uint16_t)~command;
}

bool host_pci_wake(const struct host_pci *function)
{
    (void)function;
    return false;
}

void host_pci_enable_msi(const struct host_pci *function, unsigned msi, uint64_t address,
                         uint32_t data)
{
    REQUIRE(msi == MSI_OFFSET);
    host_pci_signal(function, address, data);
}

enum host_pci_signal host_pci_signal(const struct host_pci *function, uint64_t address,
                                     uint32_t data)
{
    REQUIRE(function == &rig.function && address == rig.adapter->message_address &&
            data == rig.adapter->message_data);
    rig.has_message = true;
    return HOST_PCI_MSIX;
}
