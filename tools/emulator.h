/*
 * The virtual machines that `ephor run` can start. Each gets its drives and its serial lines as
 * inherited descriptors, so no name needs quoting and nothing stays on disk while it runs.
 */
#pragma once

#include "tools/gdb_port.h"
#include "tools/options.h"
#include "tools/process.h"
#include "tools/switchboard.h"
#include "tools/uplink.h"

#define EMULATOR_VERDICT_OPTION "verdict=0x2e8" /* COM4 */

#define OVMF_PACKAGE "ovmf"

struct serial_line {
    int near; /* this command's end */
    int far;  /* the emulator's end, kept open here to see what it has not read yet */
};

enum drive_access {
    DRIVE_READ,
    DRIVE_WRITE,
    DRIVE_SCRATCH, /* the machine can write, but the file stays as it is */
};

struct drive {
    int descriptor;
    enum drive_access access;
    /* The name by which the loader knows a disk; for the medium, a model or NULL. */
    const char *tag;
};

struct drives {
    struct drive medium;
    bool is_direct; /* `medium` is no drive, but a kernel: see direct.h */
    struct drive *disks;
    unsigned disk_count;
};

struct emulator {
    struct process process;
    struct serial_line console;
    struct serial_line verdict; /* how the run is going: see ephor/verdict.h */
    struct serial_line gdb;     /* these two only for gdb */
    struct gdb_port gdb_port;
    struct uplink uplink;   /* set it before preparing the emulator */
    struct mailbox mailbox; /* these two only with --socket */
    struct switchboard *switchboard;
    struct script *script; /* only with --exec */
    bool overruns;         /* the emulated UART takes input even when it has no room */
    bool has_open_screen;  /* see bochs_guard_screen() */
};

/* Both fill in `emulator`, ready for process_start(). Call sizing_fill_defaults() first. */
void qemu_prepare(struct emulator *emulator, const struct options *options,
                  const struct drives *drives);
void bochs_prepare(struct emulator *emulator, const struct options *options,
                   const struct drives *drives);

/*
 * Bochs makes a terminal for its screen. What is written there is typed into Ephor's shell, and the
 * group tty may write to a new terminal. This makes it private as soon as Bochs's log names it, so
 * call it whenever the log has grown, while `has_open_screen` is set.
 */
void bochs_guard_screen(struct emulator *emulator);
