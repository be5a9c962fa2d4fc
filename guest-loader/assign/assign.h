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

/* A driver in the loader that can give up some of its PCI functions to a guest. */
struct assign_lender {
    bool (*can_yield)(const struct host_pci *function);
    void (*yield)(struct host_pci *function); /* ignores a function that is not the driver's */
};

enum assign_result {
    ASSIGN_BUSY,
    ASSIGN_DONE,
    ASSIGN_FAILED,
};

/*
 * Makes `config` the owner of the functions that it names. `all` is cleared first. Both must stay
 * valid until assign_unreserve().
 */
void assign_reserve(struct assigned *all, const struct config_partition *config);
void assign_unreserve(struct assigned *all);

/* The real devices of the partition with this id, or NULL. */
struct assigned *assign_find(uint32_t id);

void assign_set_lender(const struct assign_lender *driver);

/* Whether the machine has the devices that `config` names, and can give them to a guest. */
MUST_CHECK bool assign_check(const struct config_partition *config, struct config_error *error);

/* For a new partition whose bus has been made. Plugs the functions in, and begins their resets. */
MUST_CHECK bool assign_open(struct assigned *all, uint32_t id, struct real_bus *bus,
                            struct config_error *error);

/* Once the partition has all its RAM, call this until it stops returning ASSIGN_BUSY. */
enum assign_result assign_continue(struct assigned *all, struct config_error *error);

/* Call this in each round while the partition runs. */
void assign_poll(struct assigned *all);

/*
 * Takes the partition's RAM out of the devices' reach, in any state. False until their resets end.
 */
MUST_CHECK bool assign_stop(struct assigned *all);

/* Frees the functions, once the hypervisor has destroyed the partition. */
void assign_close(struct assigned *all);

/* "loader", the partition whose configuration names the function, or NULL. */
const char *assign_owner_name(const struct host_pci *pci);
