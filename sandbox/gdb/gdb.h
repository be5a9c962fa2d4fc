/* The stub's side of gdb's remote protocol, in all-stop mode. vCPU N is thread N + 1. */
#pragma once

#include "sandbox/gdb/gdb_registers.h"
#include "sandbox/gdb/packet.h"
#include "sandbox/gdb/target.h"

enum gdb_state {
    GDB_DETACHED,
    GDB_GREETING,  /* gdb's first packet is answered at a stop, when the guest's mode is known */
    GDB_ATTACHING, /* here and in GDB_RUNNING, gdb waits to hear of a stop */
    GDB_RUNNING,
    GDB_STOPPED,
};

/* Starts out zeroed, but for `write`. */
struct gdb {
    void (*write)(const char *bytes, size_t size);
    enum gdb_state state;
    bool finished;    /* gdb has detached, or has been told of the end; the owner may clear it */
    bool crashed;     /* the last stop was a crash */
    unsigned vcpu;    /* whose registers and address space gdb means */
    unsigned stepper; /* the vCPU that the packet `s` steps */
    bool is_physical; /* gdb's reads and writes are of guest-physical addresses */
    struct gdb_features features;
    bool seems_i386;    /* to judge by the registers that it has asked for since the last stop */
    bool has_advised;   /* the user to change gdb's architecture */
    const char *answer; /* what is left to send of a monitor command's answer, or NULL */
    struct packet_reader reader;
    struct packet reply;     /* the last reply, in case gdb asks for it again */
    unsigned unacknowledged; /* packets sent since gdb's last one, and not yet acknowledged */
};

/* Takes a byte from gdb, and answers. Returns false if the byte was no part of the protocol. */
bool gdb_receive(struct gdb *gdb, char byte);

/* Gives up a packet whose end the line has lost, and asks gdb to repeat it. */
void gdb_abandon_packet(struct gdb *gdb);

/* Tells gdb when the target has stopped. */
void gdb_poll(struct gdb *gdb);

/* Has gdb print some text. Only in GDB_RUNNING. */
void gdb_print(struct gdb *gdb, const char *text, size_t size);
