/* Uses the test device as kvm-unit-tests do, or with "absent" checks that it is not there. */
#include "tests/guests/runtime/runtime.h"

#define SCRATCH_PORT  0xe0
#define EXIT_PORT     0xf4
#define LINE_PORTS    0x2000
#define LINE          11
#define LINE_VECTOR   0x73 /* as the PIC starts */
#define MEMORY        ((volatile uint32_t *)0xff00fffc)
#define MSR_PERF_CTL0 0xc0010000

static volatile unsigned interrupts;

static void note_interrupt(struct trap_frame *frame)
{
    (void)frame;
    interrupts++;
}

void guest_main(void)
{
    bool present = !option_given("absent");

    outl(SCRATCH_PORT, 0x11223344);
    outb(SCRATCH_PORT + 1, 0xaa);
    check_equal(inw(SCRATCH_PORT + 1), present ? 0x22aa : 0xffff, "device: scratch port");
    *MEMORY = 0x5678;
    check_equal(*MEMORY, present ? 0x5678 : UINT32_MAX, "device: scratch memory");

    trap_set_handler(LINE_VECTOR, note_interrupt);
    outb(PIC_MASTER + PIC_DATA, (uint8_t)~BIT(PIC_SLAVE_IRQ));
    outb(PIC_SLAVE + PIC_DATA, (uint8_t)~BIT(LINE - PIC_LINES));
    outb(LINE_PORTS + LINE, 1);
    outb(LINE_PORTS + LINE, 0);
    interrupts_poll();
    check_equal(interrupts, present, "device: interrupt line");
    check_equal(FAULT_OF(wrmsr(MSR_PERF_CTL0 + 7, 0)), NO_FAULT, "device: AMD's counters exist");

    check_summary();
    outl(EXIT_PORT, 0);
    print("still running\n");
}
