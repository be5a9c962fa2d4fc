/*
 * The 82540EM under any accesses, descriptors, frames and spoilt snapshots. Each request does
 * bounded work, the interrupt line follows the causes, and after a reset the card works again.
 */
#include "lib/string.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/net/e1000_rig.h"

#define SIZE_BITS  11
#define MAX_ROUNDS 8

static const uint16_t offsets[] = {
    E1000_CTRL,  E1000_EECD,  E1000_EERD, E1000_MDIC, E1000_VET,        E1000_ICR,
    E1000_ICS,   E1000_IMS,   E1000_IMC,  E1000_RCTL, E1000_TCTL,       E1000_RDBAL,
    E1000_RDLEN, E1000_RDH,   E1000_RDT,  E1000_TDH,  E1000_TDT,        E1000_TDBAL,
    E1000_TDLEN, E1000_RSRPD, E1000_MTA,  E1000_RA,   E1000_STATISTICS, E1000_VFTA,
};

static struct nic *const nic = &rig.nic;
static struct segments *packet;
static struct net_frame frame;

static void access_register(void)
{
    struct io_place ports = pci_place(nic->slot, E1000_IO_BAR, 0);
    uint64_t offset = FUZZ_PICK(offsets) + (fuzz_flag() ? fuzz_magnitude(16) : 0);
    unsigned size = fuzz_flag() ? 1 + fuzz_below(8) : 4;
    uint64_t value = fuzz_flag() ? fuzz_bytes(8) : fuzz_magnitude(32);

    if (fuzz_below(4)) {
        fake_guest_access(EPHOR_SPACE_MEMORY, nic->registers.address + offset, size, fuzz_below(4),
                          value);
    } else {
        io_write(ports, E1000_IOADDR, 4, (uint32_t)offset);
        fake_guest_access(EPHOR_SPACE_PORT, ports.address + fuzz_below(E1000_IO_SIZE), size,
                          fuzz_flag(), value);
    }
}

static void offer_descriptor(void)
{
    struct e1000_transmit_descriptor descriptor = {
        .address = fuzz_flag() ? fuzz_bytes(8) : io_address_of(packet->bytes),
        .command = (uint32_t)(fuzz_magnitude(24) | fuzz_bytes(1) << 24) |
                   (fuzz_flag() ? E1000_TX_DTYP_DATA : 0),
        .options = fuzz_byte(),
        .special = (uint16_t)fuzz_magnitude(16),
    };

    nic_offer(nic, &descriptor);
}

static void offer_segments(void)
{
    packet->is_ipv6 = fuzz_flag();
    packet->payload = (uint32_t)fuzz_magnitude(13);
    packet->mss = (uint16_t)fuzz_magnitude(SIZE_BITS);
    segments_offer(packet, nic, rig_peer_address, fuzz_byte());
}

static void send_frame(void)
{
    memcpy(frame.bytes, nic->address, sizeof(nic->address));
    frame.bytes[offsetof(struct ethernet_header, type)] = fuzz_flag() ? ETHERNET_TYPE_VLAN >> 8 : 0;
    frame.bytes[offsetof(struct ethernet_header, type) + 1] = 0;
    fuzz_spoil(frame.bytes, sizeof(struct ethernet_header) + ETHERNET_VLAN_SIZE, 3);
    frame.size = (uint32_t)fuzz_magnitude(SIZE_BITS);
    for (unsigned count = fuzz_below(NIC_RING); count > 0; count--)
        rig_send(&frame);
}

static void check_recovery(void)
{
    static uint8_t got[NIC_BUFFER];

    REQUIRE(nic_open(nic));
    nic_write(nic, E1000_CTRL, E1000_CTRL_PHY_RST);
    nic_write(nic, E1000_CTRL, 0);
    inbox_remove(&rig.peer_inbox, rig.peer_inbox.count);
    packet->payload = 3000;
    packet->mss = 1400;
    segments_offer(packet, nic, rig_peer_address, 1);
    nic_flush(nic);
    for (unsigned i = 0; i < segments_count(packet); i++)
        REQUIRE(rig_take(&frame) && segments_match(packet, i, frame.bytes, frame.size));
    memcpy(frame.bytes, nic->address, sizeof(nic->address));
    rig_send(&frame);
    fake_guest_settle();
    REQUIRE(nic_receive(nic, got).length == frame.size && !memcmp(got, frame.bytes, frame.size));
}

void fuzz_run(void)
{
    const struct e1000_registers *registers = &rig.card.state.registers;

    rig_init();
    /* The card may write anywhere in RAM, so the packet's description is set before each use. */
    packet = memory_allocate(sizeof(*packet));
    while (fuzz_has_more()) {
        switch (fuzz_below(12)) {
        case 0 ... 1:
            offer_descriptor();
            break;
        case 2:
            offer_segments();
            break;
        case 3:
            nic_write(nic, E1000_TDT, nic->next_to_send);
            break;
        case 4:
            send_frame();
            break;
        case 5:
            fuzz_spoil(nic->memory, offsetof(struct nic_memory, buffers), 8);
            break;
        case 6:
            fuzz_spoil(rig_save(), sizeof(struct e1000_state), 8);
            REQUIRE(!rig_restore());
            break;
        case 7:
            for (unsigned i = 0; i < MAX_ROUNDS; i++)
                fake_guest_work();
            break;
        default:
            access_register();
        }
        REQUIRE(!fake_guest.lines == !(registers->icr & registers->ims));
    }
    packet->is_ipv6 = false;
    check_recovery();
}
