/*
 * The HPET. Nothing ticks: the counter is computed from the time, and the timers catch up with it
 * at the next interrupt's deadline, or when the guest touches them.
 */
#include "device-model/pc/hpet.h"

#include "device-model/pc/saved.h"
#include "device-model/runtime/guest.h"

#define REGISTER_SIZE ((unsigned)sizeof(uint64_t))
#define TIMER_SIZE    (HPET_TIMER(1) - HPET_TIMER(0))
#define PERIOD_FS     (1000000 * NS_PER_SECOND / HPET_HZ)

#define CONFIG_WRITABLE (HPET_ENABLE_CNF | HPET_LEG_RT_CNF)
#define TIMER_WRITABLE                                                                             \
    (HPET_INT_TYPE_CNF | HPET_INT_ENB_CNF | HPET_TYPE_CNF | HPET_VAL_SET_CNF | HPET_32MODE_CNF |   \
     HPET_FSB_EN_CNF)
#define TIMER_CAPABILITIES                                                                         \
    (HPET_PER_INT_CAP | HPET_SIZE_CAP | HPET_FSB_INT_DEL_CAP | (uint64_t)HPET_PINS << 32)

/* A deadline is at most this far off (19 hours), so that its TSC cannot overflow. */
#define MAX_TICKS BIT(40)
#define MAX_LAG   BIT(56)

_Static_assert(sizeof(struct hpet_piece) == 128, "the format of snapshots is fixed");

static struct hpet *owner(struct device *device)
{
    return container_of(device, struct hpet, device);
}

static uint64_t guest_time(const struct hpet *hpet, uint64_t tsc)
{
    return tsc - hpet->device.pc->page->stood_still;
}

static uint64_t count_at(const struct hpet *hpet, uint64_t now)
{
    if (!(hpet->state.config & HPET_ENABLE_CNF))
        return hpet->state.count;
    /* Another CPU's TSC may be a little behind the one that `start` came from. */
    return hpet->start_count + multiply_divide(max_u64(now, hpet->start) - hpet->start, HPET_HZ,
                                               hpet->device.pc->page->tsc_hz);
}

static void count_from(struct hpet *hpet, uint64_t now)
{
    hpet->start = now;
    hpet->start_count = hpet->state.count;
}

static uint64_t width_mask(const struct hpet_timer *timer)
{
    return timer->config & HPET_32MODE_CNF ? UINT32_MAX : UINT64_MAX;
}

/* How many ticks pass without a match before the one that matches. */
static uint64_t ticks_before_match(const struct hpet *hpet, const struct hpet_timer *timer)
{
    return (timer->comparator - hpet->state.count - 1) & width_mask(timer);
}

static bool is_level(const struct hpet_timer *timer)
{
    return (timer->config & (HPET_INT_TYPE_CNF | HPET_FSB_EN_CNF)) == HPET_INT_TYPE_CNF;
}

static bool may_interrupt(const struct hpet *hpet, const struct hpet_timer *timer)
{
    return hpet->state.config & HPET_ENABLE_CNF && timer->config & HPET_INT_ENB_CNF;
}

/* A timer's line as a bit, or 0 if it has not been routed. */
static uint32_t line_of(const struct hpet *hpet, unsigned index)
{
    static const uint8_t legacy_lines[] = {0, CMOS_IRQ};
    uint64_t config = hpet->state.timers[index].config;

    if (hpet->state.config & HPET_LEG_RT_CNF && index < sizeof(legacy_lines))
        return 1U << legacy_lines[index];
    return 1U << ((config & HPET_INT_ROUTE_CNF) >> HPET_INT_ROUTE_SHIFT) & HPET_PINS;
}

static void fire(struct hpet *hpet, unsigned index)
{
    const struct hpet_timer *timer = &hpet->state.timers[index];
    /* A line that another timer holds high can have no edge. */
    uint32_t line = line_of(hpet, index) & ~hpet->lines;

    if (is_level(timer)) {
        hpet->state.status |= BIT(index);
    } else if (may_interrupt(hpet, timer) && timer->config & HPET_FSB_EN_CNF) {
        guest_send_msi(timer->fsb >> 32, (uint32_t)timer->fsb);
    } else if (may_interrupt(hpet, timer) && line) {
        guest_set_line((unsigned)__builtin_ctz(line), true);
        guest_set_line((unsigned)__builtin_ctz(line), false);
    }
}

/* A timer interrupts once, however many of its periods have passed. */
static void advance(struct hpet *hpet, uint64_t now)
{
    uint64_t elapsed = count_at(hpet, now) - hpet->state.count;

    if ((int64_t)elapsed <= 0)
        return;
    for (unsigned i = 0; i < HPET_TIMERS; i++) {
        struct hpet_timer *timer = &hpet->state.timers[i];
        uint64_t before = ticks_before_match(hpet, timer);

        if (before >= elapsed)
            continue;
        if (timer->config & HPET_TYPE_CNF && timer->period) {
            timer->comparator += ((elapsed - before - 1) / timer->period + 1) * timer->period;
            timer->comparator &= width_mask(timer);
        }
        fire(hpet, i);
    }
    hpet->state.count += elapsed;
}

static uint64_t next_match(const struct hpet *hpet, const struct hpet_timer *timer)
{
    uint64_t ticks = min_u64(ticks_before_match(hpet, timer), MAX_TICKS) + 1;

    if (timer->config & HPET_TYPE_CNF && timer->period < HPET_MIN_PERIOD)
        ticks = max_u64(ticks, HPET_MIN_PERIOD);
    ticks += hpet->state.count - hpet->start_count;
    /* After a restore, a match may lie before the start. */
    if ((int64_t)ticks < 0)
        return hpet->start;
    return hpet->start + multiply_divide(ticks, hpet->device.pc->page->tsc_hz, HPET_HZ) + 1;
}

/* Works out the lines and the deadline. Only a timer that can still interrupt has one. */
static void plan(struct hpet *hpet)
{
    uint32_t lines = hpet->state.config & HPET_LEG_RT_CNF ? 1U << EPHOR_PC_PIT_CUT_LINE : 0;
    uint64_t deadline = NEVER;

    for (unsigned i = 0; i < HPET_TIMERS; i++) {
        const struct hpet_timer *timer = &hpet->state.timers[i];

        if (!is_level(timer))
            hpet->state.status &= ~BIT(i);
        if (may_interrupt(hpet, timer) && hpet->state.status & BIT(i))
            lines |= line_of(hpet, i);
        else if (may_interrupt(hpet, timer))
            deadline = min_u64(deadline, next_match(hpet, timer));
    }
    if (lines != hpet->lines || deadline != hpet->deadline)
        pc_note_change(hpet->device.pc);
    hpet->lines = lines;
    hpet->deadline = deadline;
}

static uint64_t read_register(const struct hpet *hpet, unsigned offset)
{
    unsigned index = (offset - HPET_TIMER(0)) / TIMER_SIZE;

    if (index < HPET_TIMERS) {
        const struct hpet_timer *timer = &hpet->state.timers[index];

        switch (offset % TIMER_SIZE) {
        case HPET_TIMER_CONFIG:
            return timer->config | TIMER_CAPABILITIES;
        case HPET_TIMER_COMPARATOR:
            return timer->comparator;
        case HPET_TIMER_FSB:
            return timer->fsb;
        default:
            return 0;
        }
    }
    switch (offset) {
    case HPET_CAPABILITIES:
        return PERIOD_FS << 32 | HPET_ID;
    case HPET_CONFIG:
        return hpet->state.config;
    case HPET_STATUS:
        return hpet->state.status;
    default:
        return 0;
    }
}

/* The bytes of a register that a write reaches, and their new contents. */
struct change {
    uint64_t mask;
    uint64_t bits;
};

static uint64_t changed(uint64_t old, struct change change)
{
    return (old & ~change.mask) | change.bits;
}

/* A route that does not exist is not taken, which is how a guest learns that. */
static void configure_timer(struct hpet_timer *timer, uint64_t value)
{
    bool has_route = HPET_PINS & BIT((value & HPET_INT_ROUTE_CNF) >> HPET_INT_ROUTE_SHIFT);

    timer->config =
        (value & TIMER_WRITABLE) | ((has_route ? value : timer->config) & HPET_INT_ROUTE_CNF);
    timer->comparator &= width_mask(timer);
    timer->period &= width_mask(timer);
}

/*
 * A guest can lose its CPU between reading the counter and setting a one-shot timer. On the chip,
 * it would then wait for the counter to wrap. Here, a time in the last second interrupts at once.
 */
static void fire_if_late(struct hpet *hpet, unsigned index)
{
    const struct hpet_timer *timer = &hpet->state.timers[index];
    uint64_t lateness = (hpet->state.count - timer->comparator) & width_mask(timer);

    if (!(timer->config & HPET_TYPE_CNF) && may_interrupt(hpet, timer) &&
        lateness < min_u64(hpet->state.count, HPET_HZ))
        fire(hpet, index);
}

/* Linux sets the time of its stand-in for the RTC first, and enables the interrupt afterwards. */
static void write_timer_config(struct hpet *hpet, unsigned index, struct change change)
{
    struct hpet_timer *timer = &hpet->state.timers[index];
    bool was_enabled = timer->config & HPET_INT_ENB_CNF;

    configure_timer(timer, changed(timer->config, change));
    if (!was_enabled)
        fire_if_late(hpet, index);
}

static void write_comparator(struct hpet *hpet, unsigned index, struct change change)
{
    struct hpet_timer *timer = &hpet->state.timers[index];

    if (!(timer->config & HPET_TYPE_CNF) || timer->config & HPET_VAL_SET_CNF)
        timer->comparator = changed(timer->comparator, change) & width_mask(timer);
    timer->period = changed(timer->period, change) & width_mask(timer);
    timer->config &= ~HPET_VAL_SET_CNF;
    fire_if_late(hpet, index);
}

static void write_register(struct hpet *hpet, unsigned offset, struct change change, uint64_t now)
{
    unsigned index = (offset - HPET_TIMER(0)) / TIMER_SIZE;
    struct hpet_state *state = &hpet->state;

    if (index < HPET_TIMERS) {
        struct hpet_timer *timer = &state->timers[index];

        if (offset % TIMER_SIZE == HPET_TIMER_CONFIG)
            write_timer_config(hpet, index, change);
        else if (offset % TIMER_SIZE == HPET_TIMER_COMPARATOR)
            write_comparator(hpet, index, change);
        else if (offset % TIMER_SIZE == HPET_TIMER_FSB)
            timer->fsb = changed(timer->fsb, change);
    } else if (offset == HPET_CONFIG) {
        if (!(state->config & HPET_ENABLE_CNF))
            count_from(hpet, now);
        state->config = changed(state->config, change) & CONFIG_WRITABLE;
    } else if (offset == HPET_STATUS) {
        state->status &= ~change.bits;
    } else if (offset == HPET_COUNTER) {
        state->count = changed(state->count, change);
        count_from(hpet, now);
    }
}

static void reset(struct device *device, const struct board_device *description)
{
    struct hpet *hpet = owner(device);

    (void)description;
    hpet->deadline = NEVER;
    for (unsigned i = 0; i < HPET_TIMERS; i++)
        hpet->state.timers[i].comparator = UINT64_MAX;
    pc_claim(device, EPHOR_SPACE_MEMORY, HPET_ADDRESS, HPET_SIZE);
}

/* An access reaches only the register in which it begins. */
static bool access(struct device *device, struct ephor_request *request)
{
    struct hpet *hpet = owner(device);
    unsigned offset = (unsigned)align_down(request->address - HPET_ADDRESS, REGISTER_SIZE);
    unsigned shift = request->address % REGISTER_SIZE * 8;
    uint64_t mask = byte_mask(request->size) << shift;
    uint64_t now = guest_time(hpet, device->pc->now);

    if (offset == HPET_COUNTER && !request->write) {
        request->value = count_at(hpet, now) >> shift;
        return true;
    }
    advance(hpet, now);
    if (request->write)
        write_register(hpet, offset, (struct change){mask, request->value << shift & mask}, now);
    else
        request->value = read_register(hpet, offset) >> shift;
    plan(hpet);
    return true;
}

/* The timers advance here and not in drive(), which also runs while a restore holds time still. */
static bool work(struct device *device)
{
    struct hpet *hpet = owner(device);
    uint64_t now = guest_time(hpet, device->pc->now);

    if (unlikely(now >= hpet->deadline)) {
        advance(hpet, now);
        plan(hpet);
    }
    return false;
}

static void drive(struct device *device, struct pc_outputs *outputs)
{
    const struct hpet *hpet = owner(device);

    outputs->lines |= hpet->lines;
    if (hpet->deadline != NEVER)
        pc_note_deadline(outputs, hpet->deadline + device->pc->page->stood_still);
}

/* The timers may be behind the counter. They catch up after the restore, as they would have here.
 */
static void save(struct device *device, struct board_image *image)
{
    const struct hpet *hpet = owner(device);
    struct hpet_piece *piece = saved_add(device->pc, image, SNAPSHOT_PIECE_HPET, 0, sizeof(*piece));

    piece->state = hpet->state;
    piece->counter = count_at(hpet, guest_time(hpet, device->pc->page->stopped_at));
}

static void load(struct device *device, const struct board_image *image)
{
    const struct hpet_piece *piece =
        saved_find(device->pc, image, SNAPSHOT_PIECE_HPET, 0, sizeof(*piece));
    struct hpet *hpet = owner(device);

    if (!piece)
        return;
    hpet->state = piece->state;
    hpet->state.config &= CONFIG_WRITABLE;
    hpet->state.status &= BIT(HPET_TIMERS) - 1;
    for (unsigned i = 0; i < HPET_TIMERS; i++)
        configure_timer(&hpet->state.timers[i], hpet->state.timers[i].config);
    hpet->start = guest_time(hpet, device->pc->page->stopped_at);
    hpet->start_count = piece->counter;
    /* Only in a spoilt snapshot are the timers ahead of the counter, or centuries behind it. */
    if (piece->counter - hpet->state.count > MAX_LAG || !(hpet->state.config & HPET_ENABLE_CNF))
        hpet->state.count = piece->counter;
    plan(hpet);
}

const struct device_type hpet_type = {
    .reset = reset,
    .access = access,
    .work = work,
    .drive = drive,
    .save = save,
    .load = load,
};
