/*
 * The pool sandbox. It reads and writes the label and the metadata of the storage pool, and reaches
 * no volume's data once the pool is open. The loader checks that the extents it names lie apart.
 */
#pragma once

#include "formats/pool/pool.h"
#include "sandbox/api/sandbox.h"

enum pool_request {
    POOL_REQUEST_LOAD,   /* fills in `contents` and what follows, and replies an enum pool_state */
    POOL_REQUEST_FORMAT, /* these two reply whether they have succeeded */
    POOL_REQUEST_STORE,
};

/* A negative result is a failure. */
enum pool_call {
    POOL_CALL_READ = SANDBOX_FIRST_OWN_CALL, /* (offset, address, size) */
    POOL_CALL_WRITE,                         /* likewise */
    POOL_CALL_FLUSH,
};

struct pool_exchange {
    /* From the loader. */
    uint64_t disk_size;
    uint64_t time;
    uint8_t seed[POOL_SEED_SIZE];

    struct pool_contents contents;

    /* From the sandbox. */
    struct pool_group group;
    struct pool_problem problem;
};
