/*
 * The gdb stub: a sandbox that speaks gdb's protocol, and debugs one partition. The loader carries
 * the bytes, and decides which partition that is.
 */
#pragma once

#include "sandbox/api/sandbox.h"

#define GDB_TEXT_SIZE (4 * KIB + 1)

enum gdb_request {
    GDB_ASK_RECEIVE, /* takes `byte` from gdb, and replies whether it was part of the protocol */
    GDB_ASK_ABANDON, /* gives up a packet whose end the line has lost */
    GDB_ASK_POLL,    /* tells gdb if the partition has stopped */
    GDB_ASK_PRINT,   /* has gdb print `text` */
    GDB_ASK_DETACH,  /* removes the breakpoints, and lets the partition go */
};

struct gdb_exchange {
    /* From the loader. */
    uint64_t ticks_per_ms;
    bool is_amd;
    char byte;
    char text[GDB_TEXT_SIZE];
    size_t text_size;

    /* From the stub, after each request. All but `poll_at` are 0 or 1. */
    uint8_t is_attached;
    uint8_t awaits_stop; /* the stub needs GDB_ASK_POLL in each round */
    uint8_t is_running;  /* gdb waits for a stop, and so accepts text to print */
    uint8_t is_in_packet;
    uint8_t is_finished; /* gdb has left, and has confirmed all that it was sent */
    uint64_t poll_at;    /* the TSC by which the stub wants the next poll, or NEVER */
};

enum gdb_attachment {
    ATTACHMENT_CHANGING, /* the partition is starting, being saved or ending: ask again later */
    ATTACHMENT_RUNNING,
    ATTACHMENT_PAUSED, /* by the hypervisor alone, as at a breakpoint */
    ATTACHMENT_HELD,   /* in the state "paused" */
    ATTACHMENT_CRASHED,
    ATTACHMENT_GONE, /* the attachment has then ended */
};

enum gdb_call {
    GDB_CALL_WRITE = SANDBOX_FIRST_OWN_CALL, /* (bytes, size), to gdb */
    /* (). Attaches to the chosen partition, but only if this stub has never had one. */
    GDB_CALL_BEGIN,
    GDB_CALL_END,          /* (whether to stop the partition for good) */
    GDB_CALL_POLL,         /* (). Returns a gdb_attachment. */
    GDB_CALL_VCPUS,        /* (). Returns the number of vCPUs, or 0 without a partition. */
    GDB_CALL_CRASHED_VCPU, /* () */
    GDB_CALL_PAUSE,        /* (). The partition's vCPUs stop soon after. */
    GDB_CALL_HOLD,         /* (). The partition counts as paused, and its clocks stand still. */
    GDB_CALL_RESUME,       /* () */
};
