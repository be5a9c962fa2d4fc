/* The report on a crash, taken before the partition is destroyed. */
#pragma once

#include "ephor/control.h"
#include "guest-loader/console/tty.h"

#define CRASH_REPORT_SIZE 2048

struct crash_report {
    bool is_due;
    char text[CRASH_REPORT_SIZE]; /* the lines on a partition's last crash, or none */
};

/* With `show`, it is for crash_show() too. The reason in `status` may become more precise. */
void crash_examine(struct crash_report *report, uint32_t id, struct ephor_partition_status *status,
                   bool show);

/* After the partition's last output: adds the report to that, once. */
void crash_show(struct crash_report *report, struct tty *tty);
