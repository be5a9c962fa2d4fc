/*
 * The image sandbox, which runs qcow2 for the loader. Each has one chain of layers, and can reach
 * nothing else. It replies whether it has succeeded.
 */
#pragma once

#include "board/disk.h"
#include "sandbox/api/sandbox.h"

#define IMAGE_CHUNK DISK_TRANSFER_SIZE

enum image_request {
    IMAGE_OPEN, /* judges the headers, and sets `size` to that of the first layer's disk */
    /* After IMAGE_OPEN. Fills `data` from `offset`, and moves that to the next chunk with data. */
    IMAGE_READ,
    IMAGE_FIND,   /* after IMAGE_OPEN. Sets `size` to 1 if the first layer holds anything, or else 0
                   */
    IMAGE_CREATE, /* makes the first layer an empty image of `layers.size` bytes over `backing` */
    /*
     * Copies all that the first layer holds into the second, which changes nothing that the chain
     * reads as. IMAGE_MERGE_BEGIN fails if that cannot be done while others read the chain. Each
     * IMAGE_MERGE moves `offset` on, and flushes when that reaches `layers.size`.
     */
    IMAGE_MERGE_BEGIN,
    IMAGE_MERGE,
};

enum image_call {
    /* (layer << 8 | disk_operation, offset, size), to or from `buffer`. Negative if it fails. */
    IMAGE_CALL_MOVE = SANDBOX_FIRST_OWN_CALL,
};

struct image_exchange {
    struct disk_layers layers;
    char backing[64]; /* the name by which other tools find the second layer, or "" */
    uint64_t offset;
    uint64_t size;
    char problem[96]; /* the rest of a sentence about `problem_layer` */
    uint32_t problem_layer;
    uint8_t buffer[IMAGE_CHUNK] ALIGNED(8);
    uint8_t data[IMAGE_CHUNK] ALIGNED(8);
};
