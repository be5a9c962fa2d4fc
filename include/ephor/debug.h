/* What the loader's calls for debugging and tracing (ephor/control.h) pass. */
#pragma once

#include <stdint.h>

#define EPHOR_DEBUG_HOLD  0x01U /* the vCPU does not run, though its partition does */
#define EPHOR_DEBUG_INT3  0x02U /* the vCPU stops before INT3, and perhaps before any INT */
#define EPHOR_DEBUG_QUIET 0x04U /* the vCPU leaves HLT, and interrupts and NMIs wait */
/* The vCPU has the debugger's breakpoints in place of its own, and stops before it uses a DR. */
#define EPHOR_DEBUG_REGISTERS 0x08U
/* The vCPU runs with TF, and stops after one instruction or before an exception. Needs QUIET. */
#define EPHOR_DEBUG_STEP        0x10U
#define EPHOR_DEBUG_LOADS_TF    0x20U /* the stepped instruction loads TF, so keep the result */
#define EPHOR_DEBUG_FLAGS       0x3fU
#define EPHOR_DEBUG_BREAKPOINTS 4

/* What the debugger wants of a vCPU. None of this shows in the vCPU's state. */
struct ephor_debug {
    uint64_t breakpoints[EPHOR_DEBUG_BREAKPOINTS]; /* DR0 to DR3 */
    uint32_t dr7;
    uint32_t flags;
};

enum ephor_stop_kind {
    EPHOR_STOP_NONE,
    EPHOR_STOP_TRAP,      /* a #DB; the detail has its bits of DR6, if the CPU told them */
    EPHOR_STOP_EXCEPTION, /* the detail is its vector; it comes again when the vCPU goes on */
};

#define EPHOR_LAST_EXITS     16
#define EPHOR_LAST_EXIT_BITS 4

struct ephor_debug_status {
    uint32_t stop; /* an ephor_stop_kind: why the vCPU paused its partition */
    uint32_t detail;
    uint64_t last_exits; /* four bits each: the ephor_exit_kind plus 1; the latest is lowest */
};

#define EPHOR_MAX_FIELDS 512

/*
 * A field is a VMCS encoding, or the offset of 8 aligned bytes in the VMCB; or one of these plus
 * the offset of 8 aligned bytes in that bitmap. What does not exist reads as all ones.
 */
#define EPHOR_FIELD_PORTS 0x10000U
#define EPHOR_FIELD_MSRS  0x20000U

#define EPHOR_TRACE_RECORDS 1024 /* for each CPU */
#define EPHOR_TRACE_SLOTS   (EPHOR_TRACE_RECORDS + 1)

/* One exit. Times are in ticks of the machine's TSC. */
struct ephor_trace_record {
    uint64_t time;
    uint64_t rip; /* where the guest goes on: after the instruction, if that is complete */
    /*
     * A nested fault's address, or the exit qualification or EXITINFO1; for an MSR that is in the
     * upper half, and the MSR's number in the lower.
     */
    uint64_t detail;
    uint32_t cost; /* the time taken to handle the exit, the loader's included */
    uint16_t code; /* VT-x's basic exit reason, or AMD-V's exit code */
    uint16_t tag;
    uint8_t vcpu;
    uint8_t kind; /* an ephor_exit_kind */
};

/*
 * A CPU's latest exits, in the loader's memory. The CPU writes record N into slot N modulo
 * EPHOR_TRACE_SLOTS, and then counts it. It never waits for the reader. The spare slot is the one
 * that it may be writing, so a copy of record N is whole if, after the copy, `written` is at most
 * N + EPHOR_TRACE_RECORDS.
 */
struct ephor_trace_ring {
    uint64_t written;
    struct ephor_trace_record slots[EPHOR_TRACE_SLOTS];
};
