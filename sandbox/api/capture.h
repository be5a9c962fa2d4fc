/*
 * The capturer: a sandbox that turns a partition which stands still into the records of
 * formats/capture.h. It only reads, and makes no calls of its own.
 */
#pragma once

#include "board/ram.h"

#define CAPTURE_OUTPUT_SIZE (80 * KIB)

enum capture_request {
    CAPTURE_ASK_DUMP,    /* the next piece of the dump, which may be empty */
    CAPTURE_ASK_SAMPLES, /* one round of samples */
};

enum capture_reply {
    CAPTURE_GOES_ON,
    CAPTURE_IS_COMPLETE,
    CAPTURE_NO_ANSWER, /* from a vCPU */
};

struct capture_exchange {
    /* From the loader. */
    struct ram ram;
    unsigned vcpus;
    unsigned crashed_vcpu;
    bool with_stacks;

    /* From the sandbox. */
    size_t size;
    uint8_t output[CAPTURE_OUTPUT_SIZE];
};
