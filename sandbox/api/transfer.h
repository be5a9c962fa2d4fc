/*
 * The sandbox that turns a volume into the stream of formats/contents.h, or such a stream into a
 * new volume. Whoever takes it over can make that one transfer's contents anything.
 */
#pragma once

#include "formats/contents.h"
#include "sandbox/api/chain.h"

enum transfer_request {
    TRANSFER_BEGIN_SENDING,
    TRANSFER_BEGIN_RECEIVING,
    TRANSFER_GO_ON, /* by at most one piece */
};

enum transfer_reply {
    TRANSFER_FAILED, /* `problem` says why, unless a call has failed */
    TRANSFER_HAS_MORE,
    TRANSFER_DONE,
};

enum transfer_call {
    TRANSFER_CALL_MOVE = CHAIN_FIRST_OWN_CALL, /* (size) bytes of the stream, to or from `bytes` */
};

struct transfer_exchange {
    struct chain_exchange chain;

    /* From the side that has the volume's contents. */
    uint64_t size;
    bool is_thin;

    char problem[160];
    uint8_t bytes[sizeof(struct contents_piece)];
};
