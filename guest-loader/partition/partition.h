/* The partitions that the loader knows, running or not. Main vCPU only, unless noted. */
#pragma once

#include "board/ram.h"
#include "config/config.h"
#include "guest-loader/partition/hold.h"
#include "guest-loader/runtime/claim.h"
#include "lib/spinlock.h"

#define PARTITION_EVENT_SIZE 400

enum partition_state {
    PARTITION_STOPPED,
    PARTITION_CRASHED, /* stopped, after a crash */
    PARTITION_FAILED,  /* stopped, because it could not start */
    PARTITION_WAITING, /* to restart after a crash */
    PARTITION_STARTING,
    PARTITION_RUNNING,
    PARTITION_PAUSED,
    PARTITION_STOPPING,
};

/* A partition's definition and state. The parts at the end belong to other modules. */
struct partition {
    struct partition *next;
    uint32_t id; /* the hypervisor's, or 0 while it has none */
    struct config_partition config;
    struct ram ram;     /* while it has an id */
    struct claim claim; /* on the memory for its next run */

    enum partition_state state;
    enum partition_state next_state; /* what follows PARTITION_STOPPING */
    unsigned holds;     /* a bit for each enum hold; only hold.c pauses and resumes it */
    bool restoring;     /* while "starting", it is built from a snapshot instead of a kernel */
    bool dead;          /* paused by a crash, and kept for inspection */
    bool asked_to_stop; /* the shell has pressed its power button, and waits for it */
    bool has_gdb;       /* gdb is attached, and decides when the partition runs */
    bool is_leaving; /* a migration is reading it, so it is not destroyed, whatever happens to it */
    bool has_been_linked; /* since a migration began */
    bool stops_later;     /* see order_mark_later() */
    bool is_named;        /* see order_mark_named(); valid only until the next wait */
    bool is_left_out;     /* `config` prints it only as a comment */
    uint64_t started;     /* when its last run began */
    unsigned start_count;
    unsigned crash_count;
    char event[PARTITION_EVENT_SIZE]; /* the last state line; while stopping, the next one */

    /* These parts last as long as the partition does, or for `ports` its definition. */
    struct life *life;                 /* partition/life.h */
    struct home *home;                 /* partition/home.h */
    struct tty *tty;                   /* console/tty.h */
    struct board *board;               /* model/board.h */
    struct disks *disks;               /* disk/disks.h */
    struct port *ports;                /* net/switch.h: one for each of its cards */
    struct assigned *assigned;         /* assign/assign.h */
    struct crash_report *crash_report; /* inspect/crash.h */
    struct tracing *tracing;           /* inspect/tracing.h */
};

extern struct partition *partition_list; /* in the order of their definition */

/* Held to change the list, and by a service vCPU to walk it. */
extern struct spinlock partition_list_lock;

/* A stopped partition with a copy of `config`, or NULL without memory. */
struct partition *partition_define(const struct config_partition *config);

/* Gives a partition that is at rest a copy of `config`, of the same name. False without memory. */
MUST_CHECK bool partition_redefine(struct partition *partition,
                                   const struct config_partition *config);

/* Frees a partition, which must have no id. */
void partition_forget(struct partition *partition);

unsigned partition_count(void);
struct partition *partition_named(const char *name);

/* Also for service vCPUs: an entry stays for as long as the partition's vCPUs can exit. */
struct partition *partition_with_id(uint32_t id);
void partition_set_id(struct partition *partition, uint32_t id);

/* Whether the partition is stopped, crashed or failed, and stays so until somebody starts it. */
bool partition_is_at_rest(const struct partition *partition);

/* Whether the partition is at rest or waits for its restart, and so has no id. */
bool partition_is_down(const struct partition *partition);

/* Whether the partition is neither at rest nor dead. */
bool partition_is_active(const struct partition *partition);

const char *partition_state_name(const struct partition *partition);
