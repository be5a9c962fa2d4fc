/*
 * The check-up's sandbox. The loader measures the machine, step by step, and this program judges
 * each step's facts and writes the page. It makes no calls.
 */
#pragma once

#include "drivers/acpi.h"
#include "ephor/boot.h"
#include "ephor/checkup.h"
#include "lib/base.h"

#define CHECKUP_PARTITION "checkup" /* the name of its guest */
#define CHECKUP_LINE_SIZE 256

/* The steps, in order. Each is named after the member of the exchange that holds its facts. */
enum checkup_request {
    CHECKUP_MACHINE,
    CHECKUP_MEMORY, /* after the mitigations have been chosen */
    CHECKUP_CLOCKS,
    CHECKUP_VISIT, /* for each CPU, and for each failure to start or stop the guest */
    CHECKUP_TOUR_END,
    CHECKUP_USB,
    CHECKUP_DRIVE, /* for each drive */
    CHECKUP_DRIVES_END,
    CHECKUP_IOMMU,
    CHECKUP_END, /* `usb` and `machine` again. It replies whether any check has failed. */
};

/* How many ticks of the TSC a second of another clock has taken. */
struct checkup_clock {
    bool exists;
    uint64_t fewest;
    uint64_t most; /* 0 if the clock stands still */
};

/* By how many ticks a CPU's TSC is ahead of CPU 0's: somewhere from `least` to `most`. */
struct checkup_lead {
    int64_t least;
    int64_t most;
};

struct checkup_visit {
    unsigned cpu;
    bool is_kept_off; /* the CPU is a further thread of a core, which the mitigations keep free */
    bool has_round;
    struct ephor_checkup_mailbox round;
    struct checkup_lead lead; /* valid unless this is CPU 0 or the visit had a problem */
};

struct checkup_exchange {
    struct {
        struct ephor_boot_info info; /* its pointers are invalid in the sandbox */
        bool is_amd;
        bool has_steady_tsc;
        bool has_ps2;
        struct acpi_header fadt; /* zeroed if there is none */
    } machine;
    struct {
        uint64_t total;
        uint64_t free;
    } memory;
    struct {
        struct checkup_clock pm_timer;
        struct checkup_clock hpet;
        struct checkup_clock rtc;
    } clocks;
    struct checkup_visit visit;
    struct {
        unsigned controllers;
        unsigned devices;
        unsigned hubs;
        unsigned keyboards;
    } usb;
    struct {
        char name[64];
        char model[64];
        uint64_t size;
        bool is_polled;
    } drive;
    struct {
        bool is_listed; /* the firmware has a DMAR or IVRS table */
        char kind[8];
    } iommu;

    /* With every request: what has gone wrong in this step, or nothing; and the recent log. */
    char problem[CHECKUP_LINE_SIZE];
    uint64_t journal_position; /* the offset of `journal` in the whole log since boot */
    char journal[8 * KIB + 1];

    /* From the sandbox: the rows that this step adds to the page. */
    char rows[4 * KIB];
};
