/* Reads the output of the shell's `dump` and `samples`. */
#pragma once

#include "formats/capture.h"
#include "tools/remote/client.h"

struct record {
    struct capture_record head;
    union {
        uint8_t bytes[CAPTURE_MAX_BODY];
        uint64_t bank_size;
        struct ephor_vcpu_image image;
        struct capture_sample sample;
    };
};

/* For a command of remote_begin_bulk(). The record lasts until the next call. NULL at the end. */
const struct record *records_next(struct remote *remote);

/* Exits, since the machine has sent a record that makes no sense. */
NORETURN void records_refuse(const struct record *record);
