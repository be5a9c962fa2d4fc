/*
 * Who runs a command: the console's shell, or a remote client. Each has a fiber, so commands run
 * side by side, and these rules keep them apart:
 *
 * - Only one command at a time changes a partition, or the whole machine. Another is refused.
 * - A partition is not freed while a command names it. caller_evict() sees to that.
 *
 * Main vCPU only.
 */
#pragma once

#include "guest-loader/console/terminal.h"
#include "guest-loader/partition/partition.h"
#include "sandbox/api/remote.h"

#define CALLER_NAME_SIZE (PROTOCOL_MAX_NAME + CONFIG_MAX_NAME + sizeof("remote (partition , \"\")"))

/* What a command does. All but LOOKS are logged, if they come from outside. */
enum command_effect {
    LOOKS,
    TOUCHES, /* acts on a guest as its user could, at any time */
    CHANGES,
    ENDS, /* CHANGES, where --force cancels other commands. Without a partition, it is for all */
};

struct caller {
    struct caller *next;
    struct terminal *terminal; /* NULL for the console */
    char name[CALLER_NAME_SIZE];
    char gateway[CONFIG_MAX_NAME + 1]; /* the partition through which it has come, or empty */
    bool is_interactive;               /* a remote shell, as opposed to a single command */
    bool after_return; /* its last line ended with CR, so an LF may still belong to that */
    bool is_leaving;   /* it runs no further command */
    bool has_answer;   /* its client may have the status, though the command goes on */
    bool has_changed;  /* it has run a command that changes something */
    bool has_left;     /* its client has gone */

    /* The command that is under way. */
    struct turn {
        const char *verb;
        enum command_effect effect;
        bool is_for_all;
        struct partition *named;
        struct partition *made;
        unsigned silence_seconds; /* for which bulk.h waits */
        bool has_terminal;
        bool is_cancelled;      /* by its client or by another command, for good */
        uint64_t next_progress; /* when it next says how far it has come, or 0 */
    } turn;

    /* How the last command has ended. */
    enum remote_status status;
    char error[REMOTE_ERROR_SIZE];
};

extern struct caller caller_console;

/* The caller whose fiber runs, and otherwise the console's. */
extern struct caller *caller_current;

/* A caller is never removed. */
void caller_add(struct caller *caller);

/* Makes a caller and its terminal the current ones. */
void caller_use(struct caller *caller);

/* The rest is for the current caller's fiber. */

/* Notes why its command has failed, without printing that. The first status and text are kept. */
void caller_note(enum remote_status status, const char *pattern, ...) PRINTF(2, 3);

/* The command that is in the way of its own `turn`, or NULL. */
struct caller *caller_find_rival(void);

/* Cancels the other commands that name the partition, and waits until they have returned. */
void caller_evict(const struct partition *partition);

/* From anywhere: whether some command is changing something. */
bool caller_any_changes(void);
