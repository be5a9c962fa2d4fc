/*
 * How a sandbox reaches a volume of the pool and the layers below it, to run qcow2 over them. The
 * loader's half is guest-loader/pool/chain.h, and the sandbox's sandbox/runtime/chain.h. It can
 * read those layers and nothing else, and write only the first, if the loader allows that.
 */
#pragma once

#include "formats/qcow2/qcow2.h"
#include "sandbox/api/sandbox.h"

/* Each gives 0, or a negative number. */
enum chain_call {
    CHAIN_CALL_READ = SANDBOX_FIRST_OWN_CALL, /* (layer, offset, size), into `buffer` */
    CHAIN_CALL_WRITE,                         /* likewise, from it */
    CHAIN_CALL_FLUSH,
    CHAIN_FIRST_OWN_CALL,
};

/* The first member of the program's exchange. */
struct chain_exchange {
    unsigned layer_count;
    struct chain_layer {
        bool is_raw;
        uint64_t length;
    } layers[QCOW2_MAX_LAYERS];
    uint8_t buffer[QCOW2_BUFFER_SIZE];
};
