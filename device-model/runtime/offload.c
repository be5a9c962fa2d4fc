/* Checksums and segments, for every kind of network card. */
#include "device-model/runtime/offload.h"

#include "lib/ip_bits.h"

uint32_t offload_get(const struct net_frame *frame, unsigned offset, unsigned size)
{
    uint32_t value = 0;

    for (unsigned i = 0; i < size && offset + size <= frame->size; i++)
        value = value << 8 | frame_bytes(frame)[offset + i];
    return value;
}

void offload_set(struct net_frame *frame, unsigned offset, unsigned size, uint32_t value)
{
    for (unsigned i = 0; i < size && offset + size <= frame->size; i++)
        frame->bytes[offset + i] = (uint8_t)(value >> (size - 1 - i) * 8);
}

static uint16_t fold(uint64_t sum)
{
    while (sum > UINT16_MAX)
        sum = (sum & UINT16_MAX) + (sum >> 16);
    return (uint16_t)sum;
}

void offload_add(struct net_frame *frame, unsigned offset, uint32_t value)
{
    offload_set(frame, offset, 2, fold((uint64_t)offload_get(frame, offset, 2) + value));
}

/* The ones' complement sum. It can be taken in any width and byte order (RFC 1071, section 2). */
static uint16_t sum_of(const uint8_t *bytes, size_t size)
{
    uint64_t carries = 0;
    uint64_t sum = 0;
    size_t at = 0;

#pragma GCC unroll 8
    for (; at + sizeof(uint64_t) <= size; at += sizeof(uint64_t)) {
        uint64_t word;

        __builtin_memcpy(&word, bytes + at, sizeof(word));
        carries += __builtin_add_overflow(sum, word, &sum);
    }
    sum = (sum & UINT32_MAX) + (sum >> 32) + carries;
    for (; at < size; at++)
        sum += (uint32_t)bytes[at] << at % 2 * 8;
    return __builtin_bswap16(fold(sum));
}

void offload_checksum(struct net_frame *frame, unsigned start, unsigned end, unsigned field)
{
    size_t stop = min_u64(end, frame->size);
    uint16_t checksum;

    if (start >= stop)
        return;
    checksum = (uint16_t)~sum_of(frame->bytes + start, stop - start);
    /* Both are zero in ones' complement, but to UDP a 0 means that there is no checksum. */
    offload_set(frame, field, 2, checksum ? checksum : UINT16_MAX);
}

static void adapt_ip(struct net_frame *frame, unsigned start, bool is_ipv4, uint32_t index)
{
    if (is_ipv4) {
        offload_set(frame, start + IPV4_TOTAL_LENGTH, 2, frame->size - start);
        offload_set(frame, start + IPV4_IDENTIFICATION, 2,
                    offload_get(frame, start + IPV4_IDENTIFICATION, 2) + index);
    } else {
        offload_set(frame, start + IPV6_PAYLOAD_LENGTH, 2, frame->size - start - IPV6_HEADER_SIZE);
    }
}

static void adapt_tcp(struct net_frame *frame, unsigned start, uint32_t bytes_before, bool is_last)
{
    offload_set(frame, start + TCP_SEQUENCE, 4,
                offload_get(frame, start + TCP_SEQUENCE, 4) + bytes_before);
    if (!is_last)
        offload_set(frame, start + TCP_FLAGS, 1,
                    offload_get(frame, start + TCP_FLAGS, 1) & ~(TCP_FIN | TCP_PSH));
}

void offload_adapt(struct net_frame *frame, const struct offload_layout *layout, uint32_t index,
                   bool is_last)
{
    uint32_t length = frame->size - layout->transport;

    adapt_ip(frame, layout->ip, layout->is_ipv4, index);
    if (layout->is_tcp)
        adapt_tcp(frame, layout->transport, index * layout->mss, is_last);
    else
        offload_set(frame, layout->transport + UDP_LENGTH, 2, length);
    offload_add(frame, layout->checksum, length);
}
