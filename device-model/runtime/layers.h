/* A disk that is made of layers (board/disk.h). These functions stand in for those of disk.h. */
#pragma once

#include "device-model/runtime/disk.h"
#include "formats/qcow2/qcow2.h"

#define LAYERS_STACK_SIZE (2 * PAGE_SIZE)

struct layers {
    /* The worker's. It comes first, so that an unmapped page lies below it. */
    uint64_t stack[LAYERS_STACK_SIZE / sizeof(uint64_t)] ALIGNED(16);
    void *stack_pointer;
    void *caller_stack_pointer;
    bool is_working;
    unsigned steps; /* since the worker last stopped */

    const struct remote_disk *disk;
    struct pc *pc;
    const struct disk_layers *shared;
    bool is_open;
    uint32_t changes; /* those of `shared`, when the image was opened */
    bool has_overlay;

    /* Each of these has a bit for each transfer. */
    uint32_t queued; /* for the worker */
    uint32_t passed; /* to the loader, which is busy with it */
    struct layers_transfer {
        uint64_t offset;
        uint32_t size;
        enum disk_operation operation;
        enum disk_result result;
        unsigned target; /* while it is `passed`: the loader's number of the layer or the head */
        bool is_direct;
    } transfers[DISK_TRANSFERS];
    struct qcow2 image;
};

void layers_attach(struct remote_disk *disk, struct pc *pc, const struct board_device *description);
enum disk_result layers_start(struct layers *layers, unsigned transfer,
                              enum disk_operation operation, uint64_t offset, uint32_t size);

/* Takes all transfers further, and returns the results of all. */
uint32_t layers_results(struct layers *layers);

uint64_t layers_size(const struct layers *layers);
