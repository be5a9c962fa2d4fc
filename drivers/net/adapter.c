/* What the drivers of network cards have in common: their memory, and noticing a failure. */
#include "drivers/net/adapter.h"

#include "drivers/disk/drive.h"
#include "lib/pci_bits.h"
#include "lib/string.h"

const struct adapter_driver *adapter_driver_for(const struct host_pci *function)
{
    if (virtio_adapter_driver.matches(function))
        return &virtio_adapter_driver;
    return intel_adapter_driver.matches(function) ? &intel_adapter_driver : NULL;
}

static bool allocate_buffers(struct adapter_buffers *buffers)
{
    for (unsigned i = 0; i < ADAPTER_PIECES; i++) {
        buffers->pieces[i] = platform_allocate_dma(ADAPTER_PIECE_SIZE);
        if (!buffers->pieces[i].data)
            return false;
    }
    return true;
}

struct dma adapter_buffer(const struct adapter_buffers *buffers, unsigned slot)
{
    size_t place = (size_t)slot * ADAPTER_BUFFER_SIZE;
    struct dma piece = buffers->pieces[place / ADAPTER_PIECE_SIZE];
    size_t offset = place % ADAPTER_PIECE_SIZE;

    return (struct dma){(uint8_t *)piece.data + offset, piece.address + offset};
}

struct adapter *adapter_create(struct host_pci *function)
{
    const struct adapter_driver *driver = adapter_driver_for(function);
    struct adapter *adapter = platform_allocate(driver->size);

    if (!adapter || !allocate_buffers(&adapter->incoming) || !allocate_buffers(&adapter->outgoing))
        return NULL;
    adapter->driver = driver;
    adapter->function = function;
    adapter->rings = platform_allocate_dma(ADAPTER_RINGS_SIZE);
    return adapter->rings.data ? adapter : NULL;
}

const char *adapter_start(struct adapter *adapter)
{
    const char *problem;

    adapter_silence(adapter->function);
    drive_take(adapter->function, PCI_COMMAND_MEMORY | PCI_COMMAND_INTX_DISABLE);
    memset(adapter->rings.data, 0, ADAPTER_RINGS_SIZE);
    adapter->queued = 0;
    adapter->finished = 0;
    problem = adapter->driver->start(adapter);
    if (problem)
        adapter_silence(adapter->function);
    adapter->progress_ms = platform_now_ms();
    return problem;
}

/* Some chips never send again what they held when the link went, and so block their ring. */
static bool is_stuck(struct adapter *adapter, bool has_link)
{
    uint64_t now = platform_now_ms();

    if (!has_link || adapter->finished == adapter->queued ||
        adapter->finished != adapter->finished_at_check)
        adapter->progress_ms = now;
    adapter->finished_at_check = adapter->finished;
    return now - adapter->progress_ms >= ADAPTER_PATIENCE_MS;
}

enum adapter_state adapter_check(struct adapter *adapter)
{
    uint32_t command = host_pci_read(adapter->function, PCI_COMMAND, 2);
    enum adapter_state state;

    /* A function that has been removed reads as all ones. */
    if (command == UINT16_MAX || !(command & PCI_COMMAND_MASTER))
        return ADAPTER_FAILED;
    /* Taking back what was sent may also show that the card has failed. */
    adapter->driver->can_send(adapter);
    state = adapter->driver->state(adapter);
    return is_stuck(adapter, state == ADAPTER_LINK) ? ADAPTER_FAILED : state;
}

void adapter_silence(const struct host_pci *function)
{
    host_pci_disable(function, PCI_COMMAND_MASTER);
}
