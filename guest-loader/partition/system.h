/* The machine as a whole: ephor.conf at boot, what happens when all is idle, and the end. */
#pragma once

#include "guest-loader/partition/partition.h"

/* Defines the partitions and asks for their start. Returns the one with the keyboard, or NULL. */
struct partition *system_configure(void);

/* Whether a new partition leaves alone what [system] has set aside. */
MUST_CHECK bool system_admits(const struct config_partition *config, struct config_error *error);

/* Whether `on-idle` is about to power the machine off. */
bool system_is_finished(void);

/* Acts on `on-idle`, and reports the verdict once the console takes input. */
void system_poll(bool takes_input);

/* Whether the machine's power button has been pressed since the last call. */
bool system_take_power_request(void);

/* Begins to stop every partition, without asking its guest. */
void system_stop_all(void);

/* Each does the same, shows the partitions' last output, and returns only if it failed. */
void system_power_off(void);
void system_reboot(void);
