/*
 * The status sandbox, which formats the output of the shell's commands that only show something, as
 * text or as JSON. Guests and devices choose some of what it shows, such as values in the store.
 *
 * The loader begins a view, hands the sandbox one record after another, and ends the view. The
 * sandbox sees only those copies, and can do nothing but print.
 */
#pragma once

#include "config/config.h"
#include "ephor/state.h"
#include "ephor/store.h"
#include "formats/gpt_partition.h"
#include "formats/pool/record.h"
#include "sandbox/api/sandbox.h"

#define STATUS_MAX_LEARNT 512
#define STATUS_DROP_KINDS 6

/* (bytes, size). They go to the terminal as they are. */
#define STATUS_CALL_PRINT SANDBOX_FIRST_OWN_CALL

/* The views. Each comment lists the view's records, in order. */
enum status_view {
    STATUS_LIST,       /* partitions */
    STATUS_DETAILS,    /* one partition */
    STATUS_MACHINE,    /* images */
    STATUS_STATS,      /* partitions */
    STATUS_TOP_BEFORE, /* partitions. It prints nothing, but is the start of the first frame. */
    STATUS_TOP,        /* the same partitions, for one frame */
    STATUS_NETS,       /* networks, each followed by its ports */
    STATUS_PCI,        /* functions */
    STATUS_DISKS,      /* drives, each followed by its parts; then disks */
    STATUS_STORE,      /* partitions, each followed by its nodes */
    STATUS_SNAPSHOTS,  /* snapshots */
    STATUS_VOLUMES,    /* volumes, each followed by its users */
    STATUS_CONFIG,     /* partitions, of which only `config` is filled in */
    STATUS_EVENTS,     /* events */
};

/* All but STATUS_BEGIN and STATUS_END name the member of the exchange that holds the record. */
enum status_request {
    STATUS_BEGIN,
    STATUS_END,
    STATUS_PARTITION,
    STATUS_IMAGE, /* in `file` */
    STATUS_NETWORK,
    STATUS_PORT,
    STATUS_FUNCTION,
    STATUS_DRIVE,
    STATUS_DRIVE_PART,
    STATUS_DISK,
    STATUS_NODE,
    STATUS_SNAPSHOT,
    STATUS_VOLUME,
    STATUS_VOLUME_USER, /* in `volume` */
    STATUS_EVENT,
};

struct ephor_machine_status {
    uint64_t total_memory;
    uint64_t free_memory;
};

struct status_machine {
    char back_end[8];
    unsigned cpu_count;
    uint64_t tsc_hz;
    uint64_t now; /* the TSC */
    uint64_t uptime_ns;
    struct ephor_machine_status status;
    struct ephor_vcpu_stats loader;
    uint64_t loader_memory;
    unsigned partition_count;
    int name_width; /* of a column that holds any partition's name, or "loader" */
};

struct status_partition {
    /* STATUS_DETAILS and STATUS_CONFIG get all of its texts, and the others only the kernel. */
    struct config_partition config;
    uint64_t disk_sizes[CONFIG_MAX_DISKS]; /* 0 for a disk that is not open */
    bool card_is_up[CONFIG_MAX_NETS];
    const char *state;
    const char *event;
    unsigned starts;
    unsigned crashes;
    const char *peers[EPHOR_MAX_LINKS]; /* the name at the other end of each slot, or NULL */
    unsigned link_numbers[EPHOR_MAX_LINKS];
    bool has_balloon;
    uint64_t balloon_size;

    /* The following fields are all sampled at one moment. */
    uint64_t now;
    uint64_t now_ns;  /* since the loader started */
    uint64_t started; /* like `now`, a TSC */
    struct ephor_partition_status status;
    unsigned vcpu_count; /* 0 unless the partition runs or is paused */
    struct ephor_vcpu_stats vcpus[EPHOR_MAX_VCPUS];
};

/* What a file cannot hold of STATUS_CONFIG's records. */
struct status_section {
    bool is_whole;          /* the view is of the whole machine */
    bool console_is_absent; /* the file has no section of that name */
    uint32_t absent_links;  /* likewise, a bit for each of the partition's */
    uint32_t absent_after;
    const char *problem; /* why the partition cannot be in the file; or NULL */
};

struct status_port {
    const char *partition;
    unsigned card;
    uint64_t address;
    bool is_bridge;
    bool is_up;
    unsigned waiting;
    struct {
        uint64_t frames;
        uint64_t bytes;
    } sent, received;
    uint64_t dropped[STATUS_DROP_KINDS];
    unsigned learnt_count;
    uint64_t learnt[STATUS_MAX_LEARNT];
};

/* Its counters are those of a port, to which the outside sends. */
struct status_uplink {
    const char *card; /* these two are NULL if none was found */
    const char *driver;
    const char *problem; /* why the card does not work, or NULL */
    uint64_t interrupts;
    uint64_t link_losses;
    uint64_t resets;
    uint64_t rests;
};

struct status_function {
    const char *name;
    uint16_t vendor;
    uint16_t device;
    uint32_t class_code;
    bool has_group;
    unsigned group;
    const char *owner; /* or NULL */
};

struct status_drive {
    const char *name;
    const char *driver;
    const char *model;
    const char *serial;
    uint64_t sectors;
    uint32_t sector_size;
    bool is_readonly;
    bool is_medium;
    bool is_dead;
    bool is_tagged;
    enum gpt_state table;
    uint64_t interrupts;
    uint64_t ended_by_loader;
    uint64_t errors;
    uint64_t timeouts;
    uint64_t resets;
    uint64_t retries;
};

struct status_disk {
    const char *owner;
    const char *name;
    enum config_disk_kind kind;
    enum config_disk_mode mode;
    const char *drive; /* this and `place` are NULL for a boot module */
    const char *place;
    unsigned part;
    uint64_t size;
    uint64_t memory;
};

struct status_node {
    const char *path;
    uint8_t value[EPHOR_STORE_VALUE_SIZE];
    uint32_t size;
    uint32_t readers; /* a bit for each slot of its partition's links */
    uint32_t writers;
    const char *creator; /* NULL for the loader */
};

struct status_snapshot {
    const char *name;
    bool is_on_disk;
    uint64_t size;
    uint64_t memory;
    uint64_t time_ns; /* since 1970 */
};

struct status_volume {
    struct pool_record record;
    uint64_t taken;
    const char *user;
};

struct status_exchange {
    /* For the whole view. */
    enum status_view view;
    bool is_json;
    struct status_machine machine;

    /* For STATUS_BEGIN and STATUS_END. */
    const char *problem; /* why the power button, or the IOMMU, is of no use; or NULL */
    const char *iommu;
    uint64_t volatile_memory;
    bool has_snapshot_disk;
    uint64_t snapshot_room;
    uint64_t pool_size; /* 0 if its disk has no pool yet */
    uint64_t pool_free;
    bool mitigations;
    struct ephor_cpuid cpu;
    struct config system; /* its texts last only for STATUS_BEGIN */

    struct status_partition partition;
    struct {
        const char *path;
        uint64_t size;
    } file;
    struct status_section section;
    const char *network;
    bool has_uplink; /* the network has; `uplink` and `port` then describe that */
    struct status_uplink uplink;
    struct status_port port;
    struct status_function function;
    struct status_drive drive;
    struct gpt_partition drive_part;
    struct status_disk disk;
    struct status_node node;
    struct status_snapshot snapshot;
    struct status_volume volume;
    struct {
        const char *line; /* of the log */
        uint64_t time_ns; /* since 1970 */
    } event;

    /* Texts are here unless they are too long, and last until the next request. */
    char texts[8 * KIB];
};
