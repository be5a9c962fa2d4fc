/* I/O ports and interrupts, with the real-time clock as the device. */
#include "guests/lacon/user/selftest/selftest.h"

#include "lib/pic_bits.h"
#include "lib/x86.h"
#include "lib/x86_bits.h"

#define RTC_INDEX    0x70
#define RTC_DATA     0x71
#define RTC_IRQ      8
#define RTC_A        0x0a
#define RTC_B        0x0b
#define RTC_C        0x0c
#define RTC_D        0x0d
#define RTC_A_1024HZ 0x26
#define RTC_B_PIE    0x40
#define RTC_D_VALID  0x80

#define RESET_PORT 0xcf9
#define TIMER_IRQ  0
#define IRQ_COUNT  3

#define PROTECTION_FAULT (LACON_END_FAULT + VECTOR_GP)

SETTINGS(red, .ceiling = USUAL_CAPABILITIES);
SETTINGS(blue, .ceiling = USUAL_CAPABILITIES);

static uint8_t read_rtc(uint8_t index)
{
    outb(RTC_INDEX, index);
    return inb(RTC_DATA);
}

static void write_rtc(uint8_t index, unsigned value)
{
    outb(RTC_INDEX, index);
    outb(RTC_DATA, (uint8_t)value);
}

static ACTION(act_read_rtc)
{
    return read_rtc(RTC_D) & RTC_D_VALID;
}

static ACTION(act_in)
{
    return inb((uint16_t)a);
}

void test_ports(void)
{
    struct agent *driver = agent_in_new_context(0, &red);
    struct agent *mate = agent_start(driver->context, 0);
    struct agent *other = agent_in_new_context(0, &blue);
    struct agent *stranger = agent_start(other->context, 0);

    check_equal(AS(mate, PORTS_ENABLE, 0, RTC_INDEX), LACON_E_DENIED, "they take the capability");
    check_equal(AS(driver, PORTS_ENABLE, stranger->id, RTC_INDEX), LACON_E_NOT_FOUND,
                "they cannot be enabled for a sibling");
    check_equal(SYS(PORTS_ENABLE, mate->id, RTC_INDEX), LACON_E_DENIED, "nor from above");
    check_equal(AS(driver, PORTS_ENABLE, 0, RTC_INDEX), 0, "a driver enables its own");
    check_equal(DO(driver, act_read_rtc), RTC_D_VALID, "and reaches the device");
    check_equal(FATE(stranger, act_in, RTC_DATA), PROTECTION_FAULT, "which others cannot");
    check_equal(AS(driver, PORTS_ENABLE, mate->id, RTC_INDEX), 0, "it shares within its context");
    check_equal(DO(mate, act_read_rtc), RTC_D_VALID, "and the other reaches it too");
    check_equal(FATE(mate, act_in, RTC_DATA + 1), PROTECTION_FAULT, "but not the next port");
    check_equal(AS(other, PORTS_ENABLE, 0, RTC_INDEX), LACON_E_BUSY, "a sibling cannot share it");
    check_equal(AS(driver, CONTEXT_CREATE, &blue), LACON_E_BUSY, "it cannot be carried along");
    check_equal(AS(driver, PORTS_ENABLE, 0, PIC_MASTER), LACON_E_NO_DEVICE,
                "the PIC is off limits");
    check_equal(AS(driver, PORTS_ENABLE, 0, RESET_PORT), LACON_E_NO_DEVICE, "and so is a reset");
    SYS(KILL, driver->id);
    check_equal(AS(other, PORTS_ENABLE, 0, RTC_INDEX), 0, "a device is free once its driver dies");
}

static ACTION(act_next_signals)
{
    struct lacon_message message = {0};

    return SYS(RECEIVE, a, &message) == 0 ? message.code : 0;
}

static ACTION(act_count_interrupts)
{
    int64_t count = 0;

    SYS(PORTS_ENABLE, 0, RTC_INDEX);
    write_rtc(RTC_A, RTC_A_1024HZ);
    write_rtc(RTC_B, read_rtc(RTC_B) | RTC_B_PIE);
    for (unsigned i = 0; i < IRQ_COUNT; i++) {
        read_rtc(RTC_C);
        count += act_next_signals(a, 0, 0, 0) == BIT(RTC_IRQ);
    }
    write_rtc(RTC_B, read_rtc(RTC_B) & ~RTC_B_PIE);
    read_rtc(RTC_C);
    return count;
}

void test_interrupts(void)
{
    static char byte;
    struct agent *driver = agent_in_new_context(0, &red);
    struct agent *mate = agent_start(driver->context, 0);
    struct agent *other = agent_in_new_context(0, &blue);
    int64_t drivers = AS(driver, ENDPOINT_CREATE, 0);
    int64_t mates = AS(mate, ENDPOINT_CREATE, 0);
    int64_t others = AS(other, ENDPOINT_CREATE, 0);

    check_equal(AS(mate, LISTEN, mates, RTC_IRQ), LACON_E_DENIED, "they take the capability");
    check_equal(AS(driver, LISTEN, drivers, RTC_IRQ), 0, "a driver listens");
    check_equal(AS(other, LISTEN, others, RTC_IRQ), LACON_E_BUSY, "a sibling cannot listen in");
    AS(driver, GRANT, mate->id, LACON_CAP_IRQ);
    check_equal(AS(mate, LISTEN, mates, RTC_IRQ), 0, "a task of the same context can");
    check_equal(DO(driver, act_count_interrupts, drivers), IRQ_COUNT, "interrupts arrive");
    check_equal(DO(mate, act_next_signals, mates), BIT(RTC_IRQ), "at both listeners");
    check_equal(AS(driver, LISTEN, drivers, TIMER_IRQ), LACON_E_NO_DEVICE,
                "not every line is open");
    check(AS(other, LISTEN, others, LACON_SIGNAL_CONSOLE) < 0, "the console ring cannot be taken");
    check_equal(AS(other, RING_READ, others, &byte, 1), LACON_E_DENIED, "nor read");
    check_equal(AS(other, RING_WRITE, others, &byte, 1), LACON_E_DENIED, "nor written");
    SYS(CONTEXT_KILL, driver->context);
    check_equal(AS(other, LISTEN, others, RTC_IRQ), 0, "a line is free once its drivers die");
}
