/* Resets of a PCI function (PCI Express Base Specification, section 6.6). */
#include "guest-loader/assign/function_reset.h"

#include "guest-loader/assign/quirks.h"
#include "guest-loader/runtime/clock.h"

#define CAPABILITY_ADVANCED 0x13
#define ADVANCED_FEATURES   3
#define ADVANCED_CONTROL    4
#define ADVANCED_STATUS     5
#define ADVANCED_HAS_FLR    0x2U
#define ADVANCED_FLR        0x1U
#define ADVANCED_TP         0x1U

#define BRIDGE_CONTROL   0x3e
#define BRIDGE_BUS_RESET 0x40U

#define POWER_NO_SOFT_RESET 0x8U

#define EXPRESS_STATUS               0x0a
#define EXPRESS_LINK_CONTROL         0x10
#define EXPRESS_CONTROL_2            0x28
#define EXPRESS_VERSION              0xfU
#define EXPRESS_TRANSACTIONS_PENDING 0x0020U
#define EXPRESS_NO_SNOOP             0x0800U
#define EXPRESS_ERROR_REPORTS        0x000fU

#define DRAIN_MS       700
#define HOLD_MS        10
#define SETTLE_MS      100
#define SLOW_SETTLE_MS 350
#define PATIENCE_MS    2000

static void set_bits(const struct host_pci *pci, unsigned offset, uint16_t bits, bool on)
{
    host_pci_write(pci, offset, 2, (host_pci_read(pci, offset, 2) & ~bits) | (on ? bits : 0));
}

static void settle(struct function_reset *reset)
{
    reset->phase = RESET_SETTLING;
    reset->until = clock_after_ms(SETTLE_MS);
    reset->give_up = clock_after_ms(PATIENCE_MS);
}

static void hold(struct function_reset *reset, const struct host_pci *target, unsigned offset,
                 uint16_t bits)
{
    *reset =
        (struct function_reset){RESET_HOLDING, clock_after_ms(HOLD_MS), 0, target, offset, bits};
    set_bits(target, offset, bits, true);
}

/* The offset of the PCI Express capability if it offers a function-level reset (FLR), or 0. */
static unsigned express_with_flr(const struct host_pci *pci)
{
    unsigned at = host_pci_capability(pci, PCI_CAPABILITY_EXPRESS, 0);

    return at && (host_pci_read(pci, at + PCI_EXPRESS_DEVICE, 4) & PCI_EXPRESS_HAS_FLR) ? at : 0;
}

static unsigned advanced_with_flr(const struct host_pci *pci)
{
    unsigned at = host_pci_capability(pci, CAPABILITY_ADVANCED, 0);

    return at && (host_pci_read(pci, at + ADVANCED_FEATURES, 1) & ADVANCED_HAS_FLR) ? at : 0;
}

/*
 * Starts a function-level reset once no transactions are pending. A completion that arrived after
 * the reset would be mistaken for that of a new request.
 */
static void drain(struct function_reset *reset, const struct real_function *real)
{
    const struct host_pci *pci = real->pci;
    unsigned express = express_with_flr(pci);
    unsigned advanced = advanced_with_flr(pci);
    bool pending = false;

    if (express)
        pending = host_pci_read(pci, express + EXPRESS_STATUS, 2) & EXPRESS_TRANSACTIONS_PENDING;
    else if (advanced)
        pending = host_pci_read(pci, advanced + ADVANCED_STATUS, 1) & ADVANCED_TP;
    if (pending && clock_now() < reset->give_up)
        return;
    if (express)
        set_bits(pci, express + PCI_EXPRESS_CONTROL, PCI_EXPRESS_FLR, true);
    else if (advanced)
        host_pci_write(pci, advanced + ADVANCED_CONTROL, 1, ADVANCED_FLR);
    settle(reset);
    if (real->quirks & QUIRK_SLOW_FLR)
        reset->until = clock_after_ms(SLOW_SETTLE_MS);
}

/* A secondary bus reset hits every function on the bus, so the function must be alone on it. */
static bool can_reset_bus(const struct real_function *real)
{
    const struct inventory *all = inventory();

    for (unsigned i = 0; i < all->count; i++) {
        if (all->functions[i].bridge == real->bridge && &all->functions[i] != real)
            return false;
    }
    return real->bridge && !((real->quirks | real->bridge->quirks) & QUIRK_NO_BUS_RESET);
}

bool function_reset_begin(struct function_reset *reset, const struct real_function *real)
{
    const struct host_pci *pci = real->pci;
    unsigned power = host_pci_capability(pci, PCI_CAPABILITY_POWER, 0);

    if (!(real->quirks & QUIRK_NO_FLR) && (express_with_flr(pci) || advanced_with_flr(pci))) {
        *reset = (struct function_reset){RESET_DRAINING, .give_up = clock_after_ms(DRAIN_MS)};
        drain(reset, real);
    } else if (can_reset_bus(real)) {
        hold(reset, real->bridge->pci, BRIDGE_CONTROL, BRIDGE_BUS_RESET);
    } else if (power && !(host_pci_read(pci, power + PCI_POWER_CONTROL, 2) & POWER_NO_SOFT_RESET)) {
        hold(reset, pci, power + PCI_POWER_CONTROL, PCI_POWER_STATE);
    } else {
        settle(reset);
        if (!host_pci_wake(pci))
            reset->until = 0;
        return false;
    }
    return true;
}

static void restore_word(const struct real_function *real, unsigned offset, uint16_t without)
{
    if (offset < PCI_CONFIG_SIZE)
        host_pci_write(real->pci, offset, 2,
                       (uint16_t)real->firmware_config[offset / sizeof(uint32_t)] & ~without);
}

/*
 * No Snoop stays off, because a guest cannot flush the caches. Error reporting stays off, because a
 * guest can provoke errors for which the firmware would stop the machine.
 */
static void restore_express(const struct real_function *real, unsigned express)
{
    restore_word(real, express + PCI_EXPRESS_CONTROL,
                 PCI_EXPRESS_FLR | EXPRESS_NO_SNOOP | EXPRESS_ERROR_REPORTS);
    restore_word(real, express + EXPRESS_LINK_CONTROL, 0);
    if ((host_pci_read(real->pci, express + PCI_EXPRESS_TYPE, 1) & EXPRESS_VERSION) > 1)
        restore_word(real, express + EXPRESS_CONTROL_2, 0);
}

static void restore(const struct real_function *real)
{
    const struct host_pci *pci = real->pci;
    unsigned express = host_pci_capability(pci, PCI_CAPABILITY_EXPRESS, 0);

    host_pci_write(pci, PCI_COMMAND, 2, PCI_COMMAND_INTX_DISABLE);
    restore_word(real, PCI_CACHE_LINE_SIZE, 0);
    for (unsigned offset = PCI_BAR0; offset < PCI_BAR0 + PCI_BARS * sizeof(uint32_t);
         offset += sizeof(uint32_t))
        host_pci_write(pci, offset, 4, real->firmware_config[offset / sizeof(uint32_t)]);
    if (express)
        restore_express(real, express);
    inventory_enable_acs(real);
    host_pci_enable(pci, PCI_COMMAND_IO | PCI_COMMAND_MEMORY);
    if (pci->bridge)
        host_pci_enable(pci->bridge, PCI_COMMAND_MASTER);
}

enum reset_phase function_reset_continue(struct function_reset *reset,
                                         const struct real_function *real)
{
    if (reset->phase >= RESET_DONE || clock_now() < reset->until)
        return reset->phase;
    if (reset->phase == RESET_DRAINING) {
        drain(reset, real);
    } else if (reset->phase == RESET_HOLDING) {
        set_bits(reset->target, reset->offset, reset->bits, false);
        settle(reset);
    } else if (host_pci_read(real->pci, PCI_VENDOR_ID, 2) == real->pci->vendor) {
        restore(real);
        reset->phase = RESET_DONE;
    } else if (clock_now() >= reset->give_up) {
        reset->phase = RESET_FAILED;
    }
    return reset->phase;
}
