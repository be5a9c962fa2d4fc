/* The 82540EM's counters. Those for errors and collisions stay 0, since a switch causes none. */
#include "device-model/e1000/e1000.h"

#define SMALLEST_CLASS 64

void e1000_count(struct e1000 *card, enum e1000_counter counter)
{
    uint32_t *count = &card->state.counters[counter];

    *count += *count != UINT32_MAX;
}

static void add_octets(struct e1000 *card, enum e1000_counter counter, uint32_t size)
{
    uint32_t *halves = &card->state.counters[counter];

    halves[0] += size;
    halves[1] += halves[0] < size;
}

static unsigned size_class(uint32_t size)
{
    unsigned index = 1;

    if (size <= SMALLEST_CLASS)
        return 0;
    while (index < E1000_SIZE_CLASSES - 1 && size >= (uint32_t)SMALLEST_CLASS << index)
        index++;
    return index;
}

void e1000_count_arrival(struct e1000 *card, const uint8_t *destination, uint32_t size,
                         bool is_accepted)
{
    e1000_count(card, E1000_TPR);
    add_octets(card, E1000_TOR, size);
    if (!is_accepted)
        return;
    e1000_count(card, E1000_GPRC);
    e1000_count(card, E1000_PRC64 + size_class(size));
    add_octets(card, E1000_GORC, size);
    if (ethernet_is_group(destination))
        e1000_count(card, ethernet_is_broadcast(destination) ? E1000_BPRC : E1000_MPRC);
}

void e1000_count_departure(struct e1000 *card, const uint8_t *destination, uint32_t size)
{
    e1000_count(card, E1000_TPT);
    add_octets(card, E1000_TOT, size);
    e1000_count(card, E1000_GPTC);
    e1000_count(card, E1000_PTC64 + size_class(size));
    add_octets(card, E1000_GOTC, size);
    if (ethernet_is_group(destination))
        e1000_count(card, ethernet_is_broadcast(destination) ? E1000_BPTC : E1000_MPTC);
}

static bool counts_octets(unsigned counter)
{
    return counter == E1000_GORC || counter == E1000_GOTC || counter == E1000_TOR ||
           counter == E1000_TOT;
}

/* A read clears a counter. One for octets is cleared by the read of its upper half. */
uint32_t e1000_read_counter(struct e1000 *card, unsigned counter)
{
    uint32_t *counters = card->state.counters;
    uint32_t value = counters[counter];

    if (!counts_octets(counter))
        counters[counter] = 0;
    if (counts_octets(counter - 1))
        counters[counter - 1] = 0;
    return value;
}
