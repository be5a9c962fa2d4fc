/* The loader's half of sandbox/api/chain.h. For fibers of the main vCPU. */
#pragma once

#include "guest-loader/pool/pool.h"
#include "guest-loader/sandbox/sandbox.h"
#include "sandbox/api/chain.h"

/* Zeroed, it is closed. */
struct chain {
    struct sandbox box;
    bool is_writable; /* the owner sets this, to let the sandbox write the first layer */
    unsigned layer_count;
    struct pool_volume *layers[QCOW2_MAX_LAYERS];
    struct pool_use *uses[QCOW2_MAX_LAYERS];
    struct config_error error; /* why the first call has failed, or empty */
};

/*
 * Opens a sandbox on `top`, of which the caller has a use, and on the parents that the records
 * name. The kind's `serve` is chain_serve(), or passes it the calls that are not its own. Call
 * chain_close() after a failure too.
 */
MUST_CHECK bool chain_open(struct chain *chain, const struct sandbox_kind *kind,
                           struct pool_volume *top, const char *owner, struct config_error *error);
void chain_close(struct chain *chain);

int64_t chain_serve(struct sandbox *box, uint64_t call, const uint64_t arguments[3]);
