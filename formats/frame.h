/* The frames of the management protocol (docs/protocol.md), on their way to and from bytes. */
#pragma once

#include "formats/protocol.h"

#define FRAME_HEADER_SIZE 3U
#define FRAME_MAX_SIZE    (FRAME_HEADER_SIZE + PROTOCOL_MAX_PAYLOAD + sizeof(uint32_t))
#define FRAME_MAX_ENCODED (2 * FRAME_MAX_SIZE + 2)

struct frame {
    uint8_t type;
    uint8_t session;
    uint8_t sequence;
    const uint8_t *payload;
    size_t size; /* at most PROTOCOL_MAX_PAYLOAD */
};

/* Returns how many bytes it has written. */
size_t frame_encode(uint8_t encoded[FRAME_MAX_ENCODED], const struct frame *frame);

/* Zeroed, it is at the start of a frame. */
struct frame_reader {
    size_t size;
    bool is_escaped;
    bool is_skipping; /* the rest of a damaged frame */
    uint8_t bytes[FRAME_MAX_SIZE];
};

enum frame_news {
    FRAME_NOT_YET,
    FRAME_WHOLE,
    FRAME_DAMAGED, /* or too long; once for each such frame, and as early as that shows */
};

/*
 * Reads any bytes from `bytes[*used]` on, until it has news or `*used` is `size`. The payload of a
 * whole frame lies in the reader, until the next call.
 */
enum frame_news frame_read(struct frame_reader *reader, const uint8_t *bytes, size_t size,
                           size_t *used, struct frame *frame);
