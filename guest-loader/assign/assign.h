/* Hands a partition the real devices that it is configured with. Main vCPU only. */
#pragma once

#include "board/pci_bus.h"
#include "config/config.h"
#include "drivers/pci.h"

/* The real devices of one partition, from its definition until it is forgotten. */
struct assigned {
    struct assigned *next;
    const struct config_partition *config;
    bool has_run;
    uint64_t next_storm_report;

    /* From assign_open() to assign_close(). */
    uint32_t id;
    struct real_bus *bus;
    struct assigned_function *functions[CONFIG_MAX_PCI];
    unsigned count;
    unsigned domain;
    bool attached;
};

/* A driver of the loader's that can do without some of its functions. */
struct assign_lender {
    bool (*can_yield)(const struct host_pci *function);
    void (*yield)(struct host_pci *function); /* leaves any that is not its own alone */
};

enum assign_result {
    ASSIGN_BUSY,
    ASSIGN_DONE,
    ASSIGN_FAILED,
};

/* Makes `config` the owner of the functions that it names. `all` is zeroed, and both stay. */
void assign_reserve(struct assigned *all, const struct config_partition *config);
void assign_unreserve(struct assigned *all);

/* Those of the partition with this id, or NULL. */
struct assigned *assign_find(uint32_t id);

void assign_set_lender(const struct assign_lender *lender);

/* Whether the machine has these devices, and can part with them. */
MUST_CHECK bool assign_check(const struct config_partition *config, struct config_error *error);

/* For a new partition whose bus has been made. Plugs the functions in, and begins their resets. */
MUST_CHECK bool assign_open(struct assigned *all, uint32_t id, struct real_bus *bus,
                            struct config_error *error);

/* Once it has all its RAM, until it is done. */
enum assign_result assign_continue(struct assigned *all, struct config_error *error);

/* While it runs. */
void assign_poll(struct assigned *all);

/* In any state: takes its RAM out of the devices' reach. False until their resets are over. */
MUST_CHECK bool assign_stop(struct assigned *all);

/* Once the hypervisor has destroyed it. */
void assign_close(struct assigned *all);

/* "loader", the partition whose configuration names the function, or NULL. */
const char *assign_owner_name(const struct host_pci *pci);
