/* The 82540EM's PHY. It has always just negotiated 1000 Mb/s and full duplex with the switch. */
#include "device-model/e1000/e1000.h"

#define RENEGOTIATE (E1000_PHY_CTRL_RESET | E1000_PHY_CTRL_RESTART_AN)

static const struct {
    uint16_t at_reset;
    bool is_writable;
} registers[E1000_PHY_REGISTERS] = {
    [E1000_PHY_CTRL] = {0x1140, true},      /* auto-negotiation is on */
    [E1000_PHY_STATUS] = {0x796d, false},   /* it is complete, and the link is up */
    [E1000_PHY_ID1] = {0x0141, false},      /* this and the next: Marvell's 88E1011 */
    [E1000_PHY_ID2] = {0x0c20, false},      /* in its first revision */
    [E1000_PHY_ANA] = {0x0de1, true},       /* 10 and 100 Mb/s, and flow control */
    [E1000_PHY_LPA] = {0x41e1, false},      /* the switch has no flow control */
    [E1000_PHY_ANE] = {0x0001, false},      /* the switch can negotiate */
    [E1000_PHY_GCON] = {0x0e00, true},      /* 1000 Mb/s and full duplex are advertised */
    [E1000_PHY_GSTATUS] = {0x3c00, false},  /* the switch has those, and both receivers work */
    [E1000_PHY_EPSTATUS] = {0x3000, false}, /* the PHY has 1000BASE-T */
    [E1000_PHY_PSCON] = {0x0360, true},     /* automatic crossover */
    [E1000_PHY_PSSTAT] = {0xac00, false},   /* resolved to 1000 Mb/s and full duplex */
    [E1000_PHY_PINTE] = {0, true},          [E1000_PHY_EPSCON] = {0x0d60, true},
    [E1000_PHY_LED] = {0x4100, true},       [E1000_PHY_PAGE] = {0, true},
    [E1000_PHY_PAGED] = {0, true},
};

void e1000_phy_reset(struct e1000 *card)
{
    for (unsigned i = 0; i < E1000_PHY_REGISTERS; i++)
        card->state.phy[i] = registers[i].at_reset;
}

/* A reset by the control register keeps the settings: drivers use it to put them into effect. */
static void write_register(struct e1000 *card, unsigned index, uint16_t value)
{
    if (index == E1000_PHY_CTRL && value & RENEGOTIATE) {
        value &= (uint16_t)~RENEGOTIATE;
        e1000_interrupt(card, E1000_LSC);
    }
    if (registers[index].is_writable)
        card->state.phy[index] = value;
}

void e1000_write_mdic(struct e1000 *card, uint32_t value)
{
    unsigned index = (value >> E1000_MDIC_REGADD_SHIFT) % E1000_PHY_REGISTERS;
    unsigned address = (value >> E1000_MDIC_PHYADD_SHIFT) % E1000_PHY_REGISTERS;

    value &= ~E1000_MDIC_E;
    if (address != E1000_PHY_ADDRESS)
        value |= E1000_MDIC_E;
    else if ((value & E1000_MDIC_OP) == E1000_MDIC_OP_READ)
        value = (value & ~E1000_MDIC_DATA) | card->state.phy[index];
    else if ((value & E1000_MDIC_OP) == E1000_MDIC_OP_WRITE)
        write_register(card, index, (uint16_t)value);
    card->state.registers.mdic = value | E1000_MDIC_R;
    if (value & E1000_MDIC_I)
        e1000_interrupt(card, E1000_MDAC);
}
