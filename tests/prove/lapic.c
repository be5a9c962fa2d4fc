/* The local APIC and its timer, by the same induction as in devices.c. */
#include "hypervisor/devices/lapic.h"
#include "tests/prove/proof.h"

#define ILLEGAL_VECTORS 0xffffU /* 0 to 15, in the first register of a set */
#define MAX_REGISTER    0xff

static bool lapic_is_valid(const struct lapic *lapic)
{
    const uint32_t *registers = lapic->state.registers;

    /* A timer that runs has a period, by which the code divides. */
    return (registers[APIC_TIMER_INITIAL] || lapic->state.timer_zero == NEVER) &&
           (lapic->state.base & (APIC_BASE_EN | APIC_BASE_EXTD)) != APIC_BASE_EXTD &&
           registers[APIC_TPR] <= UINT8_MAX &&
           !((registers[APIC_IRR] | registers[APIC_ISR]) & ILLEGAL_VECTORS) &&
           (lapic->pending == -1 || (lapic->pending > 15 && lapic->pending <= UINT8_MAX));
}

PROOF(lapic_image)
{
    struct ephor_apic image;
    struct lapic lapic;

    HAVOC(&lapic);
    lapic_reset(&lapic, ANY(uint32_t));
    CLAIM(lapic_is_valid(&lapic), "the reset state is valid");
    HAVOC(&image);

    bool loaded = lapic_load(&lapic, &image);

    CLAIM(lapic_is_valid(&lapic), "a loaded state is valid");
    WITNESS(loaded && lapic.state.timer_zero != NEVER, "a running timer is loaded");
    WITNESS(!loaded, "an image is refused");
}

static void look_at(const struct lapic *lapic)
{
    struct apic_message message;
    struct ephor_apic image;

    HAVOC(&message);
    lapic_is_destination(lapic, &message);
    lapic_accepts_fixed(lapic);
    lapic_accepts_extint(lapic);
    lapic_is_plain(lapic, ANY(uint8_t));
    lapic_eoi_can_wait(lapic);
    lapic_timer_expiry(lapic);
    lapic_save(lapic, &image);
}

PROOF(lapic)
{
    unsigned reg = (unsigned)any_below(MAX_REGISTER + 1);
    uint64_t now = any_below(NEVER);
    uint64_t value = ANY(uint64_t);
    enum lapic_action action = LAPIC_NOTHING;
    struct apic_message message;
    bool accepted = false;
    struct lapic lapic;
    lapic_page page;

    HAVOC(&lapic);
    HAVOC(&page);
    ASSUME(lapic_is_valid(&lapic));
    look_at(&lapic);
    if (any_bool())
        lapic_read(&lapic, reg, now, &value);
    else if (any_bool())
        action = lapic_write(&lapic, reg, value, now, &message);
    else if (any_bool())
        accepted = lapic_set_base(&lapic, value);
    else if (any_bool())
        lapic_init(&lapic);
    else if (any_bool())
        lapic_set_tpr(&lapic, (uint8_t)value);
    else if (any_bool())
        lapic_accept(&lapic, (uint8_t)value, any_bool());
    else if (any_bool() && lapic_pending(&lapic) >= 0)
        lapic_acknowledge(&lapic, (uint8_t)lapic_pending(&lapic));
    else if (any_bool())
        lapic_end_of_interrupt(&lapic);
    else if (any_bool())
        accepted = lapic_pass_through(&lapic, (uint8_t)value);
    else if (any_bool())
        lapic_move_out(&lapic, any_bool() ? APIC_ISR : APIC_IRR, page);
    else if (any_bool())
        lapic_move_in(&lapic, any_bool() ? APIC_ISR : APIC_IRR, page);
    else if (any_bool())
        lapic_set_tsc_deadline(&lapic, value);
    else
        lapic_timer_poll(&lapic, now, value);
    CLAIM(lapic_is_valid(&lapic), "the state stays valid");
    WITNESS(action == LAPIC_SEND, "an IPI is sent");
    WITNESS(accepted && lapic_is_x2apic(&lapic), "an x2APIC accepts something");
}
