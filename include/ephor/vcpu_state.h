/* The registers of a virtual CPU, the same on VT-x and AMD-V. */
#pragma once

#include <stdint.h>

/* In the order of their encoding in instructions. */
enum ephor_gpr {
    EPHOR_RAX,
    EPHOR_RCX,
    EPHOR_RDX,
    EPHOR_RBX,
    EPHOR_RSP,
    EPHOR_RBP,
    EPHOR_RSI,
    EPHOR_RDI,
    EPHOR_R8,
    EPHOR_GPR_COUNT = 16,
};

enum ephor_segment_id {
    EPHOR_ES,
    EPHOR_CS,
    EPHOR_SS,
    EPHOR_DS,
    EPHOR_FS,
    EPHOR_GS,
    EPHOR_LDTR,
    EPHOR_TR,
    EPHOR_GDTR, /* these two have only a base and a limit */
    EPHOR_IDTR,
    EPHOR_SEGMENT_COUNT,
};

/* A segment's attributes are bits 40 to 55 of its descriptor, without those of the limit. */
#define EPHOR_SEGMENT_TYPE      0x000fU
#define EPHOR_SEGMENT_S         0x0010U
#define EPHOR_SEGMENT_DPL_SHIFT 5
#define EPHOR_SEGMENT_P         0x0080U /* clear for a null selector */
#define EPHOR_SEGMENT_L         0x2000U
#define EPHOR_SEGMENT_DB        0x4000U
#define EPHOR_SEGMENT_G         0x8000U

#define EPHOR_SEGMENT_CODE16 0x009bU
#define EPHOR_SEGMENT_DATA16 0x0093U
#define EPHOR_SEGMENT_CODE32 0xc09bU
#define EPHOR_SEGMENT_DATA32 0xc093U
#define EPHOR_SEGMENT_CODE64 0xa09bU
#define EPHOR_SEGMENT_TSS    0x008bU /* TR must always hold one */

struct ephor_segment {
    uint64_t base;
    uint32_t limit; /* in bytes */
    uint16_t selector;
    uint16_t attributes;
};

struct ephor_vcpu_state {
    uint64_t gprs[EPHOR_GPR_COUNT];
    uint64_t rip;
    uint64_t rflags;
    uint64_t cr0;
    uint64_t cr3;
    uint64_t cr4;
    uint64_t efer;
    struct ephor_segment segments[EPHOR_SEGMENT_COUNT];
};
