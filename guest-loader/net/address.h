/* An Ethernet address as a number, whose lowest byte is the first on the wire. */
#pragma once

#include "lib/ethernet.h"

#define ADDRESS_GROUP 1U /* multicast or broadcast */

static inline uint64_t address_of(const uint8_t bytes[ETHERNET_ADDRESS_SIZE])
{
    uint32_t low;
    uint16_t high;

    __builtin_memcpy(&low, bytes, sizeof(low));
    __builtin_memcpy(&high, bytes + sizeof(low), sizeof(high));
    return (uint64_t)high << 32 | low;
}

/* Fibonacci hashing, to a number of `bits` bits. */
static inline unsigned address_hash(uint64_t address, unsigned bits)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;

    return (unsigned)(address * golden_ratio >> (64 - bits));
}
