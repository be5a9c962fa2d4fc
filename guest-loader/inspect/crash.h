/* The report on a crash, taken before the partition is destroyed. */
#pragma once

#include "ephor/control.h"
#include "guest-loader/console/tty.h"

#define CRASH_REPORT_SIZE 2048

struct crash_report {
    bool is_due;
    char text[CRASH_REPORT_SIZE]; /* the lines on a partition's last crash, or none */
};

/* Writes the report, and may make the reason in `status` more precise. `show` arms crash_show(). */
void crash_examine(struct crash_report *report, uint32_t id, struct ephor_partition_status *status,
                   bool show);

/* Adds the report to the partition's output, once. Call after its last output has been read. */
void crash_show(struct crash_report *report, struct tty *tty);
