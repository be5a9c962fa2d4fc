/* An image sandbox (sandbox/api/image.h) at work on a chain of layers. For fibers. */
#pragma once

#include "config/config.h"
#include "guest-loader/sandbox/sandbox.h"
#include "sandbox/api/image.h"

/* A zeroed image is closed. sandbox_close() closes it again. */
struct image {
    struct sandbox box;
    struct image_exchange *exchange;
    const char *names[DISK_MAX_LAYERS]; /* of the layers, for messages */
    unsigned count;

    /*
     * Reads into or writes from `exchange->buffer`, or flushes, and sleeps meanwhile. The layer and
     * the size are within bounds. Whether that layer may be written is for it to decide.
     */
    bool (*move)(struct image *image, unsigned layer, enum disk_operation operation,
                 uint64_t offset, uint32_t size);
};

/* Gives the image a fresh sandbox. The caller has set `names` and `move`. */
MUST_CHECK bool image_open(struct image *image, const struct disk_layers *layers,
                           struct config_error *error);

MUST_CHECK bool image_ask(struct image *image, enum image_request request,
                          struct config_error *error);

/*
 * After IMAGE_OPEN: the IMAGE_CHUNK bytes at `offset` until the next call, or NULL. All chunks
 * after that one and before `*next` are zeros, and take no room.
 */
const uint8_t *image_read(struct image *image, uint64_t offset, uint64_t *next,
                          struct config_error *error);
