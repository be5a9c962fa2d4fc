/* A vCPU's whole state, as an ephor_vcpu_image. Only its own CPU can reach all of that. */
#pragma once

#include "ephor/debug.h"
#include "ephor/state.h"
#include "lib/base.h"

struct vcpu;

/* How a partition's vCPUs and the loader's main vCPU hand an image over. */
struct image_transfer {
    uint64_t request; /* 1 + the index of the vCPU whose answer the loader awaits, or 0 */
    bool busy;        /* atomic; while it is set, the rest belongs to the vCPU */
    uint64_t call;    /* the control call that has asked */
    int64_t result;
    union {
        struct ephor_vcpu_image image;
        uint64_t fields[EPHOR_MAX_FIELDS];
    };
};

/* Does what its partition's transfer asks of a vCPU that is selected and resident on this CPU. */
void image_transfer(struct vcpu *vcpu);
