/* The 82540EM's registers: where each is kept, and what an access to it sets off. */
#include "device-model/e1000/e1000.h"

#include "lib/string.h"

#define ALL_BITS         UINT32_MAX
#define LOW_HALF         0x0000ffffU
#define RING_BASE_BITS   0xfffffff0U
#define RING_LENGTH_BITS 0x000fff80U
#define RCTL_BITS        0x06dfb3feU
#define TCTL_BITS        0x03fffffaU
#define RSRPD_BITS       0x00000fffU
#define SELF_CLEARING    (E1000_CTRL_EXT_ASDCHK | E1000_CTRL_EXT_EE_RST)

#define PBA_48_KIB     0x00100030U /* for receiving, and 16 KiB for sending */
#define LEDCTL_DEFAULT 0x07068302U

/* The link to a switch never fails. */
#define STATUS                                                                                     \
    (E1000_STATUS_FD | E1000_STATUS_LU | E1000_STATUS_SPEED_1000 | E1000_STATUS_ASDV_1000)

/* A register, or a table of them. */
struct row {
    uint16_t offset;
    uint16_t size;  /* bytes */
    uint16_t place; /* its offset in struct e1000_registers */
    uint32_t bits;  /* the others read as 0 */
    uint32_t at_reset;
};

#define ROW(offset, member, bits, at_reset)                                                        \
    {                                                                                              \
        offset, sizeof((struct e1000_registers){0}.member),                                        \
            offsetof(struct e1000_registers, member), bits, at_reset                               \
    }

/* The search is linear, so what a driver uses for each frame comes first. */
static const struct row rows[] = {
    ROW(E1000_TDT, transmit.tail, LOW_HALF, 0),
    ROW(E1000_RDT, receive.tail, LOW_HALF, 0),
    ROW(E1000_TDH, transmit.head, LOW_HALF, 0),
    ROW(E1000_RDH, receive.head, LOW_HALF, 0),
    ROW(E1000_ITR, inert[0], LOW_HALF, 0),
    ROW(E1000_ICR, icr, E1000_CAUSES, 0),
    ROW(E1000_IMS, ims, E1000_CAUSES, 0),
    ROW(E1000_CTRL, ctrl, ~E1000_CTRL_RST, E1000_CTRL_FD | E1000_CTRL_SLU | E1000_CTRL_SPEED_1000),
    ROW(E1000_EECD, eecd, ALL_BITS, E1000_EECD_PRES),
    ROW(E1000_EERD, eerd, ALL_BITS, 0),
    ROW(E1000_MDIC, mdic, ALL_BITS, E1000_MDIC_R),
    ROW(E1000_VET, vet, LOW_HALF, ETHERNET_TYPE_VLAN),
    ROW(E1000_RCTL, rctl, RCTL_BITS, 0),
    ROW(E1000_TCTL, tctl, TCTL_BITS, E1000_TCTL_PSP),
    ROW(E1000_RSRPD, rsrpd, RSRPD_BITS, 0),
    ROW(E1000_RDBAL, receive.base_low, RING_BASE_BITS, 0),
    ROW(E1000_RDBAH, receive.base_high, ALL_BITS, 0),
    ROW(E1000_RDLEN, receive.length, RING_LENGTH_BITS, 0),
    ROW(E1000_TDBAL, transmit.base_low, RING_BASE_BITS, 0),
    ROW(E1000_TDBAH, transmit.base_high, ALL_BITS, 0),
    ROW(E1000_TDLEN, transmit.length, RING_LENGTH_BITS, 0),
    ROW(E1000_RA, ra, ALL_BITS, 0),
    ROW(E1000_MTA, mta, ALL_BITS, 0),
    ROW(E1000_VFTA, vfta, ALL_BITS, 0),
    ROW(E1000_CTRL_EXT, inert[1], ~SELF_CLEARING, 0),
    ROW(E1000_FCAL, inert[2], ALL_BITS, 0),
    ROW(E1000_FCAH, inert[3], LOW_HALF, 0),
    ROW(E1000_FCT, inert[4], LOW_HALF, 0),
    ROW(E1000_FCTTV, inert[5], LOW_HALF, 0),
    ROW(E1000_FCRTL, inert[6], ALL_BITS, 0),
    ROW(E1000_FCRTH, inert[7], ALL_BITS, 0),
    ROW(E1000_TXCW, inert[8], ALL_BITS, 0),
    ROW(E1000_TIPG, inert[9], ALL_BITS, 0),
    ROW(E1000_AIFS, inert[10], LOW_HALF, 0),
    ROW(E1000_LEDCTL, inert[11], ALL_BITS, LEDCTL_DEFAULT),
    ROW(E1000_PBA, inert[12], ALL_BITS, PBA_48_KIB),
    ROW(E1000_RDTR, inert[13], LOW_HALF, 0),
    ROW(E1000_RXDCTL, inert[14], ALL_BITS, 0),
    ROW(E1000_RADV, inert[15], LOW_HALF, 0),
    ROW(E1000_TIDV, inert[16], LOW_HALF, 0),
    ROW(E1000_TXDCTL, inert[17], ALL_BITS, 0),
    ROW(E1000_TADV, inert[18], LOW_HALF, 0),
    ROW(E1000_RXCSUM, inert[19], ALL_BITS, 0),
    ROW(E1000_WUC, inert[20], ALL_BITS, 0),
    ROW(E1000_WUFC, inert[21], ALL_BITS, 0),
    ROW(E1000_MANC, inert[22], ALL_BITS, 0),
};

static const struct row *find_row(uint32_t offset)
{
    for (const struct row *row = rows; row < rows + ARRAY_SIZE(rows); row++) {
        if (offset - row->offset < row->size)
            return row;
    }
    return NULL;
}

static uint32_t *word_at(struct e1000 *card, const struct row *row, uint32_t offset)
{
    return (uint32_t *)((uint8_t *)&card->state.registers + row->place + (offset - row->offset));
}

void e1000_trim_registers(struct e1000 *card)
{
    for (const struct row *row = rows; row < rows + ARRAY_SIZE(rows); row++)
        *word_at(card, row, row->offset) &= row->bits;
}

void e1000_reset(struct e1000 *card)
{
    struct e1000_state *state = &card->state;
    uint16_t phy[E1000_PHY_REGISTERS];

    memcpy(phy, state->phy, sizeof(phy));
    memset(state, 0, sizeof(*state));
    memcpy(state->phy, phy, sizeof(phy));
    for (const struct row *row = rows; row < rows + ARRAY_SIZE(rows); row++)
        *word_at(card, row, row->offset) = row->at_reset;
    memcpy(state->registers.ra[0], card->eeprom, ETHERNET_ADDRESS_SIZE);
    state->registers.ra[0][1] |= E1000_RAH_AV;
    card->gathered = 0;
    e1000_interrupt(card, 0);
}

static uint32_t take_causes(struct e1000 *card)
{
    uint32_t causes = card->state.registers.icr;

    card->state.registers.icr = 0;
    e1000_interrupt(card, 0);
    return causes;
}

uint32_t e1000_read(struct e1000 *card, uint32_t offset)
{
    uint32_t counter = (offset - E1000_STATISTICS) / sizeof(uint32_t);
    const struct row *row;

    if (offset == E1000_ICR)
        return take_causes(card);
    if (offset == E1000_STATUS)
        return STATUS;
    /* The manual calls ICS write-only, but the chip shows the causes there, and drivers look. */
    if (offset == E1000_ICS)
        return card->state.registers.icr;
    /* Only later chips have this semaphore, but U-Boot takes it on all. Nobody contests it. */
    if (offset == E1000_SWSM)
        return E1000_SWSM_SWESMBI;
    if (counter < E1000_COUNTERS)
        return e1000_read_counter(card, counter);
    row = find_row(offset);
    return row ? *word_at(card, row, offset) : 0;
}

static void store(struct e1000 *card, uint32_t offset, uint32_t value)
{
    const struct row *row = find_row(offset);

    if (row)
        *word_at(card, row, offset) = value & row->bits;
}

static void write_ctrl(struct e1000 *card, uint32_t value)
{
    if (value & E1000_CTRL_RST) {
        e1000_reset(card);
        e1000_serve(card);
        return;
    }
    store(card, E1000_CTRL, value);
    if (value & E1000_CTRL_PHY_RST) {
        e1000_phy_reset(card);
        e1000_interrupt(card, E1000_LSC);
    }
}

static void write_interrupts(struct e1000 *card, uint32_t offset, uint32_t causes)
{
    struct e1000_registers *registers = &card->state.registers;

    if (offset == E1000_ICR)
        registers->icr &= ~causes;
    else if (offset == E1000_IMS)
        registers->ims |= causes;
    else if (offset == E1000_IMC)
        registers->ims &= ~causes;
    e1000_interrupt(card, offset == E1000_ICS ? causes : 0);
}

/* A driver that moves the transmit ring's head has given up the packet that was under way. */
static void write_transmit_head(struct e1000 *card, uint32_t value)
{
    store(card, E1000_TDH, value);
    card->state.is_in_packet = false;
    card->gathered = 0;
}

void e1000_write(struct e1000 *card, uint32_t offset, uint32_t value)
{
    switch (offset) {
    case E1000_TDT:
    case E1000_RDT:
    case E1000_TCTL:
    case E1000_RCTL:
        store(card, offset, value);
        e1000_serve(card);
        break;
    case E1000_ICR:
    case E1000_ICS:
    case E1000_IMS:
    case E1000_IMC:
        write_interrupts(card, offset, value & E1000_CAUSES);
        break;
    case E1000_TDH:
        write_transmit_head(card, value);
        break;
    case E1000_CTRL:
        write_ctrl(card, value);
        break;
    case E1000_EECD:
        e1000_write_eecd(card, value);
        break;
    case E1000_EERD:
        e1000_write_eerd(card, value);
        break;
    case E1000_MDIC:
        e1000_write_mdic(card, value);
        break;
    default:
        store(card, offset, value);
    }
}
