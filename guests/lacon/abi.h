/*
 * Lacon's system calls: all that its kernel and its tasks share (docs/lacon.md).
 *
 * A call is INT 0x80 with its number in RAX and its arguments in RDI, RSI and RDX. RAX returns the
 * result, which is 0 unless stated and negative for an error. No other register changes.
 *
 * Tasks and contexts are named by IDs, which are never used twice; 0 means the caller's own. What
 * the caller may not see does not exist for it: E_NOT_FOUND. All else is named by a handle, a
 * small number that means something only to one task; 0 is no handle.
 */
#pragma once

#include "lib/base.h"

#define LACON_CALL_VECTOR 0x80

#define LACON_ROOT_CONTEXT 1

#define LACON_NAME_SIZE    32 /* this and LACON_COMMAND_SIZE include the terminating zero */
#define LACON_COMMAND_SIZE 272
#define LACON_DATA_SIZE    256
#define LACON_MAX_HANDLES  64
#define LACON_MAX_DEPTH    8 /* of contexts below the root */
#define LACON_REGION_PAGES 256

/* A task's address space. It starts with RDI pointing to its command. */
#define LACON_IMAGE_START (512 * GIB)
#define LACON_IMAGE_END   (LACON_IMAGE_START + 256 * MIB)
#define LACON_STACK_TOP   (LACON_IMAGE_START + 512 * MIB)
#define LACON_STACK_SIZE  (16 * KIB)
#define LACON_USER_END    (LACON_IMAGE_START + GIB)

/* Where the memory behind a handle appears. */
static inline uint64_t lacon_window(uint64_t handle)
{
    return LACON_STACK_TOP + handle * 2 * MIB;
}

enum lacon_error {
    LACON_E_INVALID = -1,
    LACON_E_FAULT = -2, /* a pointer is not to the caller's memory */
    LACON_E_DENIED = -3,
    LACON_E_NOT_FOUND = -4,
    LACON_E_NO_MEMORY = -5, /* within the context's limit */
    LACON_E_LIMIT = -6,     /* on tasks, handles or depth */
    LACON_E_BUSY = -7,
    LACON_E_GONE = -8, /* the other end has closed or died */
    LACON_E_NO_DEVICE = -9,
};

enum lacon_capability {
    LACON_CAP_KILL = 0x001,
    LACON_CAP_GRANT = 0x002,
    LACON_CAP_CONTEXT = 0x004,  /* create contexts, and insert tasks into them */
    LACON_CAP_SPECTATE = 0x008, /* create a spectator context */
    LACON_CAP_PORTS = 0x010,
    LACON_CAP_IRQ = 0x020,
    LACON_CAP_CONSOLE = 0x040, /* the hypervisor's console ring */
    LACON_CAP_LINK = 0x080,    /* other partitions */
    LACON_CAP_POWER = 0x100,
    LACON_CAPS_ALL = 0x1ff,
};

enum lacon_call {
    /* (status below 256). Ends the task. */
    LACON_EXIT,
    /* (lacon_spawn *). Returns a handle to the child. */
    LACON_SPAWN,
    /* (child, whether to wait). Returns its status or a LACON_END_ value, or E_BUSY. */
    LACON_WAIT,
    /* (task). Needs CAP_KILL. */
    LACON_KILL,
    /* (task, or 0 to begin). Returns the next higher ID. */
    LACON_TASK_NEXT,
    /* (task, lacon_task_info *) */
    LACON_TASK_INFO,
    /* (task, capabilities). The caller needs CAP_GRANT, and the capabilities that it grants. */
    LACON_GRANT,
    /* (capabilities). Keeps these, and gives up all others. */
    LACON_KEEP,

    /* (entry, stack pointer, value for RDI) */
    LACON_THREAD_START,
    /* (). When the last thread exits, the task ends. */
    LACON_THREAD_EXIT,
    /* (nanoseconds) */
    LACON_SLEEP,
    /* (). Returns the nanoseconds since the caller's context was created. */
    LACON_UPTIME,

    /*
     * (lacon_context_settings *). Moves the caller into a new context below its own, for good, and
     * returns the ID. Needs CAP_CONTEXT, and every capability of the ceiling. E_BUSY unless the
     * caller has one thread, no ports, and no handles but connections. The caller keeps only its
     * connections to endpoints that serve the contexts below.
     */
    LACON_CONTEXT_CREATE,
    /* (context). Kills every task in the context and below it. Needs CAP_KILL. */
    LACON_CONTEXT_KILL,
    /* (context, or 0 to begin). Returns the next higher ID. */
    LACON_CONTEXT_NEXT,
    /* (context, lacon_context_info *) */
    LACON_CONTEXT_INFO,

    /* (LACON_ENDPOINT_ flags). Returns a handle on which to receive calls. */
    LACON_ENDPOINT_CREATE,
    /* (context). Returns a connection to the context's naming service. */
    LACON_CONNECT,
    /* (connection or endpoint, lacon_message *). Waits until the reply has replaced the message. */
    LACON_CALL,
    /* (endpoint, lacon_message *). Returns a ticket for the reply, or 0 with signals in `code`. */
    LACON_RECEIVE,
    /* (endpoint, lacon_message *, ticket). Calls may be answered in any order. */
    LACON_REPLY,
    /* (endpoint, lacon_message *, ticket). Replies, and then receives even if the reply failed. */
    LACON_REPLY_RECEIVE,
    /* (handle, lacon_handle_info *) */
    LACON_DESCRIBE,
    /* (handle). Also unmaps the handle's window. */
    LACON_CLOSE,

    /* (pages). Returns a handle to zeroed memory, which a message can share. */
    LACON_REGION_CREATE,
    /* (region). Maps the region at lacon_window(). */
    LACON_REGION_MAP,

    /* (task, a device's first port). Lets the task use the device's ports. Needs CAP_PORTS. */
    LACON_PORTS_ENABLE,
    /* (endpoint, an IRQ or LACON_SIGNAL_CONSOLE). Needs CAP_IRQ or CAP_CONSOLE. */
    LACON_LISTEN,
    /* (endpoint that listens to the console ring, bytes, size). Each returns the bytes moved. */
    LACON_RING_WRITE,
    LACON_RING_READ,
    /* (). Needs CAP_POWER. */
    LACON_POWER_OFF,

    /*
     * (endpoint for signals, name of a partition). Returns a handle whose window holds a page that
     * the peer can read. The page starts with 8 bytes that differ at each opening. Needs CAP_LINK.
     */
    LACON_LINK_OPEN,
    /*
     * (link). Returns how often the link has been connected or cut off. If that count is odd, the
     * peer's page follows ours in the window, read-only, until the next LINK_UPDATE.
     */
    LACON_LINK_UPDATE,
    /* (link). Signals the peer. */
    LACON_LINK_NOTIFY,

    LACON_CALL_COUNT,
};

#define LACON_END_KILLED 0x100
#define LACON_END_FAULT  0x200 /* plus the exception's vector */

/* Bit numbers in a set of signals. Bits 0 to 15 are IRQs. */
#define LACON_SIGNAL_CONSOLE    16
#define LACON_SIGNAL_FIRST_LINK 17

/* The handles that a task may start with. */
#define LACON_HANDLE_INHERITED 1
#define LACON_HANDLE_NAMING    2

/*
 * The task becomes the naming service of a context that has none, and receives on
 * LACON_HANDLE_NAMING. It is killed when it is the context's last task.
 */
#define LACON_SPAWN_NAMING 1U

struct lacon_spawn {
    uint64_t command; /* its first word names the task */
    uint64_t image;   /* an ELF file, or 0 for the built-in program of that name */
    uint64_t image_size;
    uint64_t context;      /* any but the caller's own needs CAP_CONTEXT */
    uint32_t capabilities; /* cut down to the caller's and to the ceiling */
    uint32_t connection;   /* becomes the child's LACON_HANDLE_INHERITED */
    uint64_t flags;
};

struct lacon_task_info {
    uint64_t id;
    uint64_t parent; /* 0 if the parent has closed its handle, or is not visible */
    uint64_t context;
    uint64_t pages; /* of its address space, without regions */
    uint32_t threads;
    uint32_t capabilities;
    char name[LACON_NAME_SIZE];
};

#define LACON_CONTEXT_LOCKED    1U /* no contexts can be created in it */
#define LACON_CONTEXT_PRIVATE   2U /* no tasks can be inserted from outside */
#define LACON_CONTEXT_SPECTATOR 4U /* sees everything; its ceiling must be empty */
#define LACON_CONTEXT_FLAGS     7U

/* The limits cover the contexts below too. 0 sets none, though those above still apply. */
struct lacon_context_settings {
    char name[LACON_NAME_SIZE]; /* letters, digits, '-', '_' and '.' */
    uint32_t flags;
    uint32_t ceiling;
    uint64_t max_pages;
    uint64_t max_tasks;
    uint64_t cpu_percent;
};

struct lacon_context_info {
    struct lacon_context_settings settings;
    uint64_t id;
    uint64_t parent; /* 0 if the parent is not visible */
    uint64_t pages;
    uint64_t tasks;
    uint64_t uptime; /* nanoseconds, like cpu_time */
    uint64_t cpu_time;
};

#define LACON_ENDPOINT_SERVES_BELOW  1U /* tasks in the contexts below may call it too */
#define LACON_ENDPOINT_TAKES_HANDLES 2U
#define LACON_ENDPOINT_FLAGS         3U

struct lacon_message {
    int64_t code;
    uint64_t arguments[4];
    /* A region or a connection to copy to the other side. An endpoint arrives as a connection. */
    uint32_t handle;
    uint32_t read_only; /* for a region */
    /* The kernel fills in `task` and `capabilities`, about the sender of a call. */
    uint64_t task;
    uint32_t capabilities;
    uint32_t size; /* of the data */
    char data[LACON_DATA_SIZE];
};

enum lacon_handle_kind {
    LACON_FREE,
    LACON_ENDPOINT,
    LACON_CONNECTION,
    LACON_REGION,
    LACON_CHILD,
    LACON_LINK,
};

struct lacon_handle_info {
    uint32_t kind;
    uint32_t is_gone; /* a connection's endpoint has closed, or a child has ended */
    uint64_t task;    /* a child's ID, or that of a connection's server if visible */
    uint64_t pages;   /* of a region */
};
