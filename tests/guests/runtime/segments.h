/* A large TCP packet for a card to cut up, and a check of each segment that it makes. */
#pragma once

#include "lib/virtio_net_bits.h"
#include "tests/guests/runtime/nic.h"

#define SEGMENTS_MAX_PAYLOAD 60000
#define SEGMENTS_MAX_HEADERS (14 + 40 + 20)

struct segments {
    bool is_ipv6;
    uint32_t payload; /* bytes */
    uint16_t mss;
    uint8_t bytes[SEGMENTS_MAX_HEADERS + SEGMENTS_MAX_PAYLOAD];
};

/*
 * Fills in the bytes as Linux would, and queues a context and two data descriptors, of which the
 * first has `cut` bytes. The struct must be in RAM.
 */
void segments_offer(struct segments *packet, struct nic *nic, const uint8_t *destination,
                    uint32_t cut);

/* Fills in the bytes and the header as Linux would for virtio, and returns the frame's size. */
uint32_t segments_for_virtio(struct segments *packet, struct virtio_net_hdr *header,
                             const uint8_t *source, const uint8_t *destination);

unsigned segments_count(const struct segments *packet);

/* Whether a frame is that segment of the packet, with all its fields and checksums right. */
bool segments_match(const struct segments *packet, unsigned index, const uint8_t *frame,
                    uint32_t size);

/* The ones' complement sum of big-endian words, added to `sum`. */
uint16_t segments_sum(uint32_t sum, const uint8_t *bytes, size_t size);
