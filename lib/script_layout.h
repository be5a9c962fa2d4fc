/*
 * What `ephor run --exec` (tools/script) and the guest's first process (guests/script) agree on.
 * The command builds the initrd anew for each run, so the two are always of the same version.
 */
#pragma once

#include "lib/base.h"

/* The initrd's files. Only the first two are always there. */
#define SCRIPT_INIT          "/ephor/init"
#define SCRIPT_COMMAND       "/ephor/command"
#define SCRIPT_MODULES       "/ephor/modules" /* files to load, in the order of their names */
#define SCRIPT_BEFORE        "/ephor/before"  /* a shell script to run before the command */
#define SCRIPT_AFTER         "/ephor/after"
#define SCRIPT_ONE_OUTPUT    "/ephor/one-output" /* asks for standard error to join the output */
#define SCRIPT_SSHFS         "/ephor/sshfs"
#define SCRIPT_SSHFS_OPTIONS "/ephor/sshfs-options"

/* Where the shared folder is, both in the guest and for the file server. */
#define SCRIPT_SHARE "/share"

/* The guest's pipes. QEMU keeps port 0 for a console, and the benchmark runs this guest there. */
#define SCRIPT_RECORD_PIPE 1
#define SCRIPT_SHARE_PIPE  2 /* SFTP */

/* Begins the console's line that says why the command cannot be run. */
#define SCRIPT_FAILURE_MARK "ephor-init: "

#define SCRIPT_RECORD_SIZE 4096 /* a pipe that is ready takes this much at once */

enum script_record_kind {
    SCRIPT_STATUS, /* the last record; its one byte is the exit status */
    SCRIPT_OUTPUT, /* this and the next are the numbers of their descriptors */
    SCRIPT_ERRORS,
};

/* Only `size` of its bytes are sent. */
struct script_record {
    uint16_t kind;
    uint16_t size;
    uint8_t bytes[SCRIPT_RECORD_SIZE];
};

#define SCRIPT_RECORD_HEAD offsetof(struct script_record, bytes)
