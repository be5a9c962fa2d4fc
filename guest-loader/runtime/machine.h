/* The real machine: what the hypervisor said about it, its boot modules and its power switch. */
#pragma once

#include "config/config.h"
#include "ephor/boot.h"
#include "lib/boot_options.h"

extern const struct ephor_boot_info *machine;

/* gdb's own UART. It has neither a port nor an address if there is none. */
extern struct ephor_uart_place machine_gdb_uart;

/* The first port of the UART for the management protocol, or 0. */
extern uint16_t machine_remote_port;

void machine_init(const struct ephor_boot_info *info);
struct boot_options machine_options(void);

/* Whether the hypervisor runs on AMD-V, and not on VT-x. */
bool machine_is_amd(void);

/* The boot module with this index, or NULL after the last. */
const struct ephor_module *machine_module(unsigned index);

/* The path in ephor.conf of the module with this index. False if it is the configuration itself. */
bool machine_image_path(unsigned index, char path[CONFIG_MAX_PATH + 1]);

/*
 * The boot module that holds ephor.conf, or the image that ephor.conf calls `path`. Mapped, or
 * NULL.
 */
const struct ephor_module *machine_find_config(void);
const struct ephor_module *machine_find_image(const char *path);

/* Offers one image that the loader contains. A boot module with that path is preferred to it. */
void machine_add_image(const char *path, const void *data, size_t size);

/* An acpi_map_fn. */
const void *machine_map_table(uint64_t address, size_t size);

/*
 * Takes the power button over from the firmware. machine_button_problem() says why that failed, or
 * NULL.
 */
void machine_watch_button(void);
const char *machine_button_problem(void);

/* Whether the power button has been pressed since the last call. */
bool machine_take_button_press(void);

/* Each returns only if it failed, with the reason. */
const char *machine_power_off(void);
const char *machine_reboot(void);
