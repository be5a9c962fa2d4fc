/* An interrupt on its way from a local APIC or the I/O APIC to the local APICs. */
#pragma once

#include "lib/apic_bits.h"

#define APIC_BROADCAST     UINT32_MAX
#define APIC_DELIVERY_MASK (7U << APIC_DELIVERY_SHIFT)
#define APIC_VECTOR_MASK   0xffU

struct apic_message {
    uint32_t destination; /* APIC_BROADCAST for all, however wide the sender's field is */
    uint8_t vector;
    uint8_t delivery;  /* enum apic_delivery */
    uint8_t shorthand; /* enum apic_shorthand */
    bool logical;
    bool level; /* level-triggered */
};

/* The delivery mode of an ICR value, an LVT entry or a redirection entry. */
static inline uint8_t apic_delivery_of(uint32_t entry)
{
    return (uint8_t)((entry & APIC_DELIVERY_MASK) >> APIC_DELIVERY_SHIFT);
}

/* The 8-bit destination in the upper half of the xAPIC's ICR or of a redirection entry. */
static inline uint32_t apic_destination_of(uint32_t high)
{
    uint32_t destination = high >> XAPIC_ID_SHIFT;

    return destination == UINT8_MAX ? APIC_BROADCAST : destination;
}

/* Decodes an MSI. False if the write is no interrupt, or one that no device may send. */
static inline bool apic_message_from_msi(struct apic_message *message, uint64_t address,
                                         uint32_t data)
{
    *message = (struct apic_message){
        .destination =
            apic_destination_of((uint32_t)(address >> MSI_DESTINATION_SHIFT) << XAPIC_ID_SHIFT),
        .vector = (uint8_t)data,
        .delivery = apic_delivery_of(data),
        .logical = address & MSI_LOGICAL,
    };
    if (message->delivery == APIC_FIXED && (address & MSI_REDIRECTABLE))
        message->delivery = APIC_LOWEST_PRIORITY;
    return address - MSI_ADDRESS < MSI_WINDOW_SIZE &&
           (message->delivery <= APIC_LOWEST_PRIORITY || message->delivery == APIC_NMI);
}
