/* Does what the command line names, with interrupts on. */
#include "tests/guests/assigned/assigned.h"

/* The tests find it in the machine's memory by this text, which is nowhere else. */
static char secret[PAGE_SIZE] ALIGNED(PAGE_SIZE);

static void keep_secret(void)
{
    static const char backwards[] = "terces s'ruobhgien eht";

    for (size_t i = 0; i < strlen(backwards); i++)
        ((volatile char *)secret)[i] = backwards[strlen(backwards) - 1 - i];
}

static void idle(void)
{
    check_summary();
    print("idle\n");
    for (;;)
        interrupts_wait();
}

static const struct {
    const char *word;
    void (*run)(void);
} actions[] = {
    {"fresh", check_edu_is_fresh}, {"edu", check_edu},          {"smp", check_smp},
    {"msix", check_msix},          {"reset", check_resets},     {"large", check_large_bar},
    {"uart", check_uart},          {"stranger", check_no_uart}, {"storm", check_storm},
    {"secret", keep_secret},       {"orders", serve_orders},    {"idle", idle},
};

volatile unsigned arrivals[VECTOR_COUNT];
static void (*servers[VECTOR_COUNT])(void);

static void on_interrupt(struct trap_frame *frame)
{
    if (servers[frame->vector])
        servers[frame->vector]();
    arrivals[frame->vector]++;
    if (frame->vector >= VECTOR_FIRST) {
        apic_eoi();
        return;
    }
    outb(PIC_SLAVE, PIC_EOI);
    outb(PIC_MASTER, PIC_EOI);
}

void count_vector(unsigned vector, void (*serve)(void))
{
    arrivals[vector] = 0;
    servers[vector] = serve;
    trap_set_handler(vector, on_interrupt);
}

static void pic_start(uint16_t port, uint8_t vector, uint8_t cascade, uint8_t open)
{
    outb(port, PIC_ICW1);
    outb(port + PIC_DATA, vector);
    outb(port + PIC_DATA, cascade);
    outb(port + PIC_DATA, PIC_ICW4);
    outb(port + PIC_DATA, (uint8_t)~open);
}

void pic_open(unsigned irq, bool level)
{
    uint16_t lines = irq ? (uint16_t)BIT(irq) : 0;

    interrupts_disable();
    outw(PIC_ELCR, level ? lines : 0);
    pic_start(PIC_SLAVE, VECTOR_PIC + PIC_LINES, PIC_SLAVE_IRQ, (uint8_t)(lines >> PIC_LINES));
    pic_start(PIC_MASTER, VECTOR_PIC, BIT(PIC_SLAVE_IRQ), (uint8_t)(lines | BIT(PIC_SLAVE_IRQ)));
    interrupts_enable();
}

void guest_main(void)
{
    apic_enable(XAPIC);
    for (size_t i = 0; i < ARRAY_SIZE(actions); i++) {
        interrupts_enable();
        if (option_given(actions[i].word))
            actions[i].run();
    }
}
