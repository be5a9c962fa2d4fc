/*
 * The requests for one port of a disk controller. Its users take turns, and every request ends:
 * after a time-out only once the port has been stopped, so that no DMA outlives its request.
 *
 * Guests' drivers repeat nothing, so a request is tried again here, a few times, after a time-out
 * or an error that may pass.
 *
 * A failed flush may have dropped what was in a write cache, and so may a reset for which the
 * driver does not vouch. Each begins a new *epoch*. A disk that had unflushed writes when an epoch
 * ended can never know that they last, so all its further flushes fail.
 */
#pragma once

#include "drivers/disk/drive.h"
#include "guest-loader/disk/disk.h"
#include "lib/list_link.h"

/* A partition's place in the round robin, shared by all its disks on the port. */
struct queue_user {
    struct list turn; /* linked while it has requests waiting */
    struct list waiting;
};

/* What one open disk has written. The owner zeroes it, and then only the queue changes it. */
struct queue_ledger {
    uint64_t written; /* counts the commands that have put the disk's data into a write cache */
    uint64_t flushed; /* how many of those commands are known to be durable */
    uint64_t epoch;   /* the epoch in which the unflushed commands ended */
    bool in_doubt;
};

/* The caller fills in the first seven fields. The queue owns the request while it is DISK_BUSY. */
struct queue_request {
    struct drive_command command; /* the queue shrinks this as pieces finish */
    uint64_t rest_offset;         /* where on the drive the buffer's next `rest_size` bytes go */
    uint32_t rest_size;
    struct queue_user *user;
    struct queue_ledger *ledger; /* a read needs none */
    /*
     * These may be NULL, and run on any vCPU, under the queue's lock. The first runs when the port
     * can no longer reach the request's memory, and the second when the result has been set.
     */
    void (*let_go)(struct queue_request *request);
    void (*ended)(struct queue_request *request);
    enum disk_result result; /* atomic */
    struct list link;
    uint32_t piece; /* the size of the command that was started last */
    uint64_t deadline;
    uint64_t epoch;    /* the epoch in which the command was started */
    uint64_t covers;   /* for a flush: the ledger's `written` when the command was started */
    unsigned failures; /* how many of its commands have failed */
    unsigned resets;   /* port resets since the last failed command */
    bool condemned;    /* the request will not be tried again */
};

enum queue_state {
    QUEUE_READY,
    QUEUE_STUCK,     /* until queue_reset() */
    QUEUE_SHUT_DOWN, /* until there is a request */
    QUEUE_DEAD,
};

/* What the main vCPU must do for a queue. */
enum queue_need {
    QUEUE_NEEDS_NOTHING,
    QUEUE_NEEDS_WATCHING, /* queue_serve() at each interrupt, and now and then */
    QUEUE_NEEDS_POLLING,  /* frequent queue_serve(), since interrupts do not come */
    QUEUE_NEEDS_RESET,
};

struct queue {
    struct drive_port *port;
    unsigned interrupt;   /* the handle by which guests listen for the port's interrupt, or 0 */
    struct spinlock lock; /* guards the fields below, and the port in QUEUE_READY */
    enum queue_state state;
    struct list turns;
    struct queue_request *slots[DRIVE_MAX_SLOTS];
    uint32_t busy; /* a bit for each slot in use */
    bool watched;
    const struct queue_ledger *collector; /* the ledger of the disk that is in queue_collect() */
    uint64_t last_start;
    uint64_t epoch;
    unsigned unheard;       /* how often in a row commands had ended without an interrupt */
    uint64_t errors;        /* requests that failed, for whatever reason */
    uint64_t doubts;        /* the errors that were flushes of a disk in doubt */
    uint64_t retries;       /* commands that were submitted again */
    uint64_t interrupts;    /* the count of the port's interrupts */
    uint64_t ended_by_main; /* commands that no guest has collected */
    uint64_t timeouts;
    uint64_t resets;
};

void queue_init(struct queue *queue, struct drive_port *port);
void queue_user_init(struct queue_user *user);

/*
 * For any vCPU. A dead queue fails the request at once, without `ended`. Returns true if the main
 * vCPU must be woken, to see what the queue needs.
 */
bool queue_submit(struct queue *queue, struct queue_request *request);

/*
 * Ends what the port has finished, and starts what waits. For any vCPU. Requests that have the
 * ledger `collector` end without a call to `ended`, since the caller is about to look at them.
 */
void queue_collect(struct queue *queue, const struct queue_ledger *collector);

/* The rest is for the main vCPU. */

enum queue_need queue_need(const struct queue *queue);

/* Ends what the port has finished, starts what waits, and looks for time-outs. */
void queue_serve(struct queue *queue, bool interrupted);

/*
 * Resets the port, in a fiber. False if the port would not stop: its whole PCI function has then
 * been cut off from memory, and the caller must abandon the function's other queues.
 */
MUST_CHECK bool queue_reset(struct queue *queue);
void queue_abandon(struct queue *queue);

/* For a fiber. Readies the drives of an idle queue for the loss of power, or returns false. */
MUST_CHECK bool queue_shut_down(struct queue *queue);
