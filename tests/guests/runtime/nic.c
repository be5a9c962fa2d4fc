/* A small driver for the 82540EM. Descriptor n always has receive buffer n. */
#include "tests/guests/runtime/nic.h"

#include "lib/string.h"
#include "tests/guests/runtime/memory.h"

#define WORD_BITS 16

uint16_t nic_read_eerd(const struct nic *nic, unsigned word)
{
    nic_write(nic, E1000_EERD, word << E1000_EERD_ADDR_SHIFT | E1000_EERD_START);
    while (!(nic_read(nic, E1000_EERD) & E1000_EERD_DONE))
        io_relax();
    return (uint16_t)(nic_read(nic, E1000_EERD) >> E1000_EERD_DATA_SHIFT);
}

static bool clock_bit(const struct nic *nic, bool bit)
{
    uint32_t pins = E1000_EECD_REQ | E1000_EECD_CS | (bit ? E1000_EECD_DI : 0);

    nic_write(nic, E1000_EECD, pins);
    nic_write(nic, E1000_EECD, pins | E1000_EECD_SK);
    return nic_read(nic, E1000_EECD) & E1000_EECD_DO;
}

uint16_t nic_read_microwire(const struct nic *nic, unsigned word)
{
    unsigned command = E1000_EEPROM_READ << E1000_EEPROM_ADDRESS_BITS | word;
    unsigned value = 0;

    for (unsigned bit = E1000_EEPROM_COMMAND_BITS; bit-- > 0;)
        clock_bit(nic, command >> bit & 1);
    for (unsigned bit = 0; bit < WORD_BITS; bit++)
        value = value << 1 | clock_bit(nic, false);
    nic_write(nic, E1000_EECD, 0);
    return (uint16_t)value;
}

static void start_rings(struct nic *nic)
{
    struct nic_memory *memory = nic->memory;

    memset(memory, 0, offsetof(struct nic_memory, buffers));
    for (unsigned i = 0; i < NIC_RING; i++)
        memory->receiving[i].address = io_address_of(memory->buffers[i]);
    nic->next_to_receive = 0;
    nic->next_to_send = 0;
    nic_write(nic, E1000_RDBAL, (uint32_t)io_address_of(memory->receiving));
    nic_write(nic, E1000_RDLEN, sizeof(memory->receiving));
    nic_write(nic, E1000_RDT, NIC_RING - 1);
    nic_write(nic, E1000_TDBAL, (uint32_t)io_address_of(memory->sending));
    nic_write(nic, E1000_TDLEN, sizeof(memory->sending));
    nic_write(nic, E1000_RCTL, NIC_RCTL);
    nic_write(nic, E1000_TCTL, E1000_TCTL_EN | E1000_TCTL_PSP);
}

bool nic_open(struct nic *nic)
{
    nic->slot = pci_find(E1000_VENDOR, E1000_82540EM, 0);
    if (!nic->slot)
        return false;
    if (!nic->memory)
        nic->memory = memory_allocate(sizeof(*nic->memory));
    nic->registers = pci_place(nic->slot, E1000_MEMORY_BAR, 0);
    pci_write(nic->slot, PCI_COMMAND, 2, PCI_COMMAND_IO | PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER);
    nic_write(nic, E1000_CTRL, E1000_CTRL_RST);
    for (unsigned i = 0; i < ETHERNET_ADDRESS_SIZE; i++)
        nic->address[i] = (uint8_t)(nic_read_eerd(nic, i / 2) >> i % 2 * 8);
    start_rings(nic);
    return true;
}

void nic_offer(struct nic *nic, const void *descriptor)
{
    struct e1000_transmit_descriptor copy;

    memcpy(&copy, descriptor, sizeof(copy));
    copy.command |= E1000_TX_RS;
    nic->memory->sending[nic->next_to_send] = copy;
    nic->next_to_send = (nic->next_to_send + 1) % NIC_RING;
}

void nic_flush(struct nic *nic)
{
    nic_write(nic, E1000_TDT, nic->next_to_send);
    while (!(nic->memory->sending[(nic->next_to_send + NIC_RING - 1) % NIC_RING].status & E1000_DD))
        io_relax();
}

void nic_send(struct nic *nic, const void *frame, uint32_t size)
{
    nic_offer(nic, &(struct e1000_transmit_descriptor){
                       .address = io_address_of(frame),
                       .command = size | E1000_TX_EOP | E1000_TX_IFCS,
                   });
    nic_flush(nic);
}

struct e1000_receive_descriptor nic_receive(struct nic *nic, uint8_t *frame)
{
    struct e1000_receive_descriptor last = {0};
    uint16_t size = 0;

    while (!(last.status & E1000_RX_EOP) &&
           nic->memory->receiving[nic->next_to_receive].status & E1000_DD) {
        unsigned index = nic->next_to_receive;

        last = nic->memory->receiving[index];
        memcpy(frame + size, nic->memory->buffers[index], last.length);
        size += last.length;
        nic->memory->receiving[index].status = 0;
        nic->next_to_receive = (index + 1) % NIC_RING;
        nic_write(nic, E1000_RDT, index);
    }
    last.length = size;
    return last;
}
