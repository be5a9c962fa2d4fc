/* The 8254 interval timer, after Intel's data sheet. */
#include "hypervisor/devices/pit.h"

#include "lib/bounds.h"

#define CONTROL_BCD          0x01
#define CONTROL_MODE_SHIFT   1
#define CONTROL_MODE         0x0e
#define CONTROL_LOW_BYTE     0x10
#define CONTROL_HIGH_BYTE    0x20
#define CONTROL_BOTH_BYTES   (CONTROL_LOW_BYTE | CONTROL_HIGH_BYTE)
#define CONTROL_SELECT_SHIFT 6

#define SELECT_READ_BACK    3
#define READ_BACK_CHANNEL_0 0x02
#define READ_BACK_NO_STATUS 0x10
#define READ_BACK_NO_COUNT  0x20

#define STATUS_NULL_COUNT 0x40
#define STATUS_OUT        0x80

#define NMI_SC_GATE     0x01
#define NMI_SC_WRITABLE 0x0f
#define NMI_SC_REFRESH  0x10
#define NMI_SC_OUT      0x20

#define SPEAKER_CHANNEL 2
#define REFRESH_TICKS   18 /* 15 us, as every BIOS sets channel 1 */
#define BINARY_RANGE    0x10000U
#define BCD_RANGE       10000U

enum pit_mode {
    MODE_TERMINAL_COUNT,
    MODE_ONE_SHOT,
    MODE_RATE,
    MODE_SQUARE_WAVE,
    MODE_SOFTWARE_STROBE,
    MODE_HARDWARE_STROBE,
};

static enum pit_mode channel_mode(const struct ephor_pit_channel *channel)
{
    unsigned mode = (channel->control & CONTROL_MODE) >> CONTROL_MODE_SHIFT;

    /* 6 and 7 are aliases of 2 and 3. */
    return mode > MODE_HARDWARE_STROBE ? mode - 4 : mode;
}

static bool mode_is_periodic(enum pit_mode mode)
{
    return mode == MODE_RATE || mode == MODE_SQUARE_WAVE;
}

static bool mode_needs_trigger(enum pit_mode mode)
{
    return mode == MODE_ONE_SHOT || mode == MODE_HARDWARE_STROBE;
}

static uint32_t from_bcd(uint32_t bcd)
{
    uint32_t value = 0;

    for (uint32_t weight = 1; bcd; bcd /= 16, weight *= 10)
        value += bcd % 16 * weight;
    return value;
}

static uint32_t to_bcd(uint32_t value)
{
    uint32_t bcd = 0;

    for (uint32_t weight = 1; value; value /= 10, weight *= 16)
        bcd += value % 10 * weight;
    return bcd;
}

static uint32_t channel_range(const struct ephor_pit_channel *channel)
{
    return channel->control & CONTROL_BCD ? BCD_RANGE : BINARY_RANGE;
}

static uint64_t run_counted(const struct ephor_pit_run *run, uint64_t now)
{
    return run->paused || now < run->start ? run->counted : run->counted + now - run->start;
}

/* A square wave with an odd count is high for one tick more than it is low. */
static uint32_t run_high_ticks(const struct ephor_pit_run *run)
{
    return (run->count + 1) / 2;
}

/* The first tick later than `after` at which OUT rises, if the run goes on for ever. */
static uint64_t run_next_edge(const struct ephor_pit_run *run, enum pit_mode mode, uint64_t after)
{
    if (!run->count || run->paused)
        return NEVER;

    uint64_t counted = run_counted(run, after);
    uint64_t edge = run->count;

    if (mode_is_periodic(mode))
        edge += counted - counted % run->count;
    else if (mode >= MODE_SOFTWARE_STROBE)
        edge++;
    return edge > counted ? run->start + edge - run->counted : NEVER;
}

static const struct ephor_pit_run *channel_run(const struct ephor_pit_channel *channel,
                                               uint64_t now)
{
    return now >= channel->next.start ? &channel->next : &channel->run;
}

static bool channel_out(const struct ephor_pit_channel *channel, uint64_t now)
{
    const struct ephor_pit_run *run = channel_run(channel, now);
    enum pit_mode mode = channel_mode(channel);
    uint64_t counted = run_counted(run, now);

    if (!run->count)
        return mode != MODE_TERMINAL_COUNT;
    switch (mode) {
    case MODE_TERMINAL_COUNT:
    case MODE_ONE_SHOT:
        return counted >= run->count;
    case MODE_RATE:
        return counted % run->count != run->count - 1;
    case MODE_SQUARE_WAVE:
        return counted % run->count < run_high_ticks(run);
    default:
        /* A strobe lasts for one tick, even if the gate stops the count there. */
        return counted != run->count || run->paused;
    }
}

/* The counting element, as the guest reads it. */
static uint16_t channel_value(const struct ephor_pit_channel *channel, uint64_t now)
{
    const struct ephor_pit_run *run = channel_run(channel, now);
    enum pit_mode mode = channel_mode(channel);
    uint32_t range = channel_range(channel);

    if (!run->count)
        return channel->idle_value;

    uint32_t counted =
        (uint32_t)(run_counted(run, now) % (mode_is_periodic(mode) ? run->count : range));
    uint32_t value = run->count + range - counted;

    /* A square wave counts down in twos, once for each half. */
    if (mode == MODE_SQUARE_WAVE)
        value = (run->count & ~1U) - 2 * (counted % run_high_ticks(run));
    value %= range;
    return (uint16_t)(channel->control & CONTROL_BCD ? to_bcd(value) : value);
}

/* Makes `run` the one in force at `now`, so that `next` is free to be planned. */
static void channel_settle(struct ephor_pit_channel *channel, uint64_t now)
{
    if (now >= channel->next.start) {
        channel->run = channel->next;
        channel->next = (struct ephor_pit_run){.start = NEVER};
    }
}

static void channel_stop(struct ephor_pit_channel *channel, uint64_t now)
{
    channel->idle_value = channel_value(channel, now);
    channel->run = (struct ephor_pit_run){0};
    channel->next = (struct ephor_pit_run){.start = NEVER};
}

static void channel_load_at(struct ephor_pit_channel *channel, uint64_t start)
{
    channel->next = (struct ephor_pit_run){.start = start, .count = channel->count};
    channel->loaded_at = min_u64(channel->loaded_at, start);
}

/* A periodic channel takes a new count at the end of its period; a square wave, of either half. */
static void channel_load_in_step(struct ephor_pit_channel *channel, uint64_t now)
{
    const struct ephor_pit_run *run = &channel->run;
    uint64_t position = run_counted(run, now) % run->count;

    if (channel_mode(channel) == MODE_SQUARE_WAVE && position < run_high_ticks(run)) {
        channel_load_at(channel, now + run_high_ticks(run) - position);
        channel->next.counted = run_high_ticks(&channel->next);
    } else {
        channel_load_at(channel, now + run->count - position);
    }
}

static void channel_set_count(struct ephor_pit_channel *channel, uint16_t written, uint64_t now)
{
    enum pit_mode mode = channel_mode(channel);
    uint32_t count = channel->control & CONTROL_BCD ? from_bcd(written) : written;

    channel->count = count ? count : channel_range(channel);
    channel->loaded_at = NEVER;
    /* A real PIT has loaded the count by the next access, which here may come in the same tick. */
    channel->idle_value = written;

    if (!mode_is_periodic(mode)) {
        if (!mode_needs_trigger(mode)) {
            channel_load_at(channel, now + 1);
            channel->next.paused = !channel->gate;
        }
        return;
    }
    /* The data sheet forbids a period of 1. */
    if (channel->count == 1)
        channel->count = 2;
    if (channel->run.count)
        channel_load_in_step(channel, now);
    else if (channel->gate)
        channel_load_at(channel, now + 1);
}

static void channel_write(struct ephor_pit_channel *channel, uint8_t value, uint64_t now)
{
    unsigned access = channel->control & CONTROL_BOTH_BYTES;

    channel_settle(channel, now);
    if (channel_mode(channel) == MODE_TERMINAL_COUNT)
        channel_stop(channel, now);

    if (access == CONTROL_LOW_BYTE) {
        channel_set_count(channel, value, now);
    } else if (access == CONTROL_HIGH_BYTE) {
        channel_set_count(channel, (uint16_t)(value << 8), now);
    } else {
        if (channel->write_high)
            channel_set_count(channel, (uint16_t)(value << 8 | channel->low_byte), now);
        channel->low_byte = value;
        channel->write_high = !channel->write_high;
    }
}

static uint8_t channel_read(struct ephor_pit_channel *channel, uint64_t now)
{
    unsigned access = channel->control & CONTROL_BOTH_BYTES;
    bool high = access == CONTROL_HIGH_BYTE || channel->read_high;

    if (channel->status_latched) {
        channel->status_latched = false;
        return channel->status;
    }

    uint16_t value = channel->latched_bytes ? channel->latch : channel_value(channel, now);

    if (channel->latched_bytes)
        channel->latched_bytes--;
    if (access == CONTROL_BOTH_BYTES)
        channel->read_high = !high;
    return (uint8_t)(high ? value >> 8 : value);
}

static void channel_set_gate(struct ephor_pit_channel *channel, bool gate, uint64_t now)
{
    enum pit_mode mode = channel_mode(channel);

    if (gate == !!channel->gate)
        return;
    channel->gate = gate;
    channel_settle(channel, now);

    if (mode == MODE_TERMINAL_COUNT || mode == MODE_SOFTWARE_STROBE) {
        channel->run.counted = run_counted(&channel->run, now);
        channel->run.start = now;
        channel->run.paused = !gate;
        channel->next.paused = !gate;
    } else if (gate && channel->count) {
        channel_load_at(channel, now + 1);
    } else if (mode_is_periodic(mode)) {
        channel_stop(channel, now);
        if (channel->loaded_at > now)
            channel->loaded_at = NEVER;
    }
}

static void channel_program(struct ephor_pit_channel *channel, uint8_t control, uint64_t now)
{
    *channel = (struct ephor_pit_channel){
        .next.start = NEVER,
        .loaded_at = NEVER,
        .idle_value = channel_value(channel, now),
        .control = control & (CONTROL_BOTH_BYTES | CONTROL_MODE | CONTROL_BCD),
        .gate = channel->gate,
    };
}

/* A latch keeps its first value until that has been read. */
static void channel_latch_count(struct ephor_pit_channel *channel, uint64_t now)
{
    if (channel->latched_bytes)
        return;
    channel->latch = channel_value(channel, now);
    channel->latched_bytes = (channel->control & CONTROL_BOTH_BYTES) == CONTROL_BOTH_BYTES ? 2 : 1;
    channel->read_high = false;
}

static void channel_latch_status(struct ephor_pit_channel *channel, uint64_t now)
{
    if (channel->status_latched)
        return;
    channel->status_latched = true;
    channel->status = channel->control;
    if (now < channel->loaded_at)
        channel->status |= STATUS_NULL_COUNT;
    if (channel_out(channel, now))
        channel->status |= STATUS_OUT;
}

static void pit_read_back(struct pit *pit, uint8_t command, uint64_t now)
{
    for (unsigned i = 0; i < PIT_CHANNELS; i++) {
        if (!(command & READ_BACK_CHANNEL_0 << i))
            continue;
        if (!(command & READ_BACK_NO_COUNT))
            channel_latch_count(&pit->channels[i], now);
        if (!(command & READ_BACK_NO_STATUS))
            channel_latch_status(&pit->channels[i], now);
    }
}

static void pit_write_control(struct pit *pit, uint8_t control, uint64_t now)
{
    unsigned select = control >> CONTROL_SELECT_SHIFT;

    if (select == SELECT_READ_BACK)
        pit_read_back(pit, control, now);
    else if (control & CONTROL_BOTH_BYTES)
        channel_program(&pit->channels[bounds_mask(select, PIT_CHANNELS)], control, now);
    else
        channel_latch_count(&pit->channels[bounds_mask(select, PIT_CHANNELS)], now);
}

void pit_reset(struct pit *pit)
{
    *pit = (struct pit){0};
    for (unsigned i = 0; i < PIT_CHANNELS; i++) {
        pit->channels[i].gate = i != SPEAKER_CHANNEL;
        channel_program(&pit->channels[i],
                        CONTROL_BOTH_BYTES | MODE_SQUARE_WAVE << CONTROL_MODE_SHIFT, 0);
    }
    channel_set_count(&pit->channels[0], 0, 0);
}

uint8_t pit_read(struct pit *pit, uint16_t port, uint64_t now)
{
    if (port == PIT_NMI_SC_PORT)
        return pit->nmi_sc | (now / REFRESH_TICKS % 2 ? NMI_SC_REFRESH : 0) |
               (channel_out(&pit->channels[SPEAKER_CHANNEL], now) ? NMI_SC_OUT : 0);
    if (port == PIT_CONTROL_PORT)
        return UINT8_MAX;
    return channel_read(&pit->channels[bounds_mask(port - PIT_COUNTER_PORT, PIT_CHANNELS)], now);
}

void pit_write(struct pit *pit, uint16_t port, uint8_t value, uint64_t now)
{
    if (port == PIT_NMI_SC_PORT) {
        pit->nmi_sc = value & NMI_SC_WRITABLE;
        channel_set_gate(&pit->channels[SPEAKER_CHANNEL], value & NMI_SC_GATE, now);
    } else if (port == PIT_CONTROL_PORT) {
        pit_write_control(pit, value, now);
    } else {
        channel_write(&pit->channels[bounds_mask(port - PIT_COUNTER_PORT, PIT_CHANNELS)], value,
                      now);
    }
}

uint64_t pit_next_edge(const struct pit *pit, uint64_t after)
{
    const struct ephor_pit_channel *channel = &pit->channels[0];
    enum pit_mode mode = channel_mode(channel);
    uint64_t edge = run_next_edge(&channel->run, mode, after);

    return edge <= channel->next.start ? edge : run_next_edge(&channel->next, mode, after);
}
