/* The local APIC's registers, priorities and addressing (SDM volume 3, the APIC chapter). */
#include "hypervisor/devices/lapic.h"

#include "ephor/pc.h"
#include "hypervisor/devices/lapic_timer.h"

#define VERSION_MAX_LVT_SHIFT 16

#define FIRST_LEGAL_VECTOR 16
#define PRIORITY_CLASS     0xf0U
#define VECTOR_REGISTERS   8 /* in each of ISR, TMR and IRR */

#define ESR_SEND_ILLEGAL_VECTOR    0x20
#define ESR_RECEIVE_ILLEGAL_VECTOR 0x40
#define ESR_ILLEGAL_REGISTER       0x80

#define SVR_RESET    0xffU
#define SVR_WRITABLE 0x3ffU
#define DFR_MODEL    0xf0000000U /* all ones: flat; zero: cluster */
#define XAPIC_ID     0xff000000U

/* A logical ID is a cluster's number above one bit for each of its members. */
#define XAPIC_CLUSTER_SIZE  4
#define X2APIC_CLUSTER_SIZE 16

#define LVT_COMMON (APIC_VECTOR_MASK | APIC_MASKED)
#define LVT_LINT   (LVT_COMMON | APIC_DELIVERY_MASK | APIC_ACTIVE_LOW | APIC_LEVEL_TRIGGERED)

#define ICR_SHORTHAND (3U << APIC_SHORTHAND_SHIFT)
#define ICR_WRITABLE                                                                               \
    (APIC_VECTOR_MASK | APIC_DELIVERY_MASK | APIC_LOGICAL | APIC_ASSERT | APIC_LEVEL_TRIGGERED |   \
     ICR_SHORTHAND)

#define XAPIC_READ   0x1
#define XAPIC_WRITE  0x2
#define X2APIC_READ  0x4
#define X2APIC_WRITE 0x8
#define READ         (XAPIC_READ | X2APIC_READ)
#define READ_WRITE   (READ | XAPIC_WRITE | X2APIC_WRITE)

struct register_rules {
    uint8_t access;
    uint32_t writable;
    uint32_t read_only; /* the bits that are neither are reserved */
};

static const struct register_rules register_rules[] = {
    [APIC_ID] = {READ, 0, 0},
    [APIC_VERSION] = {READ, 0, 0},
    [APIC_TPR] = {READ_WRITE, UINT8_MAX, 0},
    [APIC_APR] = {XAPIC_READ, 0, 0},
    [APIC_PPR] = {READ, 0, 0},
    [APIC_EOI] = {XAPIC_READ | XAPIC_WRITE | X2APIC_WRITE, 0, 0},
    [APIC_LDR] = {READ | XAPIC_WRITE, XAPIC_ID, 0},
    [APIC_DFR] = {XAPIC_READ | XAPIC_WRITE, DFR_MODEL, 0},
    [APIC_SVR] = {READ_WRITE, SVR_WRITABLE, 0},
    [APIC_ISR... APIC_ESR - 1] = {READ, 0, 0},
    [APIC_ESR] = {READ_WRITE, 0, 0},
    [APIC_ICR] = {READ_WRITE, ICR_WRITABLE, APIC_SEND_PENDING},
    [APIC_ICR_HIGH] = {XAPIC_READ | XAPIC_WRITE, XAPIC_ID, 0},
    [APIC_LVT_TIMER] = {READ_WRITE, LVT_COMMON | APIC_TIMER_PERIODIC | APIC_TIMER_TSC_DEADLINE,
                        APIC_SEND_PENDING},
    [APIC_LVT_THERMAL] = {READ_WRITE, LVT_COMMON | APIC_DELIVERY_MASK, APIC_SEND_PENDING},
    [APIC_LVT_PERFORMANCE] = {READ_WRITE, LVT_COMMON | APIC_DELIVERY_MASK, APIC_SEND_PENDING},
    [APIC_LVT_LINT0] = {READ_WRITE, LVT_LINT, APIC_SEND_PENDING | APIC_REMOTE_IRR},
    [APIC_LVT_LINT1] = {READ_WRITE, LVT_LINT, APIC_SEND_PENDING | APIC_REMOTE_IRR},
    [APIC_LVT_ERROR] = {READ_WRITE, LVT_COMMON, APIC_SEND_PENDING},
    [APIC_TIMER_INITIAL] = {READ_WRITE, UINT32_MAX, 0},
    [APIC_TIMER_CURRENT] = {READ, 0, 0},
    [APIC_TIMER_DIVIDE] = {READ_WRITE, LAPIC_DIVIDE_WRITABLE, 0},
    [APIC_SELF_IPI] = {X2APIC_WRITE, APIC_VECTOR_MASK, 0},
};

static bool register_allows(unsigned reg, unsigned access)
{
    return reg < ARRAY_SIZE(register_rules) && (register_rules[reg].access & access);
}

/* The highest vector of a set, or 0, which no set holds. */
static unsigned vectors_highest(const uint64_t *set)
{
#pragma GCC unroll 4
    for (unsigned word = LAPIC_VECTOR_WORDS; word > 0; word--) {
        if (set[word - 1])
            return word * 64 - 1 - (unsigned)__builtin_clzll(set[word - 1]);
    }
    return 0;
}

static void vectors_put(uint64_t *set, uint8_t vector, bool member)
{
    if (member)
        set[vector / 64] |= BIT(vector % 64);
    else
        set[vector / 64] &= ~BIT(vector % 64);
}

static uint32_t vectors_register(const uint64_t *set, unsigned index)
{
    return (uint32_t)(set[index / 2] >> (index % 2 * 32));
}

static unsigned lapic_ppr(const struct lapic *lapic)
{
    return (unsigned)max_u64(lapic->tpr, vectors_highest(lapic->isr) & PRIORITY_CLASS);
}

/* To be called after every change to the IRR, the ISR or the TPR. */
static void lapic_update(struct lapic *lapic)
{
    unsigned vector = vectors_highest(lapic->irr);

    lapic->pending = vector && (vector & PRIORITY_CLASS) > lapic_ppr(lapic) ? (int)vector : -1;
}

static void lapic_request(struct lapic *lapic, uint8_t vector, bool level)
{
    vectors_put(lapic->irr, vector, true);
    vectors_put(lapic->tmr, vector, level);
    lapic_update(lapic);
}

static COLD void lapic_error(struct lapic *lapic, uint8_t error)
{
    uint32_t lvt = lapic_lvt(lapic, APIC_LVT_ERROR);

    lapic->errors |= error;
    if (lvt & APIC_MASKED)
        return;
    if ((uint8_t)lvt < FIRST_LEGAL_VECTOR)
        lapic->errors |= ESR_RECEIVE_ILLEGAL_VECTOR;
    else
        lapic_request(lapic, (uint8_t)lvt, false);
}

static uint32_t lapic_x2apic_ldr(const struct lapic *lapic)
{
    return lapic->id / X2APIC_CLUSTER_SIZE << X2APIC_CLUSTER_SIZE |
           1U << lapic->id % X2APIC_CLUSTER_SIZE;
}

static void lapic_mask_all(struct lapic *lapic)
{
    for (unsigned i = 0; i < LAPIC_LVT_ENTRIES; i++)
        lapic->lvt[i] |= APIC_MASKED;
}

void lapic_init(struct lapic *lapic)
{
    /* Built aside, so that other CPUs never see the ID or the base cleared. */
    struct lapic fresh = {
        .pending = -1,
        .id = lapic->id,
        .base = lapic->base,
        .timer.zero_at = NEVER,
        .dfr = UINT32_MAX,
        .svr = SVR_RESET,
    };

    lapic_mask_all(&fresh);
    __asm__("" : "+m"(fresh));
    *lapic = fresh;
}

void lapic_reset(struct lapic *lapic, uint32_t id)
{
    lapic->id = id;
    lapic->base = EPHOR_PC_LAPIC | APIC_BASE_EN;
    lapic_init(lapic);
    if (id != 0)
        return;
    lapic->base |= APIC_BASE_BSP;
    lapic->svr |= APIC_SVR_ENABLE;
    lapic->lvt[APIC_LVT_LINT0 - APIC_LVT_TIMER] = APIC_EXTINT << APIC_DELIVERY_SHIFT;
    lapic->lvt[APIC_LVT_LINT1 - APIC_LVT_TIMER] = APIC_NMI << APIC_DELIVERY_SHIFT;
}

bool lapic_set_base(struct lapic *lapic, uint64_t value)
{
    uint64_t mode = value & (APIC_BASE_EN | APIC_BASE_EXTD);

    if ((value % PAGE_SIZE & ~(mode | APIC_BASE_BSP)) || mode == APIC_BASE_EXTD)
        return false;
    /* x2APIC mode is entered only from xAPIC mode, and left only by disabling the APIC. */
    if ((mode & APIC_BASE_EXTD) && !(lapic->base & APIC_BASE_EN))
        return false;
    if (mode == APIC_BASE_EN && lapic_is_x2apic(lapic))
        return false;

    lapic->base = align_down(value, PAGE_SIZE) | mode | (lapic->base & APIC_BASE_BSP);
    if (!mode)
        lapic_init(lapic);
    return true;
}

static uint64_t lapic_register(const struct lapic *lapic, unsigned reg, uint64_t now)
{
    bool x2apic = lapic_is_x2apic(lapic);

    switch (reg) {
    case APIC_ID:
        return x2apic ? lapic->id : lapic->id << XAPIC_ID_SHIFT;
    case APIC_VERSION:
        return APIC_VERSION_INTEGRATED | (LAPIC_LVT_ENTRIES - 1) << VERSION_MAX_LVT_SHIFT;
    case APIC_TPR:
        return lapic->tpr;
    case APIC_PPR:
        return lapic_ppr(lapic);
    case APIC_LDR:
        return x2apic ? lapic_x2apic_ldr(lapic) : lapic->ldr;
    case APIC_DFR:
        return lapic->dfr;
    case APIC_SVR:
        return lapic->svr;
    case APIC_ISR ... APIC_ISR + VECTOR_REGISTERS - 1:
        return vectors_register(lapic->isr, reg - APIC_ISR);
    case APIC_TMR ... APIC_TMR + VECTOR_REGISTERS - 1:
        return vectors_register(lapic->tmr, reg - APIC_TMR);
    case APIC_IRR ... APIC_IRR + VECTOR_REGISTERS - 1:
        return vectors_register(lapic->irr, reg - APIC_IRR);
    case APIC_ESR:
        return lapic->esr;
    case APIC_ICR:
        return x2apic ? (uint64_t)lapic->icr_high << 32 | lapic->icr : lapic->icr;
    case APIC_ICR_HIGH:
        return lapic->icr_high;
    case APIC_LVT_TIMER ... APIC_LVT_ERROR:
        return lapic_lvt(lapic, reg);
    case APIC_TIMER_INITIAL:
        return lapic->timer.initial;
    case APIC_TIMER_CURRENT:
        return lapic_timer_count(lapic, now);
    case APIC_TIMER_DIVIDE:
        return lapic->timer.divide;
    default:
        return 0;
    }
}

bool lapic_read(struct lapic *lapic, unsigned reg, uint64_t now, uint64_t *value)
{
    *value = lapic_register(lapic, reg, now);
    if (lapic_is_x2apic(lapic))
        return register_allows(reg, X2APIC_READ);
    if (!register_allows(reg, XAPIC_READ))
        lapic_error(lapic, ESR_ILLEGAL_REGISTER);
    return true;
}

static bool lapic_is_level(const struct lapic *lapic, unsigned vector)
{
    return lapic->tmr[vector / 64] & BIT(vector % 64);
}

bool lapic_eoi_can_wait(const struct lapic *lapic)
{
    return !vectors_highest(lapic->irr) && !lapic_is_level(lapic, vectors_highest(lapic->isr));
}

uint8_t lapic_end_of_interrupt(struct lapic *lapic)
{
    uint8_t vector = (uint8_t)vectors_highest(lapic->isr);

    vectors_put(lapic->isr, vector, false);
    lapic_update(lapic);
    return vector;
}

/* Turns the low half of an interrupt command into a message. IPIs are all edge-triggered. */
static enum lapic_action lapic_send(struct lapic *lapic, uint32_t command,
                                    struct apic_message *message)
{
    *message = (struct apic_message){
        .destination =
            lapic_is_x2apic(lapic) ? lapic->icr_high : apic_destination_of(lapic->icr_high),
        .vector = (uint8_t)command,
        .delivery = apic_delivery_of(command),
        .shorthand = (uint8_t)((command & ICR_SHORTHAND) >> APIC_SHORTHAND_SHIFT),
        .logical = command & APIC_LOGICAL,
    };

    switch (message->delivery) {
    case APIC_FIXED:
    case APIC_LOWEST_PRIORITY:
        if (message->vector >= FIRST_LEGAL_VECTOR)
            return LAPIC_SEND;
        lapic_error(lapic, ESR_SEND_ILLEGAL_VECTOR);
        return LAPIC_NOTHING;
    case APIC_INIT:
        /* "INIT level de-assert" only served the arbitration on the old APIC bus. */
        if ((command & (APIC_ASSERT | APIC_LEVEL_TRIGGERED)) == APIC_LEVEL_TRIGGERED)
            return LAPIC_NOTHING;
        return LAPIC_SEND;
    case APIC_SMI:
    case APIC_NMI:
    case APIC_STARTUP:
        return LAPIC_SEND;
    default:
        return LAPIC_NOTHING;
    }
}

/* Writes a register that is writable, with a value that has only writable bits. */
static enum lapic_action lapic_set_register(struct lapic *lapic, unsigned reg, uint32_t value,
                                            uint64_t now, struct apic_message *message)
{
    /* While software has the APIC disabled, no LVT entry can be unmasked. */
    if (reg >= APIC_LVT_TIMER && reg <= APIC_LVT_ERROR && !(lapic->svr & APIC_SVR_ENABLE))
        value |= APIC_MASKED;

    switch (reg) {
    case APIC_TPR:
        lapic_set_tpr(lapic, (uint8_t)value);
        return LAPIC_NOTHING;
    case APIC_EOI:
        message->vector = lapic_end_of_interrupt(lapic);
        return lapic_is_level(lapic, message->vector) ? LAPIC_LEVEL_EOI : LAPIC_NOTHING;
    case APIC_LDR:
        lapic->ldr = value;
        return LAPIC_NOTHING;
    case APIC_DFR:
        lapic->dfr = value | ~DFR_MODEL;
        return LAPIC_NOTHING;
    case APIC_SVR:
        lapic->svr = value;
        if (!(value & APIC_SVR_ENABLE))
            lapic_mask_all(lapic);
        return LAPIC_TIMER_CHANGED;
    case APIC_ESR:
        lapic->esr = lapic->errors;
        lapic->errors = 0;
        return LAPIC_NOTHING;
    case APIC_ICR:
        lapic->icr = value;
        return lapic_send(lapic, value, message);
    case APIC_ICR_HIGH:
        lapic->icr_high = value;
        return LAPIC_NOTHING;
    case APIC_SELF_IPI:
        return lapic_send(lapic, value | APIC_TO_SELF << APIC_SHORTHAND_SHIFT, message);
    case APIC_LVT_THERMAL ... APIC_LVT_ERROR:
        lapic->lvt[reg - APIC_LVT_TIMER] = value;
        return LAPIC_NOTHING;
    default:
        lapic_timer_write(lapic, reg, value, now);
        return LAPIC_TIMER_CHANGED;
    }
}

/* What an xAPIC ignores, an x2APIC refuses. Only its ICR has an upper half. */
static bool x2apic_allows_write(unsigned reg, uint64_t value)
{
    if (!register_allows(reg, X2APIC_WRITE))
        return false;

    uint64_t defined = register_rules[reg].writable | register_rules[reg].read_only;

    return !((reg == APIC_ICR ? (uint32_t)value : value) & ~defined);
}

enum lapic_action lapic_write(struct lapic *lapic, unsigned reg, uint64_t value, uint64_t now,
                              struct apic_message *message)
{
    if (lapic_is_x2apic(lapic)) {
        if (!x2apic_allows_write(reg, value))
            return LAPIC_FAULT;
        if (reg == APIC_ICR)
            lapic->icr_high = (uint32_t)(value >> 32);
    } else if (!register_allows(reg, XAPIC_WRITE)) {
        if (!register_allows(reg, XAPIC_READ))
            lapic_error(lapic, ESR_ILLEGAL_REGISTER);
        return LAPIC_NOTHING;
    }
    return lapic_set_register(lapic, reg, (uint32_t)value & register_rules[reg].writable, now,
                              message);
}

void lapic_set_tpr(struct lapic *lapic, uint8_t tpr)
{
    lapic->tpr = tpr;
    lapic_update(lapic);
}

static bool cluster_matches(uint32_t logical_id, uint32_t destination, unsigned cluster_size)
{
    return logical_id >> cluster_size == destination >> cluster_size &&
           (logical_id & destination & (BIT(cluster_size) - 1));
}

bool lapic_is_destination(const struct lapic *lapic, const struct apic_message *message)
{
    uint32_t destination = message->destination;

    if (!(lapic->base & APIC_BASE_EN))
        return false;
    if (destination == APIC_BROADCAST)
        return true;
    if (!message->logical)
        return destination == lapic->id;
    if (lapic_is_x2apic(lapic))
        return cluster_matches(lapic_x2apic_ldr(lapic), destination, X2APIC_CLUSTER_SIZE);
    if (lapic->dfr & DFR_MODEL)
        return lapic->ldr >> XAPIC_ID_SHIFT & destination;
    return cluster_matches(lapic->ldr >> XAPIC_ID_SHIFT, destination, XAPIC_CLUSTER_SIZE);
}

bool lapic_accepts_fixed(const struct lapic *lapic)
{
    return (lapic->base & APIC_BASE_EN) && (lapic->svr & APIC_SVR_ENABLE);
}

bool lapic_accepts_extint(const struct lapic *lapic)
{
    uint32_t lint0 = lapic_lvt(lapic, APIC_LVT_LINT0);

    return !(lapic->base & APIC_BASE_EN) ||
           (!(lint0 & APIC_MASKED) && apic_delivery_of(lint0) == APIC_EXTINT);
}

void lapic_accept(struct lapic *lapic, uint8_t vector, bool level)
{
    if (vector < FIRST_LEGAL_VECTOR)
        lapic_error(lapic, ESR_RECEIVE_ILLEGAL_VECTOR);
    else
        lapic_request(lapic, vector, level);
}

void lapic_acknowledge(struct lapic *lapic, uint8_t vector)
{
    vectors_put(lapic->irr, vector, false);
    vectors_put(lapic->isr, vector, true);
    lapic_update(lapic);
}

/* What waits in the IRR then lies below the TPR, and the TPR below this vector. */
bool lapic_pass_through(struct lapic *lapic, uint8_t vector)
{
    const uint64_t *isr = lapic->isr;

    if (lapic->pending >= 0 || (isr[0] | isr[1] | isr[2] | isr[3]) ||
        (vector & PRIORITY_CLASS) <= lapic->tpr || !lapic_accepts_fixed(lapic))
        return false;
    vectors_put(lapic->isr, vector, true);
    vectors_put(lapic->tmr, vector, false);
    return true;
}
