/*
 * The streams of the command `medium` (docs/protocol.md). Its output begins with the boot drive's
 * size, in 8 bytes. Its input is a series of requests, which are done in order.
 */
#pragma once

#include "lib/base.h"

enum medium_verb {
    MEDIUM_DONE,
    MEDIUM_READ,  /* the answer is the data */
    MEDIUM_WRITE, /* the data follows the request */
    MEDIUM_ERASE, /* writes zeros */
    MEDIUM_FLUSH, /* the answer is one zero byte */
};

struct medium_request {
    uint64_t verb;
    uint64_t offset; /* both in bytes, and whole sectors of 512 */
    uint64_t size;
};
