/* A local APIC in its external form. It goes through the registers, whose rules then apply. */
#include "hypervisor/devices/lapic_image.h"

#define VECTORS_PER_REGISTER 32

void lapic_save(const struct lapic *lapic, struct ephor_apic *image)
{
    *image = (struct ephor_apic){
        .base = lapic->base,
        .tsc_deadline = lapic->tsc_deadline,
        .timer_zero = lapic->timer.zero_at,
        .errors = lapic->errors,
    };
    for (unsigned reg = 0; reg < EPHOR_APIC_REGISTERS; reg++) {
        struct lapic xapic = *lapic; /* a read of a register that does not exist changes it */
        uint64_t value;

        xapic.base = APIC_BASE_EN;
        lapic_read(&xapic, reg, 0, &value);
        image->registers[reg] = reg == APIC_TIMER_CURRENT ? 0 : (uint32_t)value;
    }
}

static bool has_vector(const struct ephor_apic *image, enum apic_register first, unsigned vector)
{
    return image->registers[first + vector / VECTORS_PER_REGISTER] &
           BIT(vector % VECTORS_PER_REGISTER);
}

static void load_vectors(struct lapic *lapic, const struct ephor_apic *image)
{
    for (unsigned vector = 0; vector <= UINT8_MAX; vector++) {
        bool level = has_vector(image, APIC_TMR, vector);

        if (has_vector(image, APIC_ISR, vector)) {
            lapic_accept(lapic, (uint8_t)vector, level);
            lapic_acknowledge(lapic, (uint8_t)vector);
        }
        if (has_vector(image, APIC_IRR, vector))
            lapic_accept(lapic, (uint8_t)vector, level);
    }
}

bool lapic_load(struct lapic *lapic, const struct ephor_apic *image)
{
    /* The SVR comes before the LVT, which it can mask, and the timer's mode before its count. */
    static const uint8_t written[] = {
        APIC_SVR,
        APIC_TPR,
        APIC_LDR,
        APIC_DFR,
        APIC_LVT_TIMER,
        APIC_LVT_THERMAL,
        APIC_LVT_PERFORMANCE,
        APIC_LVT_LINT0,
        APIC_LVT_LINT1,
        APIC_LVT_ERROR,
        APIC_TIMER_DIVIDE,
        APIC_TIMER_INITIAL,
    };
    struct apic_message unused;
    struct lapic fresh;

    lapic_reset(&fresh, lapic->id);
    for (size_t i = 0; i < ARRAY_SIZE(written); i++)
        lapic_write(&fresh, written[i], image->registers[written[i]], 0, &unused);
    load_vectors(&fresh, image);
    lapic_set_tsc_deadline(&fresh, image->tsc_deadline);
    if (fresh.timer.initial)
        fresh.timer.zero_at = image->timer_zero;
    fresh.icr = image->registers[APIC_ICR] & ~APIC_SEND_PENDING;
    fresh.icr_high = image->registers[APIC_ICR_HIGH];
    fresh.esr = (uint8_t)image->registers[APIC_ESR];
    fresh.errors = (uint8_t)image->errors;
    if (!lapic_set_base(&fresh, image->base))
        return false;
    *lapic = fresh;
    return true;
}
