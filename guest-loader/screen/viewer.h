/* The loader's side of a viewer (sandbox/api/viewer.h). Each works for one partition only. */
#pragma once

#include "guest-loader/partition/partition.h"
#include "guest-loader/sandbox/sandbox.h"
#include "sandbox/api/viewer.h"

struct viewer {
    struct sandbox box; /* its `failure` says why a function here has failed */
    struct viewer_exchange *exchange;
    uint64_t next_frame;
    uint64_t frame_cost; /* the time spent on this frame so far */
    uint64_t give_up;    /* when the events that wait are dropped, unless the guest takes some */
};

/* Opens it afresh. sandbox_close() closes it. */
MUST_CHECK bool viewer_open(struct viewer *viewer);

/* Makes a request about the partition, in any state, and gives it the events. Negative on failure.
 */
int64_t viewer_ask(struct viewer *viewer, struct partition *partition, enum viewer_request request);

/* Does the next part of a VIEWER_UPDATE_ request, if one is due. Returns the size of its text. */
size_t viewer_update(struct viewer *viewer, struct partition *partition,
                     enum viewer_request request);

enum viewer_keys {
    VIEWER_KEYS_TAKEN, /* more may be typed */
    VIEWER_KEYS_WAIT,
    VIEWER_KEYS_DROPPED, /* the guest has taken none for some seconds */
};

/* Passes on the events that wait, as far as the guest has room. */
enum viewer_keys viewer_feed(struct viewer *viewer, struct partition *partition);
