/*
 * The benchmark's Linux guest for I/O. Its arguments, the words after `--` on the kernel's command
 * line, name jobs. bench/linux_io.py counts what the machine executes for each piece of their work.
 */
#pragma once

#include "lib/base.h"

/* Ends the guest, with the cause that errno gives, unless `done`. */
void require(bool done, const char *what);

/* Around a piece of work. Its figure `key` is the machine's instructions over `units`. */
void work_begin(void);
void work_end(const char *key, uint64_t units);

/* The jobs. Those that serve say "waiting" when they are ready, and measure nothing. */
void tcp_serve(void);
void tcp_measure(void);
void tcp_measure_loopback(void);
void disk_measure_drive(void);
void disk_measure_raw(void);
void disk_measure_qcow2(void);
