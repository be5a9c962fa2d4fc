/* From the write that makes QEMU's edu device interrupt, to its handler's first instruction. */
#include "tests/guests/assigned/edu.h"
#include "tests/guests/bench/bench.h"

#define VECTOR_DEVICE 0x50

/* Or they would be held back as a storm. */
#define APART_US 5

static volatile uint64_t handled_at;

static void note_time(struct trap_frame *frame)
{
    (void)frame;
    handled_at = rdtsc();
}

static uint64_t time_to_handler(volatile uint32_t *raise)
{
    for (size_t sample = 0; sample < SAMPLES; sample++) {
        uint64_t start;

        time_delay(APART_US);
        handled_at = 0;
        interrupts_enable();
        start = rdtsc();
        if (raise)
            *raise = 1;
        else
            __asm__ volatile("int %0" : : "i"(VECTOR_DEVICE));
        while (!handled_at)
            continue;
        interrupts_disable();
        samples[sample] = handled_at - start;
        apic_eoi();
    }
    return median(samples, SAMPLES);
}

/* An INT measures the guest's own way to its handler, which does not count. */
void measure_device(void)
{
    struct edu edu = edu_open(0);

    trap_set_handler(VECTOR_DEVICE, note_time);
    edu_route_msi(edu, 0, VECTOR_DEVICE);
    settle();
    report("device_latency", time_to_handler(edu_register(edu, EDU_RAISE)) - time_to_handler(NULL));
}
