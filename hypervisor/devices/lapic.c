/*
 * The local APIC's registers, priorities and addressing (SDM volume 3, "Advanced Programmable
 * Interrupt Controller (APIC)").
 */
#include "hypervisor/devices/lapic.h"

#include "hypervisor/devices/lapic_timer.h"
#include "lib/bounds.h"

/* The version register has the number of the last LVT entry in its third byte. */
#define VERSION (APIC_VERSION_INTEGRATED | (APIC_LVT_ERROR - APIC_LVT_TIMER) << 16)

#define FIRST_LEGAL_VECTOR 16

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
    uint32_t read_only; /* bits that are neither writable nor read-only are reserved */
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

static const struct register_rules *rule_of(unsigned reg)
{
    return &register_rules[bounds_mask(reg, ARRAY_SIZE(register_rules))];
}

static bool register_allows(unsigned reg, unsigned access)
{
    return reg < ARRAY_SIZE(register_rules) && (rule_of(reg)->access & access);
}

/* The highest vector of a set, or 0 if it is empty. No set holds vector 0. */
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

/* The eight registers of the ISR, the TMR or the IRR, as four aligned words. */
static uint64_t *vectors_of(const struct lapic *lapic, enum apic_register first)
{
    return (uint64_t *)&lapic->state.registers[first];
}

static unsigned lapic_ppr(const struct lapic *lapic)
{
    return (unsigned)max_u64(lapic->state.registers[APIC_TPR],
                             vectors_highest(vectors_of(lapic, APIC_ISR)) & LAPIC_CLASS);
}

/* To be called after every change to the IRR, the ISR or the TPR. */
static void lapic_update(struct lapic *lapic)
{
    unsigned vector = vectors_highest(vectors_of(lapic, APIC_IRR));

    lapic->pending = vector && (vector & LAPIC_CLASS) > lapic_ppr(lapic) ? (int)vector : -1;
    lapic->held_class =
        (vector & LAPIC_CLASS) <= lapic_get_tpr(lapic) ? (uint8_t)vector >> LAPIC_CLASS_SHIFT : 0;
}

static bool lapic_is_level(const struct lapic *lapic, unsigned vector)
{
    return vectors_of(lapic, APIC_TMR)[vector / 64] & BIT(vector % 64);
}

/* Other CPUs read the TMR, so it is written only for a change. */
static void lapic_set_trigger(struct lapic *lapic, uint8_t vector, bool level)
{
    if (unlikely(lapic_is_level(lapic, vector) != level))
        vectors_put(vectors_of(lapic, APIC_TMR), vector, level);
}

static void lapic_request(struct lapic *lapic, uint8_t vector, bool level)
{
    vectors_put(vectors_of(lapic, APIC_IRR), vector, true);
    lapic_set_trigger(lapic, vector, level);
    lapic_update(lapic);
}

static COLD void lapic_error(struct lapic *lapic, uint8_t error)
{
    uint32_t lvt = lapic->state.registers[APIC_LVT_ERROR];

    lapic->state.errors |= error;
    if (lvt & APIC_MASKED)
        return;
    if ((uint8_t)lvt < FIRST_LEGAL_VECTOR)
        lapic->state.errors |= ESR_RECEIVE_ILLEGAL_VECTOR;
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
    for (unsigned reg = APIC_LVT_TIMER; reg <= APIC_LVT_ERROR; reg++)
        lapic->state.registers[reg] |= APIC_MASKED;
}

void lapic_init(struct lapic *lapic)
{
    /* Built aside, so that other CPUs never see the ID or the base cleared. */
    struct lapic fresh = {
        .pending = -1,
        .id = lapic->id,
        .state.base = lapic->state.base,
        .state.timer_zero = NEVER,
        .state.registers[APIC_ID] = lapic->id << XAPIC_ID_SHIFT,
        .state.registers[APIC_VERSION] = VERSION,
        .state.registers[APIC_DFR] = UINT32_MAX,
        .state.registers[APIC_SVR] = SVR_RESET,
    };

    lapic_mask_all(&fresh);
    __asm__("" : "+m"(fresh));
    *lapic = fresh;
}

void lapic_reset(struct lapic *lapic, uint32_t id)
{
    lapic->id = id;
    lapic->state.base = EPHOR_PC_LAPIC | APIC_BASE_EN;
    lapic_init(lapic);
    if (id != 0)
        return;
    lapic->state.base |= APIC_BASE_BSP;
    lapic->state.registers[APIC_SVR] |= APIC_SVR_ENABLE;
    lapic->state.registers[APIC_LVT_LINT0] = APIC_EXTINT << APIC_DELIVERY_SHIFT;
    lapic->state.registers[APIC_LVT_LINT1] = APIC_NMI << APIC_DELIVERY_SHIFT;
}

bool lapic_set_base(struct lapic *lapic, uint64_t value)
{
    uint64_t mode = value & (APIC_BASE_EN | APIC_BASE_EXTD);

    if ((value % PAGE_SIZE & ~(mode | APIC_BASE_BSP)) || mode == APIC_BASE_EXTD)
        return false;
    /*
     * x2APIC mode is entered only from xAPIC mode, and left only by disabling the APIC (SDM volume
     * 3, "x2APIC State Transitions").
     */
    if ((mode & APIC_BASE_EXTD) && !(lapic->state.base & APIC_BASE_EN))
        return false;
    if (mode == APIC_BASE_EN && lapic_is_x2apic(lapic))
        return false;

    lapic->state.base = align_down(value, PAGE_SIZE) | mode | (lapic->state.base & APIC_BASE_BSP);
    if (!mode)
        lapic_init(lapic);
    return true;
}

static uint64_t lapic_register(const struct lapic *lapic, unsigned reg, uint64_t now)
{
    const uint32_t *registers = lapic->state.registers;

    if (reg == APIC_PPR)
        return lapic_ppr(lapic);
    if (reg == APIC_TIMER_CURRENT)
        return lapic_timer_count(lapic, now);
    if (reg == APIC_ID && lapic_is_x2apic(lapic))
        return lapic->id;
    if (reg == APIC_LDR && lapic_is_x2apic(lapic))
        return lapic_x2apic_ldr(lapic);
    if (reg == APIC_ICR && lapic_is_x2apic(lapic))
        return (uint64_t)registers[APIC_ICR_HIGH] << 32 | registers[APIC_ICR];
    return reg < EPHOR_APIC_REGISTERS ? registers[bounds_mask(reg, EPHOR_APIC_REGISTERS)] : 0;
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

bool lapic_eoi_can_wait(const struct lapic *lapic)
{
    return !vectors_highest(vectors_of(lapic, APIC_IRR)) &&
           !lapic_is_level(lapic, vectors_highest(vectors_of(lapic, APIC_ISR)));
}

uint8_t lapic_end_of_interrupt(struct lapic *lapic)
{
    uint8_t vector = (uint8_t)vectors_highest(vectors_of(lapic, APIC_ISR));

    vectors_put(vectors_of(lapic, APIC_ISR), vector, false);
    lapic_update(lapic);
    return vector;
}

/* Turns the low half of an interrupt command into a message. IPIs are all edge-triggered. */
static enum lapic_action lapic_send(struct lapic *lapic, uint32_t command,
                                    struct apic_message *message)
{
    *message = (struct apic_message){
        .destination = lapic_is_x2apic(lapic)
                           ? lapic->state.registers[APIC_ICR_HIGH]
                           : apic_destination_of(lapic->state.registers[APIC_ICR_HIGH]),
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
    /*
     * While software has the APIC disabled, no LVT entry can be unmasked (SDM volume 3, "Local APIC
     * State After It Has Been Software Disabled").
     */
    if (reg >= APIC_LVT_TIMER && reg <= APIC_LVT_ERROR &&
        !(lapic->state.registers[APIC_SVR] & APIC_SVR_ENABLE))
        value |= APIC_MASKED;

    switch (reg) {
    case APIC_TPR:
        lapic_set_tpr(lapic, (uint8_t)value);
        return LAPIC_NOTHING;
    case APIC_EOI:
        message->vector = lapic_end_of_interrupt(lapic);
        return lapic_is_level(lapic, message->vector) ? LAPIC_LEVEL_EOI : LAPIC_NOTHING;
    case APIC_DFR:
        lapic->state.registers[APIC_DFR] = value | ~DFR_MODEL;
        return LAPIC_NOTHING;
    case APIC_SVR:
        lapic->state.registers[APIC_SVR] = value;
        if (!(value & APIC_SVR_ENABLE))
            lapic_mask_all(lapic);
        return LAPIC_TIMER_CHANGED;
    case APIC_ESR:
        lapic->state.registers[APIC_ESR] = lapic->state.errors;
        lapic->state.errors = 0;
        return LAPIC_NOTHING;
    case APIC_ICR:
        lapic->state.registers[APIC_ICR] = value;
        return lapic_send(lapic, value, message);
    case APIC_SELF_IPI:
        return lapic_send(lapic, value | APIC_TO_SELF << APIC_SHORTHAND_SHIFT, message);
    case APIC_LVT_TIMER:
    case APIC_TIMER_INITIAL:
    case APIC_TIMER_DIVIDE:
        lapic_timer_write(lapic, reg, value, now);
        return LAPIC_TIMER_CHANGED;
    default:
        lapic->state.registers[bounds_mask(reg, EPHOR_APIC_REGISTERS)] = value;
        return LAPIC_NOTHING;
    }
}

/*
 * An x2APIC refuses the reserved bits that an xAPIC ignores (SDM volume 3, "Reserved Bit
 * Checking"). Only its ICR has an upper half.
 */
static bool x2apic_allows_write(unsigned reg, uint64_t value)
{
    if (!register_allows(reg, X2APIC_WRITE))
        return false;

    uint64_t defined = rule_of(reg)->writable | rule_of(reg)->read_only;

    return !((reg == APIC_ICR ? (uint32_t)value : value) & ~defined);
}

enum lapic_action lapic_write(struct lapic *lapic, unsigned reg, uint64_t value, uint64_t now,
                              struct apic_message *message)
{
    if (lapic_is_x2apic(lapic)) {
        if (!x2apic_allows_write(reg, value))
            return LAPIC_FAULT;
        if (reg == APIC_ICR)
            lapic->state.registers[APIC_ICR_HIGH] = (uint32_t)(value >> 32);
    } else if (!register_allows(reg, XAPIC_WRITE)) {
        if (!register_allows(reg, XAPIC_READ))
            lapic_error(lapic, ESR_ILLEGAL_REGISTER);
        return LAPIC_NOTHING;
    }
    return lapic_set_register(lapic, reg, (uint32_t)value & rule_of(reg)->writable, now, message);
}

void lapic_save(const struct lapic *lapic, struct ephor_apic *image)
{
    *image = lapic->state;
    image->registers[APIC_PPR] = lapic_ppr(lapic);
}

/* For the registers from the ISR to the ICR, which cannot be loaded by a write. */
static uint32_t loadable_bits(unsigned reg)
{
    if (reg == APIC_ISR || reg == APIC_TMR || reg == APIC_IRR)
        return UINT32_MAX << FIRST_LEGAL_VECTOR;
    if (reg < APIC_ESR || reg == APIC_ICR_HIGH)
        return UINT32_MAX;
    return reg == APIC_ESR ? UINT8_MAX : register_rules[reg].writable;
}

/* Writable registers are loaded through lapic_write(), so that an image obeys the same rules. */
bool lapic_load(struct lapic *lapic, const struct ephor_apic *image)
{
    const uint32_t *given = image->registers;
    struct apic_message unused;
    struct lapic fresh;

    lapic_reset(&fresh, lapic->id);
    /* The SVR comes before the LVT, which it can mask, and the timer's mode before its count. */
    for (unsigned reg = APIC_LDR; reg <= APIC_TIMER_DIVIDE; reg++) {
        if (reg >= APIC_ISR && reg <= APIC_ICR_HIGH)
            fresh.state.registers[reg] = given[reg] & loadable_bits(reg);
        else if (register_allows(reg, XAPIC_WRITE))
            lapic_write(&fresh, reg, given[reg], 0, &unused);
    }
    lapic_set_tpr(&fresh, (uint8_t)given[APIC_TPR]);
    lapic_set_tsc_deadline(&fresh, image->tsc_deadline);
    if (fresh.state.registers[APIC_TIMER_INITIAL])
        fresh.state.timer_zero = image->timer_zero;
    fresh.state.errors = (uint8_t)image->errors;
    if (!lapic_set_base(&fresh, image->base))
        return false;
    *lapic = fresh;
    return true;
}

void lapic_set_tpr(struct lapic *lapic, uint8_t tpr)
{
    lapic->state.registers[APIC_TPR] = tpr;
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

    if (!(lapic->state.base & APIC_BASE_EN))
        return false;
    if (destination == APIC_BROADCAST)
        return true;
    if (!message->logical)
        return destination == lapic->id;
    if (lapic_is_x2apic(lapic))
        return cluster_matches(lapic_x2apic_ldr(lapic), destination, X2APIC_CLUSTER_SIZE);
    if (lapic->state.registers[APIC_DFR] & DFR_MODEL)
        return lapic->state.registers[APIC_LDR] >> XAPIC_ID_SHIFT & destination;
    return cluster_matches(lapic->state.registers[APIC_LDR] >> XAPIC_ID_SHIFT, destination,
                           XAPIC_CLUSTER_SIZE);
}

bool lapic_accepts_fixed(const struct lapic *lapic)
{
    return (lapic->state.base & APIC_BASE_EN) &&
           (lapic->state.registers[APIC_SVR] & APIC_SVR_ENABLE);
}

bool lapic_accepts_extint(const struct lapic *lapic)
{
    uint32_t lint0 = lapic->state.registers[APIC_LVT_LINT0];

    return !(lapic->state.base & APIC_BASE_EN) ||
           (!(lint0 & APIC_MASKED) && apic_delivery_of(lint0) == APIC_EXTINT);
}

bool lapic_is_plain(const struct lapic *lapic, uint8_t vector)
{
    return vector >= FIRST_LEGAL_VECTOR && !lapic_is_level(lapic, vector);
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
    vectors_put(vectors_of(lapic, APIC_IRR), vector, false);
    vectors_put(vectors_of(lapic, APIC_ISR), vector, true);
    lapic_update(lapic);
}

/* With nothing pending or in service, the IRR lies below the TPR, so this vector is highest. */
bool lapic_pass_through(struct lapic *lapic, uint8_t vector)
{
    const uint64_t *isr = vectors_of(lapic, APIC_ISR);

    if (lapic->pending >= 0 || (isr[0] | isr[1] | isr[2] | isr[3]) ||
        (vector & LAPIC_CLASS) <= lapic->state.registers[APIC_TPR] || !lapic_accepts_fixed(lapic))
        return false;
    vectors_put(vectors_of(lapic, APIC_ISR), vector, true);
    lapic_set_trigger(lapic, vector, false);
    return true;
}

uint8_t lapic_move_out(struct lapic *lapic, enum apic_register set, lapic_page page)
{
    uint8_t highest = (uint8_t)vectors_highest(vectors_of(lapic, set));

    if (!highest)
        return 0;
#pragma GCC unroll 8
    for (unsigned reg = set; reg < set + LAPIC_SET_REGISTERS; reg++) {
        page[reg][0] |= lapic->state.registers[reg];
        lapic->state.registers[reg] = 0;
    }
    lapic_update(lapic);
    return highest;
}

void lapic_move_in(struct lapic *lapic, enum apic_register set, lapic_page page)
{
    for (unsigned reg = set; reg < set + LAPIC_SET_REGISTERS; reg++) {
        lapic->state.registers[reg] |= page[reg][0] & loadable_bits(reg);
        page[reg][0] = 0;
    }
    lapic_update(lapic);
}
