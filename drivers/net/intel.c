/*
 * Drives Intel's gigabit cards of the e1000 and e1000e families, with what they all have in common:
 * one ring of legacy descriptors each way, and a PHY that negotiates the link by itself.
 */
#include "drivers/disk/drive.h"
#include "drivers/mmio_wide.h"
#include "drivers/net/adapter.h"
#include "lib/e1000_bits.h"
#include "lib/pci_bits.h"
#include "lib/string.h"

/* A chip that is being reset may hang the machine if it is read. */
#define RESET_MS 20

/* The manual's values for copper. They matter only at half duplex, but for the first gap. */
#define COLLISIONS (15U << E1000_TCTL_CT_SHIFT | 63U << E1000_TCTL_COLD_SHIFT)
#define GAPS       (8U | 8U << E1000_TIPG_IPGR1_SHIFT | 6U << E1000_TIPG_IPGR2_SHIFT)

/* Every address, into buffers of 2048 bytes, without the CRC. */
#define RECEIVE_ALL                                                                                \
    (E1000_RCTL_EN | E1000_RCTL_UPE | E1000_RCTL_MPE | E1000_RCTL_BAM | E1000_RCTL_SECRC)

/* No forced speed, no stripping of VLAN tags, and no pauses at the wish of the outside. */
#define UNWANTED_CONTROLS                                                                          \
    (E1000_CTRL_LRST | E1000_CTRL_FRCSPD | E1000_CTRL_FRCDPLX | E1000_CTRL_RFCE |                  \
     E1000_CTRL_TFCE | E1000_CTRL_VME | E1000_CTRL_RST | E1000_CTRL_PHY_RST)

/* The other errors are about IP's checksums, which are the guest's business. */
#define DAMAGED 0x97U /* CE, SE, SEQ, CXE and RXE */

enum family {
    FAMILY_NONE,
    FAMILY_PCI,     /* MSI is missing or unreliable on these */
    FAMILY_EXPRESS, /* this one and the rest have MSI */
    FAMILY_CHIPSET, /* the firmware shares the PHY, which must be left alone */
    FAMILY_I219,    /* likewise */
};

struct rings {
    struct e1000_receive_descriptor incoming[ADAPTER_SLOTS];
    struct e1000_transmit_descriptor outgoing[ADAPTER_SLOTS];
};

_Static_assert(sizeof(struct rings) <= ADAPTER_RINGS_SIZE, "they fit");

struct intel {
    struct adapter adapter;
    volatile uint8_t *registers;
    volatile struct rings *rings;
    uint64_t received;
    uint64_t received_at_flush;
    uint64_t queued_at_flush;
    bool is_in_long_frame; /* one that fills several buffers, all of which are dropped */
};

static bool is_among(uint16_t device, const uint16_t *devices, size_t count)
{
    while (count > 0 && devices[count - 1] != device)
        count--;
    return count > 0;
}

static enum family family_of(const struct host_pci *function)
{
    /* The 82540, 82541, 82545 and 82546, for copper. */
    static const uint16_t pci[] = {0x100e, 0x100f, 0x1010, 0x1013, 0x1015, 0x1016, 0x1017, 0x1018,
                                   0x101d, 0x101e, 0x1026, 0x1076, 0x1077, 0x1079, 0x107c};
    /* The 82571 to 82574 and the 82583, for copper. */
    static const uint16_t express[] = {0x105e, 0x107d, 0x108b, 0x108c, 0x109a, 0x10a4,
                                       0x10b9, 0x10bc, 0x10d3, 0x10f6, 0x150c};
    /* The 82577 to 82579, the I217 and the I218. */
    static const uint16_t chipset[] = {0x10ea, 0x10eb, 0x10ef, 0x10f0, 0x1502, 0x1503, 0x153a,
                                       0x153b, 0x1559, 0x155a, 0x15a0, 0x15a1, 0x15a2, 0x15a3};
    static const uint16_t i219[] = {
        0x0d4c, 0x0d4d, 0x0d4e, 0x0d4f, 0x0d53, 0x0d55, 0x0dc5, 0x0dc6, 0x0dc7,
        0x0dc8, 0x156f, 0x1570, 0x15b7, 0x15b8, 0x15b9, 0x15bb, 0x15bc, 0x15bd,
        0x15be, 0x15d6, 0x15d7, 0x15d8, 0x15df, 0x15e0, 0x15e1, 0x15e2, 0x15e3,
        0x15f4, 0x15f5, 0x15f9, 0x15fa, 0x15fb, 0x15fc, 0x1a1c, 0x1a1d, 0x1a1e,
        0x1a1f, 0x550a, 0x550b, 0x550c, 0x550d, 0x550e, 0x550f, 0x5510, 0x5511,
    };

    if (function->vendor != E1000_VENDOR)
        return FAMILY_NONE;
    if (is_among(function->device, pci, ARRAY_SIZE(pci)))
        return FAMILY_PCI;
    if (is_among(function->device, express, ARRAY_SIZE(express)))
        return FAMILY_EXPRESS;
    if (is_among(function->device, chipset, ARRAY_SIZE(chipset)))
        return FAMILY_CHIPSET;
    return is_among(function->device, i219, ARRAY_SIZE(i219)) ? FAMILY_I219 : FAMILY_NONE;
}

static bool matches(const struct host_pci *function)
{
    return family_of(function) != FAMILY_NONE;
}

static struct intel *intel_of(struct adapter *adapter)
{
    return container_of(adapter, struct intel, adapter);
}

static void change(volatile uint8_t *registers, size_t offset, uint32_t clear, uint32_t set)
{
    mmio_write(registers, offset, (mmio_read(registers, offset) & ~clear) | set);
}

/* Without this an I219 may hang at its next reset. The reset itself clears the bit. */
static void guard_i219(volatile uint8_t *registers, enum family family)
{
    if (family == FAMILY_I219)
        change(registers, E1000_FEXTNVM11, 0, E1000_FEXTNVM11_DISABLE_MULR_FIX);
}

/* A PHY without a link is reset too, since the last system may have powered it down. */
static bool reset(volatile uint8_t *registers, enum family family)
{
    bool had_link = mmio_read(registers, E1000_STATUS) & E1000_STATUS_LU;

    guard_i219(registers, family);
    mmio_write(registers, E1000_IMC, UINT32_MAX);
    mmio_write(registers, E1000_RCTL, 0);
    change(registers, E1000_TCTL, E1000_TCTL_EN, 0);
    drive_sleep(RESET_MS);
    change(registers, E1000_CTRL, 0, E1000_CTRL_RST);
    drive_sleep(RESET_MS);
    if (mmio_read(registers, E1000_CTRL) & E1000_CTRL_RST)
        return false;
    mmio_write(registers, E1000_IMC, UINT32_MAX);
    guard_i219(registers, family);
    if (!had_link && family < FAMILY_CHIPSET) {
        change(registers, E1000_CTRL, 0, E1000_CTRL_PHY_RST);
        drive_sleep(RESET_MS);
    }
    change(registers, E1000_CTRL, UNWANTED_CONTROLS, E1000_CTRL_SLU);
    return true;
}

/* A reset loads the address from the EEPROM. Bochs's 82540EM does not, so ask that EEPROM. */
static void read_address(struct intel *intel)
{
    uint8_t *address = intel->adapter.address;
    uint32_t loaded[] = {mmio_read(intel->registers, E1000_RA),
                         mmio_read(intel->registers, E1000_RA + sizeof(uint32_t))};

    memcpy(address, loaded, ETHERNET_ADDRESS_SIZE);
    if (intel->adapter.function->device != E1000_82540EM)
        return;
    for (unsigned byte = 0; byte < ETHERNET_ADDRESS_SIZE; byte += sizeof(uint16_t)) {
        uint16_t word;

        mmio_write(intel->registers, E1000_EERD,
                   byte / 2 << E1000_EERD_ADDR_SHIFT | E1000_EERD_START);
        if (!drive_wait(intel->registers, E1000_EERD, E1000_EERD_DONE, E1000_EERD_DONE, RESET_MS))
            return;
        word = (uint16_t)(mmio_read(intel->registers, E1000_EERD) >> E1000_EERD_DATA_SHIFT);
        memcpy(address + byte, &word, sizeof(word));
    }
}

/* The 82574 also has MSI-X, but would need its causes routed to the vectors. */
static bool use_msi(const struct adapter *adapter)
{
    const struct host_pci *function = adapter->function;
    unsigned msix = host_pci_capability(function, PCI_CAPABILITY_MSIX, 0);
    unsigned msi = host_pci_capability(function, PCI_CAPABILITY_MSI, 0);

    if (msix)
        host_pci_write(function, msix + PCI_MSIX_CONTROL, 2, 0);
    if (msi)
        host_pci_enable_msi(function, msi, adapter->message_address, adapter->message_data);
    return msi;
}

static void offer_buffer(struct intel *intel, unsigned slot)
{
    intel->rings->incoming[slot] = (struct e1000_receive_descriptor){
        .address = adapter_buffer(&intel->adapter.incoming, slot).address};
}

/* A ring whose tail is at its head is empty, so the card always has one slot less than all. */
static void give_back_buffers(struct intel *intel)
{
    mmio_write(intel->registers, E1000_RDT, (intel->received + ADAPTER_SLOTS - 1) % ADAPTER_SLOTS);
    intel->received_at_flush = intel->received;
}

static void start_receiving(struct intel *intel)
{
    volatile uint8_t *registers = intel->registers;

    intel->received = 0;
    intel->is_in_long_frame = false;
    for (unsigned slot = 0; slot < ADAPTER_SLOTS; slot++)
        offer_buffer(intel, slot);
    mmio_write_wide(registers, E1000_RDBAL,
                    intel->adapter.rings.address + offsetof(struct rings, incoming));
    mmio_write(registers, E1000_RDLEN, sizeof(intel->rings->incoming));
    mmio_write(registers, E1000_RDH, 0);
    mmio_write(registers, E1000_RDT, 0);
    mmio_write(registers, E1000_RCTL, RECEIVE_ALL);
    give_back_buffers(intel);
}

static void start_sending(struct intel *intel, enum family family)
{
    volatile uint8_t *registers = intel->registers;

    intel->queued_at_flush = 0;
    mmio_write_wide(registers, E1000_TDBAL,
                    intel->adapter.rings.address + offsetof(struct rings, outgoing));
    mmio_write(registers, E1000_TDLEN, sizeof(intel->rings->outgoing));
    mmio_write(registers, E1000_TDH, 0);
    mmio_write(registers, E1000_TDT, 0);
    mmio_write(registers, E1000_TIPG, GAPS);
    if (family != FAMILY_PCI)
        change(registers, E1000_TXDCTL, 0, E1000_TXDCTL_COUNT_DESC);
    change(registers, E1000_TCTL, E1000_TCTL_COLLISIONS,
           E1000_TCTL_EN | E1000_TCTL_PSP | COLLISIONS);
}

static const char *start(struct adapter *adapter)
{
    struct intel *intel = intel_of(adapter);
    enum family family = family_of(adapter->function);

    intel->rings = adapter->rings.data;
    intel->registers = host_pci_map(adapter->function, E1000_MEMORY_BAR, 0, E1000_MEMORY_SIZE);
    if (!intel->registers)
        return DRIVE_NO_REGISTERS;
    if (!reset(intel->registers, family))
        return DRIVE_NO_RESET;
    read_address(intel);
    adapter->interrupts = family != FAMILY_PCI && use_msi(adapter);
    host_pci_enable(adapter->function, PCI_COMMAND_MASTER);
    start_sending(intel, family);
    start_receiving(intel);
    return NULL;
}

/* A chip that its firmware has reset no longer receives. */
static enum adapter_state state(struct adapter *adapter)
{
    const volatile uint8_t *registers = intel_of(adapter)->registers;
    uint32_t status = mmio_read(registers, E1000_STATUS);

    if (status == UINT32_MAX || !(mmio_read(registers, E1000_RCTL) & E1000_RCTL_EN))
        return ADAPTER_FAILED;
    return status & E1000_STATUS_LU ? ADAPTER_LINK : ADAPTER_NO_LINK;
}

static bool can_receive(struct adapter *adapter)
{
    const struct intel *intel = intel_of(adapter);

    return intel->rings->incoming[intel->received % ADAPTER_SLOTS].status & E1000_DD;
}

static uint32_t receive(struct adapter *adapter, uint8_t frame[ETHERNET_MAX_FRAME])
{
    struct intel *intel = intel_of(adapter);
    unsigned slot = intel->received++ % ADAPTER_SLOTS;
    struct e1000_receive_descriptor descriptor = intel->rings->incoming[slot];
    bool is_last = descriptor.status & E1000_RX_EOP;
    uint32_t size = descriptor.length;

    if (intel->is_in_long_frame || !is_last || descriptor.errors & DAMAGED ||
        size > ETHERNET_MAX_FRAME)
        size = 0;
    intel->is_in_long_frame = !is_last;
    mmio_barrier();
    memcpy(frame, adapter_buffer(&adapter->incoming, slot).data, size);
    offer_buffer(intel, slot);
    return size;
}

static bool can_send(struct adapter *adapter)
{
    const volatile struct rings *rings = intel_of(adapter)->rings;

    while (adapter->finished < adapter->queued &&
           rings->outgoing[adapter->finished % ADAPTER_SLOTS].status & E1000_DD)
        adapter->finished++;
    return adapter->queued - adapter->finished < ADAPTER_SLOTS - 1;
}

/* Pads the frame here, since the chips cannot pad one of fewer than 17 bytes. */
static void send(struct adapter *adapter, const uint8_t *frame, uint32_t size)
{
    unsigned slot = adapter->queued++ % ADAPTER_SLOTS;
    struct dma buffer = adapter_buffer(&adapter->outgoing, slot);

    memset(buffer.data, 0, ETHERNET_MIN_FRAME);
    memcpy(buffer.data, frame, size);
    intel_of(adapter)->rings->outgoing[slot] = (struct e1000_transmit_descriptor){
        .address = buffer.address,
        .command = (uint32_t)max_u64(size, ETHERNET_MIN_FRAME) | E1000_TX_EOP | E1000_TX_IFCS |
                   E1000_TX_RS,
    };
}

static void flush(struct adapter *adapter)
{
    struct intel *intel = intel_of(adapter);

    if (intel->received != intel->received_at_flush)
        give_back_buffers(intel);
    if (adapter->queued != intel->queued_at_flush)
        mmio_write(intel->registers, E1000_TDT, adapter->queued % ADAPTER_SLOTS);
    intel->queued_at_flush = adapter->queued;
}

/*
 * The card sends a message only for a cause that is new, and reading ICR clears the old ones. That
 * read also returns only after the card's earlier writes to the ring have arrived.
 */
static void listen(struct adapter *adapter, bool on)
{
    volatile uint8_t *registers = intel_of(adapter)->registers;

    if (!adapter->interrupts)
        return;
    mmio_write(registers, E1000_IMC, UINT32_MAX);
    if (on) {
        mmio_read(registers, E1000_ICR);
        mmio_write(registers, E1000_IMS, E1000_RXT0);
    }
}

const struct adapter_driver intel_adapter_driver = {
    .name = "e1000",
    .size = sizeof(struct intel),
    .matches = matches,
    .start = start,
    .state = state,
    .can_receive = can_receive,
    .can_send = can_send,
    .receive = receive,
    .send = send,
    .flush = flush,
    .listen = listen,
};
