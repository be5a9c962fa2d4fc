/*
 * The stream in which a volume's contents travel (docs/protocol.md): a head, the pieces that are
 * not all zeros in ascending order, and an end. Each carries a checksum of all the stream so far.
 * The sender and the receiver may each be `ephor remote` or Ephor, and neither trusts the other.
 */
#pragma once

#include "formats/qcow2/qcow2.h"

#define CONTENTS_VERSION 1
#define CONTENTS_PIECE   (64 * KIB) /* each begins at a multiple of this; the last may be shorter */
#define CONTENTS_SECTOR  512
#define CONTENTS_END     UINT64_MAX /* in the place of an offset */

struct contents_head {
    uint32_t version;
    uint32_t is_thin; /* it is a disk of whole sectors, whose holes should take no room */
    uint64_t size;
};

/* Zero all but `move`. A function that returns false has set `problem`, unless a move has failed.
 */
struct contents {
    bool (*move)(struct contents *stream, void *bytes, size_t size); /* to or from the other side */
    const char *problem;

    struct contents_head head;
    uint64_t done;      /* all below this offset has been dealt with */
    uint64_t data_size; /* of the pieces so far */
    bool has_ended;
    uint64_t sum;

    /* The last piece, as it travels. */
    struct contents_piece {
        uint64_t sum;
        uint64_t offset;
        uint8_t bytes[CONTENTS_PIECE];
    } piece;
};

/* Of the piece that begins at `offset`, which lies within the volume. */
static inline size_t contents_piece_size(const struct contents *stream, uint64_t offset)
{
    return min_u64(CONTENTS_PIECE, stream->head.size - offset);
}

MUST_CHECK bool contents_send_head(struct contents *stream, uint64_t size, bool is_thin);

/* Sends `piece.bytes` as the piece at `offset`, unless they are zeros; or the end. */
MUST_CHECK bool contents_send(struct contents *stream, uint64_t offset);

MUST_CHECK bool contents_receive_head(struct contents *stream);

/* Gets the next piece, or sets `has_ended`. */
MUST_CHECK bool contents_receive(struct contents *stream);

/*
 * Each does one bounded step between the stream, whose head has passed, and an open disk. Repeat it
 * until `has_ended`. A failure may be the disk's.
 */
MUST_CHECK bool contents_send_from(struct contents *stream, struct qcow2 *disk);
MUST_CHECK bool contents_receive_into(struct contents *stream, struct qcow2 *disk);
