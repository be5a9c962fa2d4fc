/* Finds and starts a UART wherever it is. */
#include "drivers/serial_open.h"

#include "lib/pci_access.h"
#include "lib/x86.h"

#define BASE_CLASS_COMMUNICATION 0x07

static uint32_t read_config(const struct serial *serial, unsigned offset)
{
    outl(PCI_ADDRESS_PORT, PCI_ADDRESS_ENABLE | (uint32_t)serial->requester << 8 | offset);
    return inl(PCI_DATA_PORT);
}

/* Takes the BAR as the firmware has set it, and has the function decode it. */
static const char *find_on_pci(struct serial *serial)
{
    unsigned at = PCI_BAR0 + 4 * serial->bar;
    uint64_t bar = read_config(serial, at);
    bool has_ports = bar & PCI_BAR_IO;
    uint16_t command;

    if (read_config(serial, PCI_REVISION_ID) >> 24 != BASE_CLASS_COMMUNICATION)
        return "there is no serial controller at that PCI address";
    if (!has_ports && (bar & PCI_BAR_64))
        bar |= (uint64_t)read_config(serial, at + 4) << 32;
    bar &= ~(uint64_t)(has_ports ? PCI_BAR_IO_FLAGS : PCI_BAR_MEMORY_FLAGS);
    if (!bar)
        return "the firmware has given that BAR no address";
    if (!has_ports)
        serial->address = bar + serial->offset;
    else if (bar + serial->offset <= SERIAL_LAST_PORT)
        serial->port = (uint16_t)(bar + serial->offset);
    if (!serial_has_sound_layout(serial) || !(serial->port || serial->address))
        return "its width, stride or offset does not suit that BAR";
    command = (uint16_t)read_config(serial, PCI_COMMAND);
    outw(PCI_DATA_PORT, command | (has_ports ? PCI_COMMAND_IO : PCI_COMMAND_MEMORY));
    return NULL;
}

const char *serial_open(struct serial *serial, serial_map_fn *map)
{
    const char *problem = serial->on_pci ? find_on_pci(serial) : NULL;

    if (!problem && serial->address) {
        serial->registers = map(serial->address, serial_size(serial));
        if (!serial->registers)
            problem = "its address is in RAM, or belongs to the hypervisor";
    }
    if (!problem && !serial_start(serial))
        problem = "no 16550 answers there";
    if (problem)
        *serial = (struct serial){0};
    return problem;
}
