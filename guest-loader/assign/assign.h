/* Hands a partition the real devices that it is configured with. Main vCPU only. */
#pragma once

#include "config/config.h"
#include "drivers/pci.h"

struct partition;

/* What a partition has while it has an id. */
struct assigned {
    struct assigned_function *functions[CONFIG_MAX_PCI];
    unsigned count;
    unsigned domain;
    bool attached;
    uint64_t next_storm_report;
};

enum assign_result {
    ASSIGN_BUSY,
    ASSIGN_DONE,
    ASSIGN_FAILED,
};

/* Whether the machine has these devices, and can part with them. */
MUST_CHECK bool assign_check(const struct config_partition *config, struct config_error *error);

/* For a new partition whose bus has been made. Plugs the functions in, and begins their resets. */
MUST_CHECK bool assign_open(struct partition *partition, struct config_error *error);

/* Once it has all its RAM, until it is done. */
enum assign_result assign_continue(struct partition *partition, struct config_error *error);

/* While it runs. */
void assign_poll(struct partition *partition);

/* In any state: takes its RAM out of the devices' reach. False until their resets are over. */
MUST_CHECK bool assign_stop(struct partition *partition);

/* Once the hypervisor has destroyed it. */
void assign_close(struct partition *partition);

/* "loader", the partition whose configuration names the function, or NULL. */
const char *assign_owner_name(const struct host_pci *pci);
