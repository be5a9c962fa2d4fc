/* The machine as a whole: ephor.conf at boot, what happens when all is idle, and the end. */
#pragma once

#include "guest-loader/partition/partition.h"

/* What ephor.conf said at boot, without its partitions. */
extern struct config system_config;

/* Defines the partitions and asks for their start. Returns the one with the keyboard, or NULL. */
struct partition *system_configure(void);

/* Whether ephor.conf had a section for this partition, sound or not. */
bool system_file_defines(const char *name);

/* Checks that a new partition uses nothing that [system] has set aside. */
MUST_CHECK bool system_admits(const struct config_partition *config, struct config_error *error);

/* Whether `on-idle` is about to power the machine off. */
bool system_is_finished(void);

/* What the shell is doing. */
enum system_activity {
    SYSTEM_BOOTING, /* the shell waits for the partitions of ephor.conf to start */
    SYSTEM_WORKING, /* a command is under way */
    SYSTEM_LISTENING,
};

/* Looks for requests to power off, acts on `on-idle`, and reports the verdict. */
void system_poll(enum system_activity activity);

enum system_request {
    SYSTEM_NO_REQUEST,
    SYSTEM_BUTTON,   /* the machine's power button was pressed */
    SYSTEM_RUN_ENDS, /* `ephor run` is about to end the machine, so a refusal would save nothing */
};

/* The request to power off that has come since the last call. */
enum system_request system_take_power_request(void);

/* Begins to stop every partition, without asking its guest. */
void system_stop_all(void);

/* Each stops every partition, shows their last output, and returns only if it failed. */
void system_power_off(void);
void system_reboot(void);
