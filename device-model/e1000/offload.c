/* What the 82540EM writes into the IP, TCP and UDP headers of the frames that it sends. */
#include "device-model/e1000/e1000.h"

/* Offsets within the headers. */
#define IPV4_TOTAL_LENGTH   2
#define IPV4_IDENTIFICATION 4
#define IPV6_PAYLOAD_LENGTH 4
#define IPV6_HEADER_SIZE    40
#define UDP_LENGTH          4
#define TCP_SEQUENCE        4
#define TCP_FLAGS           13

#define TCP_FIN 0x01U
#define TCP_PSH 0x08U

/* Fields are big-endian, and have 1 to 4 bytes. */
static uint32_t get_field(const struct net_frame *frame, unsigned offset, unsigned size)
{
    uint32_t value = 0;

    for (unsigned i = 0; i < size && offset + size <= frame->size; i++)
        value = value << 8 | frame->bytes[offset + i];
    return value;
}

static void set_field(struct net_frame *frame, unsigned offset, unsigned size, uint32_t value)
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

/* The ones' complement sum. It can be taken in any width and byte order (RFC 1071, section 2). */
static uint16_t sum_of(const uint8_t *bytes, size_t size)
{
    uint64_t sum = 0;
    size_t at = 0;

#pragma GCC unroll 8
    for (; at + sizeof(uint32_t) <= size; at += sizeof(uint32_t)) {
        uint32_t word;

        __builtin_memcpy(&word, bytes + at, sizeof(word));
        sum += word;
    }
    for (; at < size; at++)
        sum += (uint32_t)bytes[at] << at % 2 * 8;
    return __builtin_bswap16(fold(sum));
}

/* The sum includes the field, where the driver has put that of the pseudo-header, or 0. */
void e1000_insert_checksum(struct net_frame *frame, struct e1000_checksum place)
{
    size_t end = place.end ? min_u64(place.end + 1U, frame->size) : frame->size;
    uint16_t checksum;

    if (place.start >= end)
        return;
    checksum = (uint16_t)~sum_of(frame->bytes + place.start, end - place.start);
    /* Both are zero in ones' complement, but to UDP a 0 means that there is no checksum. */
    set_field(frame, place.offset, 2, checksum ? checksum : UINT16_MAX);
}

static void adapt_ip(struct net_frame *frame, const struct e1000_context_descriptor *context,
                     uint32_t index)
{
    unsigned start = context->ip.start;

    if (context->command & E1000_TX_IP) {
        set_field(frame, start + IPV4_TOTAL_LENGTH, 2, frame->size - start);
        set_field(frame, start + IPV4_IDENTIFICATION, 2,
                  get_field(frame, start + IPV4_IDENTIFICATION, 2) + index);
    } else {
        set_field(frame, start + IPV6_PAYLOAD_LENGTH, 2, frame->size - start - IPV6_HEADER_SIZE);
    }
}

static void adapt_tcp(struct net_frame *frame, unsigned start, uint32_t bytes_before, bool is_last)
{
    set_field(frame, start + TCP_SEQUENCE, 4,
              get_field(frame, start + TCP_SEQUENCE, 4) + bytes_before);
    if (!is_last)
        set_field(frame, start + TCP_FLAGS, 1,
                  get_field(frame, start + TCP_FLAGS, 1) & ~(TCP_FIN | TCP_PSH));
}

void e1000_adapt_headers(struct net_frame *frame, const struct e1000_context_descriptor *context,
                         uint32_t index, bool is_last)
{
    struct e1000_checksum transport = context->transport;
    uint32_t length = frame->size - transport.start;

    adapt_ip(frame, context, index);
    if (context->command & E1000_TX_TCP)
        adapt_tcp(frame, transport.start, index * context->mss, is_last);
    else
        set_field(frame, transport.start + UDP_LENGTH, 2, length);
    /* The driver's sum of the pseudo-header lacks the length, which differs between segments. */
    set_field(frame, transport.offset, 2,
              fold((uint64_t)get_field(frame, transport.offset, 2) + length));
}
