/* Where a stopped guest's IDT sends a vector (Intel SDM volume 3, "IDT Descriptors"). */
#pragma once

#include "sandbox/inspect/paging.h"

#define GATE_PROBLEM_SIZE 96

struct gate {
    uint64_t handler; /* its linear address */
    uint64_t base;    /* of the handler's code segment */
    unsigned dpl;
    unsigned ist;
    bool is_task; /* a task gate, so `handler` is not set */
    char problem[GATE_PROBLEM_SIZE];
};

/* False if the CPU would fault on the way; `problem` then says why. */
MUST_CHECK bool gate_find(struct space space, uint8_t vector, struct gate *gate);
