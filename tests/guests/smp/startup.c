/* INIT and SIPI, tried on the last vCPU. */
#include "tests/guests/smp/crew.h"

#define PROBE_PAGE 0x23000 /* any page will do, so it is not the runtime's */
#define SETTLE_US  3000
#define SIPI_PROBE (DELIVERY(APIC_STARTUP) | PROBE_PAGE / PAGE_SIZE)

/* What startup_probe.asm finds in real mode. */
struct probe {
    uint32_t cr0;
    uint32_t cr4;
    uint32_t efer;
    uint16_t cs;
    uint16_t flags;
    uint16_t starts;
};

extern const char startup_probe[], startup_probe_end[];

static volatile struct probe *const probe = (volatile struct probe *)(PROBE_PAGE + PAGE_SIZE / 2);
static volatile uint64_t spins;
static volatile uint32_t svr_at_start;
static volatile bool halting;
static volatile unsigned nmis;

static void spin(void)
{
    svr_at_start = apic_read(APIC_SVR);
    apic_enable(XAPIC);
    interrupts_enable();
    for (;;)
        spins++;
}

static void halt_masked(void)
{
    apic_enable(XAPIC);
    halting = true;
    __asm__ volatile("cli; hlt");
    halting = false;
}

static void note_nmi(struct trap_frame *frame)
{
    (void)frame;
    nmis++;
}

static void check_probe(unsigned cpu, unsigned starts, const char *when)
{
    apic_send(cpu, DELIVERY(APIC_INIT));
    apic_send(cpu, SIPI_PROBE);
    check(WAIT_UNTIL(probe->starts == starts), "startup: SIPI starts a vCPU %s", when);
    check_equal(probe->cs, PROBE_PAGE >> 4, "startup: CS %s", when);
    check_equal(probe->cr0 & ~(CR0_CD | CR0_NW), CR0_ET, "startup: CR0 %s", when);
    check_equal(probe->cr4 | probe->efer, 0, "startup: CR4 and EFER %s", when);
    check_equal(probe->flags, RFLAGS_FIXED, "startup: FLAGS %s", when);
}

static void check_init_of_spinner(unsigned cpu)
{
    uint64_t before;

    smp_start(cpu, spin);
    check(WAIT_UNTIL(spins > 0), "startup: a halted vCPU starts anew");
    apic_send(cpu, SIPI_PROBE);
    time_sleep(SETTLE_US);
    before = spins;
    check(WAIT_UNTIL(spins > before) && probe->starts == 1, "startup: a running one ignores SIPI");

    check_probe(cpu, 2, "that spun in long mode");
    spins = 0;
    smp_start(cpu, spin);
    check(WAIT_UNTIL(spins > 0) && svr_at_start == VECTOR_SPURIOUS,
          "startup: INIT resets the APIC");
}

static void check_masked_halt(unsigned cpu)
{
    trap_set_handler(VECTOR_NMI, note_nmi);
    smp_start(cpu, halt_masked);
    if (!WAIT_UNTIL(halting))
        panic("CPU %u does not get to its HLT", cpu);
    apic_send(cpu, DELIVERY(APIC_FIXED) | VECTOR_SLEEP);
    time_sleep(SETTLE_US);
    check(halting, "nmi: an interrupt does not end HLT with interrupts off");
    /* One may come just before the HLT. */
    while (halting && nmis < 100) {
        apic_send(cpu, DELIVERY(APIC_NMI));
        time_sleep(SETTLE_US);
        if (!WAIT_UNTIL(nmis > 0))
            break;
    }
    check(WAIT_UNTIL(!halting), "nmi: an NMI does");
    check_probe(cpu, 3, "that had halted");
}

void startup_check(void)
{
    unsigned cpu = crew_size - 1;

    memset((void *)PROBE_PAGE, 0, PAGE_SIZE);
    memcpy((void *)PROBE_PAGE, startup_probe,
           (uintptr_t)startup_probe_end - (uintptr_t)startup_probe);
    check_probe(cpu, 1, "for the first time");
    check_init_of_spinner(cpu);
    check_masked_halt(cpu);
}
