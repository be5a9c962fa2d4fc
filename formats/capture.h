/* The output of the shell's `dump` and `samples`: a series of records (docs/protocol.md). */
#pragma once

#include "ephor/state.h"
#include "lib/base.h"

#define CAPTURE_MAX_BODY  (64 * KIB)
#define CAPTURE_MAX_STACK (4 * KIB)
#define CAPTURE_MAX_RATE  10000 /* samples in a second */

/* Each comment names the key, and then the body. */
enum capture_kind {
    CAPTURE_END = 1, /* of a dump, the vCPU that has crashed or 0; or of one round of samples */
    CAPTURE_BANK,    /* where some RAM begins; its size, in 8 bytes. In rising order */
    CAPTURE_VCPU,    /* its index, from 0 on; an ephor_vcpu_image */
    CAPTURE_PAGES,   /* their guest-physical address; the pages. Those left out are zero */
    CAPTURE_LOST,    /* the address of a page that cannot be read */
    CAPTURE_SAMPLE,  /* the vCPU; a capture_sample, and the bytes from its stack pointer on */
};

struct capture_record {
    uint32_t kind;
    uint32_t size; /* of the body that follows */
    uint64_t key;
};

#define CAPTURE_64_BIT 1U
#define CAPTURE_32_BIT 2U
#define CAPTURE_USER   4U
#define CAPTURE_HALTED 8U

struct capture_sample {
    uint64_t gprs[EPHOR_GPR_COUNT];
    uint64_t pc;           /* a linear address */
    uint64_t system_entry; /* LSTAR in long mode, and else SYSENTER_EIP */
    uint64_t flags;
};
