/*
 * The virtual MC146818. Nothing ticks: the registers hold the time as the guest reads it, and
 * catch up at the first access after a second has ended.
 *
 * Some kernels keep time by counting periodic interrupts, and would lose those that fall while they
 * have no CPU. So once a guest has acknowledged one, it gets every later one: each that it has
 * missed comes shortly after it has acknowledged the one before.
 */
#include "device-model/pc/cmos.h"

#include "lib/calendar.h"

#define CRYSTAL_HZ     32768
#define DEFAULT_RATE   6    /* 1024 Hz */
#define UIP_PER_SECOND 4096 /* UIP rises 244 microseconds before an update */

#define CATCH_UPS_PER_SECOND 20000 /* more than twice the highest rate */
#define MAX_BACKLOG_SECONDS  60

static unsigned decode(const struct cmos *cmos, unsigned index)
{
    uint8_t mode = cmos->registers[CMOS_B];
    uint8_t raw = cmos->registers[index];
    bool half_days = (index == CMOS_HOURS || index == CMOS_HOURS_ALARM) && !(mode & CMOS_B_24_HOUR);
    uint8_t digits = half_days ? raw & (uint8_t)~CMOS_HOURS_PM : raw;
    unsigned value = mode & CMOS_B_BINARY ? digits : bcd_decode(digits);

    return half_days ? value % 12 + (raw & CMOS_HOURS_PM ? 12 : 0) : value;
}

static void encode(struct cmos *cmos, unsigned index, unsigned value)
{
    uint8_t mode = cmos->registers[CMOS_B];
    uint8_t afternoon = 0;

    if (index == CMOS_HOURS && !(mode & CMOS_B_24_HOUR)) {
        afternoon = value >= 12 ? CMOS_HOURS_PM : 0;
        value = (value + 11) % 12 + 1;
    }
    cmos->registers[index] =
        (mode & CMOS_B_BINARY ? (uint8_t)value : bcd_encode(value)) | afternoon;
}

static bool load_time(const struct cmos *cmos, uint64_t *seconds)
{
    struct calendar_time time = {
        .year = decode(cmos, CMOS_CENTURY) * 100 + decode(cmos, CMOS_YEAR),
        .month = decode(cmos, CMOS_MONTH),
        .day = decode(cmos, CMOS_DAY),
        .hour = decode(cmos, CMOS_HOURS),
        .minute = decode(cmos, CMOS_MINUTES),
        .second = decode(cmos, CMOS_SECONDS),
    };

    return calendar_to_seconds(&time, seconds);
}

static void store_time(struct cmos *cmos, uint64_t seconds)
{
    struct calendar_time time = calendar_from_seconds(seconds);

    encode(cmos, CMOS_CENTURY, time.year / 100);
    encode(cmos, CMOS_YEAR, time.year % 100);
    encode(cmos, CMOS_MONTH, time.month);
    encode(cmos, CMOS_DAY, time.day);
    encode(cmos, CMOS_WEEKDAY, time.weekday + 1);
    encode(cmos, CMOS_HOURS, time.hour);
    encode(cmos, CMOS_MINUTES, time.minute);
    encode(cmos, CMOS_SECONDS, time.second);
}

static bool alarm_matches(const struct cmos *cmos, unsigned index, uint64_t value)
{
    return cmos->registers[index] >= CMOS_ALARM_ANY || decode(cmos, index) == value;
}

/* The first second after `seconds` at which the alarm rings, or NEVER. */
static uint64_t next_alarm(const struct cmos *cmos, uint64_t seconds)
{
    /* Enough to pass the rest of this minute and hour, and to find each of the three fields. */
    unsigned steps = 60 + 60 + 24 + 60 + 60;

    for (seconds++; steps > 0; steps--) {
        if (!alarm_matches(cmos, CMOS_HOURS_ALARM, seconds % SECONDS_PER_DAY / SECONDS_PER_HOUR))
            seconds += SECONDS_PER_HOUR - seconds % SECONDS_PER_HOUR;
        else if (!alarm_matches(cmos, CMOS_MINUTES_ALARM, seconds % SECONDS_PER_HOUR / 60))
            seconds += 60 - seconds % 60;
        else if (!alarm_matches(cmos, CMOS_SECONDS_ALARM, seconds % 60))
            seconds++;
        else
            return seconds;
    }
    return NEVER;
}

static COLD void count_seconds(struct cmos *cmos, uint64_t now)
{
    uint64_t elapsed = (now - cmos->next_second) / cmos->hz + 1;
    uint64_t seconds;

    cmos->next_second += elapsed * cmos->hz;
    if (cmos->registers[CMOS_B] & CMOS_B_SET)
        return;
    cmos->registers[CMOS_C] |= CMOS_UPDATE;
    if (!load_time(cmos, &seconds))
        return;
    if (next_alarm(cmos, seconds) <= seconds + elapsed)
        cmos->registers[CMOS_C] |= CMOS_ALARM;
    store_time(cmos, seconds + elapsed);
}

void cmos_catch_up(struct cmos *cmos, uint64_t since_ns)
{
    uint64_t since = since_ns / NS_PER_SECOND;
    uint64_t seconds;

    if (load_time(cmos, &seconds) && next_alarm(cmos, since) <= seconds)
        cmos->registers[CMOS_C] |= CMOS_ALARM;
}

unsigned cmos_periodic_hz(const struct cmos *cmos)
{
    unsigned rate = cmos->registers[CMOS_A] & CMOS_A_RATE;

    /* With this crystal, rates 1 and 2 repeat rates 8 and 9. */
    return rate ? CRYSTAL_HZ >> ((rate <= 2 ? rate + 7 : rate) - 1) : 0;
}

/* The first periodic interrupt that register C does not have yet, or NEVER. */
static uint64_t next_periodic(const struct cmos *cmos)
{
    uint64_t frequency = cmos_periodic_hz(cmos);
    uint64_t count;
    uint64_t ticks;

    if (frequency == 0 || cmos->next_second == NEVER)
        return NEVER;
    count = multiply_divide(cmos->periodic_until - cmos->divider_start, frequency, cmos->hz);
    ticks = multiply_divide(count + 1, cmos->hz, frequency);
    /* Rounded up, so that it is the very first time at which the count is higher. */
    return cmos->divider_start + ticks + (multiply_divide(ticks, frequency, cmos->hz) == count);
}

uint64_t cmos_backlog(const struct cmos *cmos, uint64_t now)
{
    return cmos->is_counted ? now - min_u64(next_periodic(cmos) - 1, now) : 0;
}

void cmos_set_backlog(struct cmos *cmos, uint64_t backlog_ns, uint64_t now)
{
    uint64_t kept_ns = min_u64(backlog_ns, MAX_BACKLOG_SECONDS * NS_PER_SECOND);

    cmos->is_counted = cmos->registers[CMOS_B] & CMOS_PERIODIC;
    cmos->divider_start = now - min_u64(multiply_divide(kept_ns, cmos->hz, NS_PER_SECOND), now);
    cmos->periodic_until = cmos->divider_start;
}

/* Flags one periodic interrupt, if the guest has acknowledged the last. */
static NOINLINE void advance_by_one(struct cmos *cmos, uint64_t now)
{
    uint64_t oldest = now - min_u64(MAX_BACKLOG_SECONDS * cmos->hz, now);
    uint64_t periodic;

    cmos->periodic_until = max_u64(cmos->periodic_until, oldest);
    periodic = next_periodic(cmos);
    if (now >= max_u64(periodic, cmos->quiet_until) && !(cmos->registers[CMOS_C] & CMOS_PERIODIC)) {
        cmos->registers[CMOS_C] |= CMOS_PERIODIC;
        cmos->periodic_until = periodic;
    }
}

void cmos_advance(struct cmos *cmos, uint64_t now)
{
    uint64_t periodic = next_periodic(cmos);

    if (now >= cmos->next_second)
        count_seconds(cmos, now);
    if (periodic != NEVER && now < periodic)
        return;
    if (periodic != NEVER && cmos->is_counted) {
        advance_by_one(cmos, now);
        return;
    }
    if (periodic != NEVER)
        cmos->registers[CMOS_C] |= CMOS_PERIODIC;
    cmos->periodic_until = max_u64(now, cmos->divider_start);
}

/* The time that the guest is owed is made up at the new rate. */
static void write_a(struct cmos *cmos, uint8_t value, uint64_t now)
{
    uint64_t backlog = cmos_backlog(cmos, now);

    cmos->registers[CMOS_A] = value & (uint8_t)~CMOS_A_UIP;
    if ((value & CMOS_A_DIVIDER) > CMOS_A_32KHZ) {
        cmos->next_second = NEVER;
    } else if (cmos->next_second == NEVER) {
        cmos->next_second = now + cmos->hz / 2;
        cmos->divider_start = now;
    }
    cmos->periodic_until = max_u64(now - backlog, cmos->divider_start);
}

/*
 * The real chip does not convert its time when the format changes. Converting suits guests that
 * then set the time, and those that do not.
 */
static void write_b(struct cmos *cmos, uint8_t value)
{
    bool new_format = (value ^ cmos->registers[CMOS_B]) & (CMOS_B_BINARY | CMOS_B_24_HOUR);
    uint64_t seconds = 0;
    bool convert = new_format && load_time(cmos, &seconds);

    cmos->registers[CMOS_B] = value & CMOS_B_SET ? value & (uint8_t)~CMOS_UPDATE : value;
    if (!(value & CMOS_PERIODIC)) {
        cmos->is_counted = false;
        cmos->quiet_until = 0;
    }
    if (convert)
        store_time(cmos, seconds);
}

void cmos_init(struct cmos *cmos, uint64_t hz, uint64_t now, uint64_t wall_ns)
{
    *cmos = (struct cmos){
        .hz = hz,
        .next_second = now + hz - multiply_divide(wall_ns % NS_PER_SECOND, hz, NS_PER_SECOND),
        .divider_start = now,
        .periodic_until = now,
        .registers[CMOS_A] = CMOS_A_32KHZ | DEFAULT_RATE,
        .registers[CMOS_B] = CMOS_B_24_HOUR,
        .registers[CMOS_D] = CMOS_D_VRT,
    };
    store_time(cmos, wall_ns / NS_PER_SECOND);
}

/* Bit 7 of the index would mask the chipset's NMIs, of which this PC has none. */
void cmos_select(struct cmos *cmos, uint8_t index)
{
    cmos->index = index % CMOS_SIZE;
}

static NOINLINE uint8_t take_flags(struct cmos *cmos, uint64_t now)
{
    uint8_t flags;

    cmos_advance(cmos, now);
    flags = cmos->registers[CMOS_C] | (cmos_irq(cmos) ? CMOS_C_IRQF : 0);
    cmos->registers[CMOS_C] = 0;
    cmos->is_counted |= flags & cmos->registers[CMOS_B] & CMOS_PERIODIC;
    /* The line must fall, and a handler that reads until it finds no flag must get to its end. */
    if (flags & CMOS_PERIODIC && cmos_backlog(cmos, now))
        cmos->quiet_until = now + cmos->hz / CATCH_UPS_PER_SECOND;
    return flags;
}

uint8_t cmos_read(struct cmos *cmos, uint64_t now)
{
    if (now >= cmos->next_second)
        count_seconds(cmos, now);
    if (cmos->index == CMOS_C)
        return take_flags(cmos, now);
    if (cmos->index == CMOS_A && cmos->next_second - now <= cmos->hz / UIP_PER_SECOND &&
        !(cmos->registers[CMOS_B] & CMOS_B_SET))
        return cmos->registers[CMOS_A] | CMOS_A_UIP;
    return cmos->registers[cmos->index];
}

void cmos_write(struct cmos *cmos, uint8_t value, uint64_t now)
{
    cmos_advance(cmos, now);
    if (cmos->index == CMOS_A)
        write_a(cmos, value, now);
    else if (cmos->index == CMOS_B)
        write_b(cmos, value);
    else if (cmos->index != CMOS_C && cmos->index != CMOS_D)
        cmos->registers[cmos->index] = value;
}

bool cmos_irq(const struct cmos *cmos)
{
    return cmos->registers[CMOS_C] & cmos->registers[CMOS_B] & CMOS_INTERRUPTS;
}

static uint64_t alarm_deadline(const struct cmos *cmos)
{
    uint64_t seconds;
    uint64_t alarm;

    if (cmos->registers[CMOS_B] & CMOS_B_SET || !load_time(cmos, &seconds))
        return NEVER;
    alarm = next_alarm(cmos, seconds);
    return alarm == NEVER ? NEVER : cmos->next_second + (alarm - seconds - 1) * cmos->hz;
}

uint64_t cmos_deadline(const struct cmos *cmos)
{
    uint8_t enabled = cmos->registers[CMOS_B];
    uint64_t deadline = NEVER;

    if (cmos_irq(cmos) || cmos->next_second == NEVER)
        return NEVER;
    if (enabled & CMOS_UPDATE)
        deadline = cmos->next_second;
    else if (enabled & CMOS_ALARM)
        deadline = alarm_deadline(cmos);
    if (enabled & CMOS_PERIODIC)
        deadline = min_u64(deadline, max_u64(next_periodic(cmos), cmos->quiet_until));
    return deadline;
}

uint64_t cmos_wall_ns(const struct cmos *cmos, uint64_t now)
{
    uint64_t left = min_u64(cmos->next_second - now, cmos->hz);
    uint64_t seconds;

    if (!load_time(cmos, &seconds))
        return 0;
    return seconds * NS_PER_SECOND + multiply_divide(cmos->hz - left, NS_PER_SECOND, cmos->hz);
}
