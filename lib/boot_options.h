/*
 * The boot options of docs/booting.md, as the loader understands them. The hypervisor gets the same
 * command line, and looks up the few that concern it with lib/parse.h.
 */
#pragma once

#include "lib/base.h"

/* The programs that write a command line need these names as well. */
#define BOOT_OPTION_CHECKUP "checkup"
#define BOOT_OPTION_KEEP    "keep"
#define BOOT_OPTION_MEDIUM  "medium"

enum boot_selftest {
    BOOT_SELFTEST_NONE,
    BOOT_SELFTEST_LOADER,
    BOOT_SELFTEST_LOADER_HANG,
    BOOT_SELFTEST_LOADER_STACK,
    BOOT_SELFTEST_LOADER_WRITE_CODE,
    BOOT_SELFTEST_LOADER_RUN_DATA,
    BOOT_SELFTEST_LOADER_SMASH,
    BOOT_SELFTEST_SERVICE, /* from here on, in a service vCPU */
    BOOT_SELFTEST_SERVICE_HANG,
    BOOT_SELFTEST_SERVICE_STACK,
    BOOT_SELFTEST_UNKNOWN,
};

/* A text is NULL if its option is not given. It lies in the command line, and ends at a space. */
struct boot_options {
    const char *serial; /* this and the next three are for serial_parse() */
    const char *verdict;
    const char *gdb;
    const char *remote;
    const char *medium;
    enum boot_selftest selftest;
    bool iommu_off;
    bool keep_off;
    bool checkup;
};

/* If an option is given twice, the last one counts. Words that are no option are passed over. */
struct boot_options boot_options_parse(const char *command_line);
