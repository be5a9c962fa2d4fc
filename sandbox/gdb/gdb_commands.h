/* The commands of gdb's remote protocol, for gdb.c. */
#pragma once

#include "sandbox/gdb/gdb.h"

enum gdb_outcome {
    GDB_REPLY,           /* the reply is in `gdb->reply`; an empty one means "unknown command" */
    GDB_REPLY_AT_STOP,   /* the target's next stop will be the reply */
    GDB_REPLY_IN_PIECES, /* the reply is the text `gdb->answer` */
    GDB_ERROR,
};

/* Carries out the command that a packet's text begins with. */
enum gdb_outcome gdb_commands_run(struct gdb *gdb, const char *text);

/* Notes that this gdb is done with its target. */
void gdb_finish(struct gdb *gdb);

static inline bool gdb_awaits_stop(const struct gdb *gdb)
{
    return gdb->state == GDB_GREETING || gdb->state == GDB_ATTACHING || gdb->state == GDB_RUNNING;
}
