/* What the drivers of disk controllers have in common. */
#include "drivers/disk/drive.h"

#include "drivers/mmio.h"
#include "lib/ascii.h"
#include "lib/pci_bits.h"

void drive_take(struct host_pci *function, uint16_t space)
{
    uint32_t bars[PCI_BARS];

    function->owner = HOST_PCI_LOADER;
    for (unsigned i = 0; i < PCI_BARS; i++)
        bars[i] = host_pci_read(function, PCI_BAR0 + 4 * i, 4);
    /* The way from D3hot to D0 may reset the function, which clears its BARs. */
    if (host_pci_wake(function)) {
        drive_sleep(HOST_PCI_WAKE_MS);
        for (unsigned i = 0; i < PCI_BARS; i++)
            host_pci_write(function, PCI_BAR0 + 4 * i, 4, bars[i]);
    }
    host_pci_enable(function, space);
}

bool drive_connect(const struct host_pci *function, enum host_pci_signal *signal)
{
    enum host_pci_signal chosen;
    uint64_t address;
    uint32_t data;

    if (!platform_claim(function->segment, function->requester, &address, &data))
        return false;
    chosen = host_pci_signal(function, address, data);
    host_pci_enable(function, PCI_COMMAND_MASTER | PCI_COMMAND_INTX_DISABLE);
    if (signal)
        *signal = chosen;
    return true;
}

struct drive_port drive_new_port(const struct drive_driver *driver, struct host_pci *function)
{
    return (struct drive_port){
        .driver = driver,
        .function = function,
        .slots = 1,
        .max_transfer = DRIVE_MAX_TRANSFER,
    };
}

bool drive_can_reach(const struct drive_port *port, struct dma memory, size_t size)
{
    return memory.data && (!port->narrow || memory.address + size <= 4 * GIB);
}

bool drive_pause_until(uint64_t deadline)
{
    if (platform_now_ms() > deadline)
        return false;
    platform_pause();
    return true;
}

void drive_sleep(uint64_t milliseconds)
{
    uint64_t deadline = platform_now_ms() + milliseconds;

    while (drive_pause_until(deadline))
        continue;
}

bool drive_wait(const volatile uint8_t *base, size_t offset, uint32_t mask, uint32_t value,
                uint64_t milliseconds)
{
    uint64_t deadline = platform_now_ms() + milliseconds;
    uint32_t seen;

    do {
        seen = mmio_read(base, offset);
        /* A PCI device that has been removed reads as all ones. */
        if (seen == UINT32_MAX)
            return false;
    } while ((seen & mask) != value && drive_pause_until(deadline));
    return (seen & mask) == value;
}

bool drive_run(const struct drive_command *command)
{
    struct drive_port *port = command->drive->port;
    uint64_t deadline = platform_now_ms() + DRIVE_TIMEOUT_MS;
    struct drive_news news;

    port->driver->submit(port, 0, command);
    do {
        news = port->driver->collect(port);
    } while (!news.ended && !news.stuck && drive_pause_until(deadline));
    return news.ended && !news.failed;
}

void drive_copy_text(char text[DRIVE_TEXT_SIZE], const uint8_t *bytes, size_t size)
{
    size_t length = 0;

    for (size_t i = 0; i < size && bytes[i]; i++) {
        if (length > 0 || bytes[i] != ' ')
            text[length++] = (char)(ascii_is_printable(bytes[i]) ? bytes[i] : '?');
    }
    while (length > 0 && text[length - 1] == ' ')
        length--;
    text[length] = '\0';
}
