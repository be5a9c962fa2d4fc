/* The shell's commands. Each checks everything first, so that a wrong one changes nothing. */
#pragma once

#include "guest-loader/shell/caller.h"
#include "lib/words.h"
#include "sandbox/api/line.h"

/* A command line that has passed the checks of its table entry. */
struct call {
    struct partition *partition; /* the partition that the line names, or NULL */
    bool option;                 /* the command's option was given */
    char **words;                /* the words after the command and the partition */
    unsigned word_count;
};

struct command {
    const char *name;
    enum command_operands operands;
    const char *option; /* or NULL */
    void (*run)(const struct call *call);
    enum command_effect effect;
    const char *summary;
};

/* The command with this index, or NULL. */
const struct command *command_at(unsigned index);

/* Runs a command line, which is split into words in place. */
void command_run(char *line);
void command_run_words(struct words *words);

/* Fails the command, and returns false. A shell prints "error: ..." at once. */
bool command_fail(const char *pattern, ...) PRINTF(1, 2);

/* control.c */
void command_start(const struct call *call);
void command_stop(const struct call *call);
void command_restart(const struct call *call);
void command_pause(const struct call *call);
void command_resume(const struct call *call);
void command_console(const struct call *call);
void command_poweroff(const struct call *call);
void command_reboot(const struct call *call);

/* Like `poweroff`, but only warns of a guest that is suspended to memory, instead of refusing. */
void command_end_run(void);

/* balloon.c */
void command_balloon(const struct call *call);

/* debug.c and inspect.c */
void command_crash(const struct call *call);
void command_sysrq(const struct call *call);
void command_trace(const struct call *call);
void command_gdb(const struct call *call);
void command_regs(const struct call *call);
void command_x(const struct call *call);
void command_walk(const struct call *call);
void command_control_block(const struct call *call);
void command_interrupts(const struct call *call);
void command_timers(const struct call *call);
void command_nmi(const struct call *call);

/* Fails the command unless the partition has its memory and registers. */
bool command_can_inspect(const struct partition *partition);

/* capture.c */
void command_dump(const struct call *call);
void command_samples(const struct call *call);

/* define.c */
void command_create(const struct call *call);
void command_destroy(const struct call *call);
void command_shutdown(const struct call *call);
void command_define_from_input(const struct call *call);
void command_set(const struct call *call);

/* Checks a new partition against the others, and defines it. NULL after an error message. */
struct partition *command_define(const struct config_partition *config);

/* Reads and checks a new partition's lines, and prints nothing. Define it before any wait. */
MUST_CHECK bool command_read_lines(struct config_partition *config, const char *name, char *lines,
                                   struct config_error *error);

/* transfer.c */
void command_upload(const struct call *call);
void command_download(const struct call *call);
void command_digest(const struct call *call);

/* keep.c */
void command_keep(const struct call *call);
void command_kept(const struct call *call);

/* migrate.c */
void command_send(const struct call *call);
void command_receive(const struct call *call);

/* screen.c */
void command_screen(const struct call *call);
void command_screenshot(const struct call *call);
void command_keys(const struct call *call);
void command_pixels(const struct call *call);

/* watch.c */
void command_events(const struct call *call);
void command_exit(const struct call *call);
void command_console_afar(struct partition *partition);

/* pipe.c */
void command_pipe(const struct call *call);

/* discs.c */
void command_insert(const struct call *call);
void command_eject(const struct call *call);

/* medium.c */
void command_medium(const struct call *call);

/* snapshots.c */
void command_save(const struct call *call);
void command_suspend(const struct call *call);
void command_restore(const struct call *call);
void command_clone(const struct call *call);
void command_snapshots(const struct call *call);
void command_forget(const struct call *call);

/* Copies a volume, or without a `name` frees the layers that nothing needs, as the snapshots' job.
 */
bool command_change_layers(const char *name, const char *copy, struct config_error *error);

/* volumes.c */
void command_volume(const struct call *call);
void command_volumes(const struct call *call);

/* show_partitions.c */
void command_list(const struct call *call);
void command_stats(const struct call *call);
void command_top(const struct call *call);
void command_info(const struct call *call);
void command_log(const struct call *call);
void command_store(const struct call *call);

/* show_config.c */
void command_config(const struct call *call);

/* show_devices.c */
void command_nets(const struct call *call);
void command_pci(const struct call *call);
void command_disks(const struct call *call);
