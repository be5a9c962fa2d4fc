/*
 * The sandbox that speaks the management protocol (docs/protocol.md) on one byte stream. It reads
 * the client's frames, holds the client to the rules, and words Ephor's frames. It makes no calls.
 * Whoever takes it over can run commands, as its client could before.
 *
 * Any request may leave bytes for the client in `out`, and bits in `ended`.
 */
#pragma once

#include "formats/frame.h"
#include "formats/mailbox.h"

#define REMOTE_ERROR_SIZE 512

enum remote_request {
    REMOTE_RECEIVE, /* reads `in` from `in_used` on, up to one frame; replies a remote_news */

    /* These are about `session`, in which a command runs. */
    REMOTE_SEND_DATA,   /* `data`, for which it has credit */
    REMOTE_SEND_CREDIT, /* so that its `input_credit` becomes `number` */
    REMOTE_SEND_RESULT, /* the status `number`, and the error that is a string in `data` */

    REMOTE_SEND_RESTART, /* tells `ephor run` that no earlier session is left */
};

/* What the client wants of `session`. For all but the first two, a command runs there. */
enum remote_news {
    REMOTE_NOTHING,
    REMOTE_RUN_COMMAND, /* `data` has the words, and `name` says who */
    REMOTE_INPUT,       /* in `data` */
    REMOTE_INPUT_ENDS,
    REMOTE_CANCEL,
};

struct remote_exchange {
    /* From the loader. */
    unsigned session_count;
    uint32_t number;
    size_t in_size;
    uint8_t in[MAILBOX_SLOT_SIZE];

    /* From either. */
    size_t in_used;
    unsigned session;
    size_t size;
    uint8_t data[PROTOCOL_MAX_PAYLOAD];

    /* From the sandbox. */
    char name[PROTOCOL_MAX_NAME + 1];
    uint32_t ended; /* a bit for each session that this request has ended */
    uint32_t output_credit[PROTOCOL_SESSIONS];
    uint32_t input_credit[PROTOCOL_SESSIONS];
    size_t out_size;
    uint8_t out[FRAME_MAX_ENCODED];
};
