/* As many interrupts, wake-ups and bytes of output as a guest can cause. None of these ends. */
#include "lib/pit_bits.h"
#include "tests/guests/rogue/rogue.h"

#define WARM_UP 20 /* rounds before the storm counts as under way */

#define PIT_RATE_GENERATOR 0x34
#define PIT_SHORTEST       2
#define PIT_IRQ            0

#define RTC_INDEX    0x70
#define RTC_DATA     0x71
#define RTC_A        0x0a
#define RTC_B        0x0b
#define RTC_C        0x0c
#define RTC_8192_HZ  0x23
#define RTC_PERIODIC 0x42
#define RTC_IRQ      8

#define LONGEST_NAP_NS 50000

#define IPI_NMI     (APIC_NMI << APIC_DELIVERY_SHIFT)
#define IPI_INIT    (APIC_INIT << APIC_DELIVERY_SHIFT | APIC_ASSERT)
#define IPI_STARTUP (APIC_STARTUP << APIC_DELIVERY_SHIFT | APIC_ASSERT)
#define TO_ALL      (APIC_TO_ALL << APIC_SHORTHAND_SHIFT)
#define TO_OTHERS   (APIC_TO_OTHERS << APIC_SHORTHAND_SHIFT)
#define HALT_PAGE   LOW_MEMORY_START

static NORETURN void repeat(void (*round)(void))
{
    for (unsigned i = 0; i < WARM_UP; i++)
        round();
    if (cpu_index() == 0)
        rogue_announce();
    for (;;)
        round();
}

static void write_rtc(uint8_t index, uint8_t value)
{
    outb(RTC_INDEX, index);
    outb(RTC_DATA, value);
}

/* One at a time, or the next would come before the last has returned. */
static void take_one(struct trap_frame *frame)
{
    frame->rflags &= ~RFLAGS_IF;
    apic_eoi();
}

static void take_tick(void)
{
    interrupts_wait();
    inb(RTC_DATA);
}

void storm_timers(void)
{
    trap_set_handler(VECTOR_NOISE, take_one);
    ioapic_route_irq(PIT_IRQ, VECTOR_NOISE);
    outb(PIT_CONTROL_PORT, PIT_RATE_GENERATOR);
    outb(PIT_COUNTER_PORT, PIT_SHORTEST);
    outb(PIT_COUNTER_PORT, 0);
    ioapic_route_irq(RTC_IRQ, VECTOR_NOISE);
    write_rtc(RTC_A, RTC_8192_HZ);
    write_rtc(RTC_B, RTC_PERIODIC);
    outb(RTC_INDEX, RTC_C);
    apic_write(APIC_TIMER_DIVIDE, APIC_DIVIDE_BY_1);
    apic_write(APIC_LVT_TIMER, VECTOR_NOISE | APIC_TIMER_PERIODIC);
    apic_write(APIC_TIMER_INITIAL, 1);
    repeat(take_tick);
}

static void nap(void)
{
    apic_write(APIC_TIMER_INITIAL, 1 + (uint32_t)random_below(LONGEST_NAP_NS));
    interrupts_wait();
}

/* A one-shot timer has no least period, and a vCPU that wakes runs at once. */
void storm_wake_ups(void)
{
    apic_enable(X2APIC);
    apic_write(APIC_TIMER_DIVIDE, APIC_DIVIDE_BY_1);
    apic_write(APIC_LVT_TIMER, VECTOR_NOISE);
    repeat(nap);
}

/* Also to APIC IDs that only the machine has. */
static void send_ipis(void)
{
    apic_send(0, TO_ALL | VECTOR_NOISE);
    apic_send((uint32_t)random_awkward(), APIC_LOGICAL | VECTOR_NOISE);
    apic_send(cpu_count() + (uint32_t)random_below(MAX_CPUS), IPI_INIT);
    if (cpu_index() == 0)
        apic_send(0, TO_OTHERS | IPI_NMI);
    interrupts_poll();
}

static void send_ipis_for_ever(void)
{
    apic_enable(X2APIC);
    repeat(send_ipis);
}

void storm_ipis(void)
{
    trap_set_handler(VECTOR_NOISE, take_one);
    smp_start(1, send_ipis_for_ever);
    send_ipis_for_ever();
}

static void restart_others(void)
{
    apic_send(0, TO_OTHERS | IPI_INIT);
    apic_send(0, TO_OTHERS | IPI_STARTUP | HALT_PAGE / PAGE_SIZE);
    interrupts_poll();
}

void storm_inits(void)
{
    static const uint8_t code[] = {0xf4, 0xeb, 0xfd}; /* HLT, for ever */

    memcpy((void *)HALT_PAGE, code, sizeof(code));
    apic_enable(X2APIC);
    repeat(restart_others);
}

/* Any bytes at all, whether the UART is ready or not. */
void flood_console(void)
{
    for (;;)
        outb(SERIAL_PORT, (uint8_t)random_next());
}
