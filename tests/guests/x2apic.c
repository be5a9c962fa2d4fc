/*
 * The parts of an x2APIC that VT-x can take over, for a partition with two vCPUs. Before each step
 * the guest says what comes, and waits for a key.
 */
#include "tests/guests/runtime/runtime.h"

#define VECTOR_LOW   0x51
#define VECTOR_LEVEL 0x92
#define UART_ENTRY   (IOAPIC_REDTBL + 2 * SERIAL_IRQ)
#define VOLLEY       200 /* IPIs to a vCPU that halts, and then as many while it spins */

static volatile unsigned taken[2][UINT8_MAX + 1];
static volatile bool is_ready;
static volatile bool wants_edge;

static void take(struct trap_frame *frame)
{
    taken[cpu_index()][frame->vector]++;
}

static void take_and_end(struct trap_frame *frame)
{
    take(frame);
    apic_eoi();
}

static bool is_in(enum apic_register set, unsigned vector)
{
    return apic_read(set + vector / 32) & BIT(vector % 32);
}

static void await_key(const char *step)
{
    print("next: %s\n", step);
    while (serial_get() < 0)
        cpu_relax();
}

/* No loop here has a limit, since the other vCPU may stand still for any time. */
static void spin_until_taken(unsigned cpu, unsigned vector, unsigned count)
{
    while (taken[cpu][vector] < count)
        continue;
}

/* The UART's line stays high. The test saves and restores the partition in the middle. */
static void check_held_interrupts(void)
{
    trap_set_handler(VECTOR_LEVEL, take);
    ioapic_write(UART_ENTRY, VECTOR_LEVEL | APIC_LEVEL_TRIGGERED);
    outb(SERIAL_PORT + UART_IER, IER_THRE);
    spin_until_taken(0, VECTOR_LEVEL, 1);
    apic_send(0, VECTOR_LOW);
    await_key("snapshot");
    check(is_in(APIC_ISR, VECTOR_LEVEL) && is_in(APIC_TMR, VECTOR_LEVEL) &&
              apic_read(APIC_PPR) == (VECTOR_LEVEL & 0xf0),
          "held: a level-triggered vector stays in service");
    check(is_in(APIC_IRR, VECTOR_LOW) && !taken[0][VECTOR_LOW], "held: a lower one waits for it");

    apic_eoi();
    spin_until_taken(0, VECTOR_LEVEL, 2);
    outb(SERIAL_PORT + UART_IER, 0);
    apic_eoi();
    spin_until_taken(0, VECTOR_LOW, 1);
    check(taken[0][VECTOR_LEVEL] == 2 && !(ioapic_read(UART_ENTRY) & APIC_REMOTE_IRR),
          "held: each EOI reaches the I/O APIC");
    ioapic_write(UART_ENTRY, APIC_MASKED);

    trap_set_handler(VECTOR_LEVEL, take_and_end);
    wants_edge = true;
    spin_until_taken(0, VECTOR_LEVEL, 3);
    check(!is_in(APIC_TMR, VECTOR_LEVEL), "held: another CPU's IPI makes the vector an edge");
}

static void check_reset(void)
{
    interrupts_disable();
    apic_send(0, VECTOR_LOW);
    apic_enable(XAPIC);
    apic_enable(X2APIC);
    check(!is_in(APIC_IRR, VECTOR_LOW), "reset: disabling the APIC drops a waiting vector");
    interrupts_enable();
    check_equal(taken[0][VECTOR_LOW], 1, "reset: and it is not delivered");
}

static void receive(void)
{
    apic_enable(X2APIC);
    interrupts_enable();
    is_ready = true;
    while (!wants_edge)
        continue;
    apic_send(0, VECTOR_LEVEL);
    interrupts_disable();
    while (taken[1][VECTOR_LOW] < VOLLEY)
        interrupts_wait();
    interrupts_enable();
    for (;;)
        continue;
}

static void send_volley(void)
{
    unsigned before = taken[1][VECTOR_LOW];

    for (unsigned sent = 1; sent <= VOLLEY; sent++) {
        apic_send(1, VECTOR_LOW);
        spin_until_taken(1, VECTOR_LOW, before + sent);
    }
}

void guest_main(void)
{
    apic_enable(X2APIC);
    trap_set_handler(VECTOR_LOW, take_and_end);
    interrupts_enable();
    smp_start(1, receive);
    while (!is_ready)
        continue;
    check_held_interrupts();
    check_reset();

    send_volley();
    await_key("volley");
    send_volley();
    await_key("end");
    check_equal(taken[1][VECTOR_LOW], 2 * VOLLEY, "volley: each IPI comes once");
}
