/* An Intel card as its manual describes it, and the driver, whose register accesses go to it. */
#include "drivers/mmio_wide.h"
#include "lib/e1000_bits.h"
#include "lib/pci_bits.h"
#include "lib/string.h"
#include "tests/unit/require.h"
#include "tests/unit/uplink/uplink_rig.h"

#define RESET_NS    (10 * NS_PER_MS)
#define BUFFER_SIZE 2048
#define PROMISCUOUS (E1000_RCTL_UPE | E1000_RCTL_MPE | E1000_RCTL_BAM)
#define PLAIN_FRAME (E1000_TX_EOP | E1000_TX_IFCS | E1000_TX_RS)

static uint32_t words[E1000_MEMORY_SIZE / sizeof(uint32_t)];
static uint64_t reset_ends;

#define REGISTER(offset) words[(offset) / sizeof(uint32_t)]

volatile void *host_pci_map(const struct host_pci *function, unsigned index, uint64_t offset,
                            uint64_t size)
{
    REQUIRE(function == &rig.function && index == 0 && offset == 0 && size <= sizeof(words));
    /* The first start finds what a firmware's driver may have left. */
    if (!rig.adapter->progress_ms) {
        memset(words, 0, sizeof(words));
        REGISTER(E1000_RCTL) = E1000_RCTL_EN;
        reset_ends = 0;
    }
    return words;
}

static void reset_chip(void)
{
    const uint64_t address = RIG_CARD_ADDRESS;

    REQUIRE(!(rig.command & PCI_COMMAND_MASTER));
    REQUIRE((rig.kind == RIG_I219) == (REGISTER(E1000_FEXTNVM11) != 0));
    memset(words, 0, sizeof(words));
    REGISTER(E1000_CTRL) = E1000_CTRL_RFCE | E1000_CTRL_LRST;
    if (rig.ignores_resets)
        REGISTER(E1000_CTRL) |= E1000_CTRL_RST;
    if (rig.kind != RIG_82540)
        memcpy(&REGISTER(E1000_RA), &address, ETHERNET_ADDRESS_SIZE);
    reset_ends = rig.now_ns + RESET_NS;
}

/* A message is sent when a cause that is not masked appears where there was none. */
static void change_causes(uint32_t *word, uint32_t value)
{
    bool was_asserted = REGISTER(E1000_ICR) & REGISTER(E1000_IMS);

    *word = value;
    if (!was_asserted && REGISTER(E1000_ICR) & REGISTER(E1000_IMS)) {
        REQUIRE(rig.has_message);
        rig.has_interrupted = true;
    }
}

static uint32_t register_read(size_t offset)
{
    uint32_t value = REGISTER(offset);

    REQUIRE(rig.now_ns >= reset_ends);
    if (offset == E1000_ICR)
        REGISTER(offset) = 0;
    if (offset == E1000_STATUS && rig.has_link && !(REGISTER(E1000_CTRL) & E1000_CTRL_LRST))
        return E1000_STATUS_LU;
    return value;
}

static void register_write(size_t offset, uint32_t value)
{
    REQUIRE(rig.now_ns >= reset_ends);
    if (offset == E1000_CTRL && value & E1000_CTRL_RST) {
        reset_chip();
    } else if (offset == E1000_IMS) {
        change_causes(&REGISTER(E1000_IMS), REGISTER(E1000_IMS) | value);
    } else if (offset == E1000_IMC) {
        REGISTER(E1000_IMS) &= ~value;
    } else if (offset == E1000_EERD) {
        uint16_t word = (uint16_t)(RIG_CARD_ADDRESS >> 16 * (value >> E1000_EERD_ADDR_SHIFT));

        REGISTER(offset) = (uint32_t)word << E1000_EERD_DATA_SHIFT | E1000_EERD_DONE;
    } else {
        rig.phy_resets += offset == E1000_CTRL && value & E1000_CTRL_PHY_RST;
        REGISTER(offset) = value;
    }
}

/* The descriptor at the head of the ring whose registers begin at `base`, or NULL. */
static void *take_descriptor(size_t base)
{
    uint32_t *head = &REGISTER(base + E1000_RDH - E1000_RDBAL);
    uint32_t tail = REGISTER(base + E1000_RDT - E1000_RDBAL);
    uint32_t count = REGISTER(base + E1000_RDLEN - E1000_RDBAL) / E1000_DESCRIPTOR_SIZE;
    uint64_t ring = REGISTER(base) | (uint64_t)REGISTER(base + sizeof(uint32_t)) << 32;
    uint64_t index = *head;

    if (!(rig.command & PCI_COMMAND_MASTER) || !rig.has_link || index == tail)
        return NULL;
    REQUIRE(tail < count && !(REGISTER(E1000_CTRL) & (E1000_CTRL_RFCE | E1000_CTRL_PHY_RST)));
    *head = (*head + 1) % count;
    return (void *)(ring + index * E1000_DESCRIPTOR_SIZE);
}

static bool fill_buffer(const uint8_t *bytes, uint32_t size, uint8_t status, uint8_t errors)
{
    struct e1000_receive_descriptor *descriptor =
        REGISTER(E1000_RCTL) & E1000_RCTL_EN ? take_descriptor(E1000_RDBAL) : NULL;

    if (!descriptor)
        return false;
    REQUIRE(!descriptor->status && (REGISTER(E1000_RCTL) & PROMISCUOUS) == PROMISCUOUS);
    if (bytes)
        memcpy((void *)descriptor->address, bytes, size);
    descriptor->length = (uint16_t)size;
    if (!(REGISTER(E1000_RCTL) & E1000_RCTL_SECRC))
        descriptor->length += ETHERNET_CRC_SIZE;
    descriptor->errors = errors;
    descriptor->status = status | E1000_DD;
    change_causes(&REGISTER(E1000_ICR), E1000_RXT0);
    return true;
}

static bool arrive(const uint8_t *frame, uint32_t size)
{
    for (; size > BUFFER_SIZE; frame += BUFFER_SIZE, size -= BUFFER_SIZE)
        fill_buffer(frame, BUFFER_SIZE, 0, 0);
    return fill_buffer(frame, size, E1000_RX_EOP, 0);
}

static uint32_t depart(uint8_t frame[ETHERNET_MAX_FRAME])
{
    struct e1000_transmit_descriptor *descriptor =
        REGISTER(E1000_TCTL) & E1000_TCTL_EN ? take_descriptor(E1000_TDBAL) : NULL;
    uint32_t size;

    if (!descriptor)
        return 0;
    size = descriptor->command & E1000_TX_LEGACY_LENGTH;
    REQUIRE(descriptor->command == (size | PLAIN_FRAME) && !descriptor->status);
    REQUIRE(size >= ETHERNET_MIN_FRAME && size <= ETHERNET_MAX_FRAME);
    memcpy(frame, (void *)descriptor->address, size);
    descriptor->status = E1000_DD;
    return size;
}

/* The details are the errors, and above them the status. */
static void lie(uint32_t size, uint32_t details)
{
    fill_buffer(NULL, size, (uint8_t)(details >> 8), (uint8_t)details);
}

/* As after a reset by the firmware. */
static void break_down(void)
{
    REGISTER(E1000_RCTL) = 0;
    REGISTER(E1000_TCTL) = 0;
}

const struct fake_card fake_intel = {arrive, depart, lie, break_down};

static void register_write_wide(size_t offset, uint64_t value)
{
    register_write(offset, (uint32_t)value);
    register_write(offset + sizeof(uint32_t), (uint32_t)(value >> 32));
}

#define mmio_read(base, offset)              ((void)(base), register_read(offset))
#define mmio_write(base, offset, value)      ((void)(base), register_write(offset, value))
#define mmio_write_wide(base, offset, value) ((void)(base), register_write_wide(offset, value))

#include "drivers/net/intel.c" // NOLINT(bugprone-suspicious-include)
