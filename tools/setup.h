/* A configuration together with the images that it names, checked as the loader will. */
#pragma once

#include <glib.h>

#include "config/medium_layout.h"
#include "formats/kernel.h"
#include "tools/bootable.h"
#include "tools/inputs.h"
#include "tools/options.h"
#include "tools/qcow2_disk.h"

struct setup_image {
    const char *name; /* as the configuration writes it */
    const char *path; /* on this machine */
    struct blob contents;
    struct blob unpacked;              /* of a packed kernel, once it has been checked */
    uint64_t unpacking_room;           /* what the loader takes for it, which may be more */
    const struct kernel_error *damage; /* why unpacking failed, or NULL */
};

struct setup_disk {
    /* The file's first use in the configuration; only that may write. */
    const struct config_disk *use;
    const char *owner; /* the partition of that use, or NULL for snapshots or pool */
    bool is_pool;
    const char *path; /* on this machine */
    uint64_t size;    /* as a drive or a partition, with the room that qcow2 may grow into */
    uint64_t file_size;
    struct qcow2_facts qcow2; /* if its use says that it is */
    bool boots_only_as_cd;
    struct bootable bootable;
    bool has_variables;
    bool is_missing; /* a file for variables, which counts as blank; or see may_lack_disks */
};

struct setup {
    bool may_lack_disks; /* set by the caller: an update needs no file for a disk that it keeps */
    const char *path;    /* NULL if the text was made up for --kernel or --checkup */
    struct blob text;
    struct config config;
    struct setup_image *images; /* each name once; only those that could be read */
    unsigned image_count;
    uint64_t images_size;     /* of them all, in whole pages */
    struct setup_disk *disks; /* the files; each name once, and only the sound ones */
    unsigned disk_count;
    GHashTable *images_by_name;
    GHashTable *disks_by_name;
    GHashTable *disk_paths; /* with --kernel: the files of --disk, by their made-up names */
    GHashTable *inputs;     /* see inputs.h */
    unsigned mistake_count;
    enum kernel_format format; /* of the last sound kernel; with --kernel there is only one */
};

/* Both report every mistake on standard error. */
void setup_from_file(struct setup *setup, const char *path);
void setup_from_kernel(struct setup *setup, const struct options *options);

/* The part of a kernel's file that booting it takes. That spares a vmlinux's debug information. */
struct blob setup_trim_kernel(struct blob file);

/* A configuration without partitions. */
void setup_for_checkup(struct setup *setup);

/* Reports a mistake on a line of the configuration. */
void setup_blame(struct setup *setup, unsigned line, const char *message);

/* Likewise, for what is probably a mistake, but does not keep the configuration from running. */
void setup_warn(const struct setup *setup, unsigned line, const char *message);
