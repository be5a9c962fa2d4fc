/* The RTC under any traffic: it keeps time and memory, and interrupts just when it said it would.
 */
#include "device-model/pc/cmos.h"
#include "lib/calendar.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

#define SLOWEST_TSC_HZ 1000000
#define TSC_HZ_BITS    33
#define TIME_STEP_BITS 46
#define LAST_CENTURY   99
#define WALL_BITS      63

static struct cmos cmos;
static uint64_t now;
static uint8_t memory[CMOS_SIZE];

static bool irq_at(uint64_t time)
{
    struct cmos copy = cmos;

    cmos_advance(&copy, time);
    return cmos_irq(&copy);
}

static uint8_t select_register(void)
{
    uint8_t index = fuzz_flag() ? (uint8_t)fuzz_below(CMOS_D + 1) : fuzz_byte();

    cmos_select(&cmos, index);
    return index % CMOS_SIZE;
}

static void read_selected(uint8_t index)
{
    bool irq = cmos_irq(&cmos);
    uint8_t value = cmos_read(&cmos, now);

    if (index == CMOS_C)
        REQUIRE(!!(value & CMOS_C_IRQF) == irq && !irq_at(now));
    else if (index == CMOS_D)
        REQUIRE(value == CMOS_D_VRT);
    else if (index > CMOS_D && index != CMOS_CENTURY)
        REQUIRE(value == memory[index]);
}

static void write_register(void)
{
    uint8_t index = select_register();

    memory[index] = fuzz_byte();
    cmos_write(&cmos, memory[index], now);
}

/* The calendar does not go past the year 9999. */
static bool is_in_last_century(void)
{
    uint8_t century = cmos.registers[CMOS_CENTURY];

    return (cmos.registers[CMOS_B] & CMOS_B_BINARY ? century : bcd_decode(century)) == LAST_CENTURY;
}

static void pass_time(uint64_t ticks)
{
    bool runs = cmos.next_second != NEVER && !(cmos.registers[CMOS_B] & CMOS_B_SET);
    uint64_t before = cmos_wall_ns(&cmos, now);
    uint64_t expected = before + multiply_divide(ticks, NS_PER_SECOND, cmos.hz);
    uint64_t after;

    now += ticks;
    cmos_advance(&cmos, now);
    after = cmos_wall_ns(&cmos, now);
    /* Rounding may add a nanosecond. */
    REQUIRE(!runs || !before || !after || after - expected <= 1 || is_in_last_century());
}

static void check_deadline(void)
{
    uint64_t deadline = cmos_deadline(&cmos);

    REQUIRE(deadline > now);
    if (deadline != NEVER)
        REQUIRE(!irq_at(deadline - 1) && irq_at(deadline));
    else
        REQUIRE(irq_at(now + BIT(TIME_STEP_BITS)) == cmos_irq(&cmos));
}

void fuzz_run(void)
{
    uint64_t hz = SLOWEST_TSC_HZ + fuzz_magnitude(TSC_HZ_BITS);

    now = fuzz_magnitude(TIME_STEP_BITS);
    cmos_init(&cmos, hz, now, fuzz_magnitude(WALL_BITS));
    memset(memory, 0, sizeof(memory));
    while (fuzz_has_more()) {
        switch (fuzz_below(16)) {
        case 0 ... 3:
            pass_time(fuzz_magnitude(TIME_STEP_BITS));
            break;
        case 4:
            pass_time(min_u64(cmos_deadline(&cmos) - now, BIT(TIME_STEP_BITS)));
            cmos_select(&cmos, CMOS_C);
            read_selected(CMOS_C);
            break;
        case 5 ... 7:
            read_selected(select_register());
            break;
        default:
            write_register();
        }
        cmos_advance(&cmos, now);
        check_deadline();
    }
}
