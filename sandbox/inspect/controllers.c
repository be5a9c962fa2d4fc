/* Decodes the registers of the PIC, the APICs, the PIT and the RTC. */
#include "sandbox/inspect/controllers.h"

#include "lib/apic_bits.h"
#include "lib/pit_bits.h"
#include "lib/x86_bits.h"
#include "sandbox/inspect/describe.h"

#define PIT_MODE(control) ((control) >> 1 & 7)

static void describe_route(print_fn *print, uint32_t entry)
{
    static const char *const deliveries[] = {"fixed", "lowest priority", "SMI",   "reserved", "NMI",
                                             "INIT",  "start-up",        "ExtINT"};

    print("vector 0x%02x, %s, %s%s", (uint8_t)entry, deliveries[entry >> APIC_DELIVERY_SHIFT & 7],
          entry & APIC_LEVEL_TRIGGERED ? "level" : "edge", entry & APIC_MASKED ? ", masked" : "");
}

static void describe_ioapic(print_fn *print, const struct ephor_ioapic *ioapic)
{
    print("I/O APIC: lines %06x; pins that are not listed are unused\n", ioapic->lines);
    for (unsigned pin = 0; pin < EPHOR_PC_IOAPIC_PINS; pin++) {
        uint32_t low = ioapic->entries[pin][0];

        if (low == APIC_MASKED)
            continue;
        print("  pin %2u: ", pin);
        describe_route(print, low);
        print(", to %s 0x%x%s\n", low & APIC_LOGICAL ? "logical" : "APIC",
              ioapic->entries[pin][1] >> XAPIC_ID_SHIFT,
              low & APIC_REMOTE_IRR ? ", awaits its EOI" : "");
    }
}

void controllers_describe_shared(print_fn *print, const struct ephor_pc_image *pc)
{
    for (const struct ephor_pic *pic = pc->pics; pic < pc->pics + ARRAY_SIZE(pc->pics); pic++)
        print("%s PIC: vectors from 0x%02x, IMR %02x, IRR %02x, ISR %02x, ELCR %02x%s\n",
              pic == pc->pics ? "master" : "slave", pic->icw2, pic->imr, pic->irr, pic->isr,
              pic->elcr, pic->awaited_icws ? ", being set up" : "");
    describe_ioapic(print, &pc->ioapic);
}

static void list_vectors(print_fn *print, const char *title, const uint32_t *bits)
{
    bool found = false;

    print("  %s:", title);
    for (unsigned vector = 0; vector < VECTOR_COUNT; vector++) {
        if (bits[vector / 32] & BIT(vector % 32)) {
            print(" 0x%02x", vector);
            found = true;
        }
    }
    print("%s\n", found ? "" : " none");
}

static const char *apic_mode(const struct ephor_apic *apic)
{
    if (!(apic->base & APIC_BASE_EN))
        return "off";
    return apic->base & APIC_BASE_EXTD ? "x2APIC" : "xAPIC";
}

void controllers_describe_apic(print_fn *print, unsigned vcpu, const struct ephor_apic *apic)
{
    static const char *const entries[] = {"timer", "thermal", "performance",
                                          "LINT0", "LINT1",   "error"};
    const uint32_t *registers = apic->registers;

    print("local APIC of vCPU %u: %s%s, TPR %02x, LDR %08x, ESR %02x\n", vcpu, apic_mode(apic),
          registers[APIC_SVR] & APIC_SVR_ENABLE ? "" : ", disabled in its SVR", registers[APIC_TPR],
          registers[APIC_LDR], registers[APIC_ESR]);
    list_vectors(print, "requested", &registers[APIC_IRR]);
    list_vectors(print, "in service", &registers[APIC_ISR]);
    for (unsigned i = 0; i < ARRAY_SIZE(entries); i++) {
        if (registers[APIC_LVT_TIMER + i] == APIC_MASKED)
            continue;
        print("  %s: ", entries[i]);
        describe_route(print, registers[APIC_LVT_TIMER + i]);
        print("\n");
    }
}

static void describe_pit(print_fn *print, unsigned index, const struct ephor_pit_channel *channel)
{
    print("PIT channel %u: ", index);
    if (channel->count)
        print("mode %u, count %u (%llu us), gate %s\n", PIT_MODE(channel->control), channel->count,
              channel->count * (NS_PER_SECOND / NS_PER_US) / PIT_HZ,
              channel->gate ? "high" : "low");
    else
        print("no count\n");
}

void controllers_describe_rtc(print_fn *print, unsigned hz, unsigned enabled)
{
    print("RTC: %u Hz, interrupts:", hz);
    describe_bits(print, enabled, "update alarm periodic");
    print("%s\n", enabled ? "" : " none");
}

void controllers_describe_timers(print_fn *print, const struct ephor_pc_image *pc,
                                 const struct ephor_clock *clock)
{
    print("clock: %lu ns, TSC %lu\n", clock->nanoseconds, clock->tsc);
    for (unsigned i = 0; i < EPHOR_PIT_CHANNELS; i++)
        describe_pit(print, i, &pc->pit[i]);
}

void controllers_describe_vcpu_timers(print_fn *print, unsigned vcpu,
                                      const struct ephor_vcpu_image *image,
                                      const struct ephor_clock *clock)
{
    const struct ephor_apic *apic = &image->apic;
    uint32_t entry = apic->registers[APIC_LVT_TIMER];
    uint32_t divide = apic->registers[APIC_TIMER_DIVIDE];

    print("APIC timer of vCPU %u: vector 0x%02x%s, ", vcpu, (uint8_t)entry,
          entry & APIC_MASKED ? ", masked" : "");
    if (entry & APIC_TIMER_TSC_DEADLINE)
        print("TSC deadline %lu", apic->tsc_deadline);
    else
        print("%s, count %u, divided by %u", entry & APIC_TIMER_PERIODIC ? "periodic" : "one-shot",
              apic->registers[APIC_TIMER_INITIAL],
              1U << ((divide & 3) + (divide >> 1 & 4) + 1) % 8);
    if (apic->timer_zero != EPHOR_NEVER)
        print(", due in %ld us", (int64_t)(apic->timer_zero - clock->nanoseconds) / NS_PER_US);
    print("\n");
    if (image->channel_deadline)
        print("event channel timer of vCPU %u: at TSC %lu\n", vcpu, image->channel_deadline);
}
