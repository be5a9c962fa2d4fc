/*
 * With verdict=PORT on the boot command line, the UART at that port gets one of these bytes
 * whenever the state of the machine changes. Guests can write anything to the console, but
 * nothing here, so this is where `ephor run` takes its exit status from.
 */
#pragma once

/* "Failed": since boot, a partition crashed or failed to start, or the configuration was wrong. */
enum ephor_verdict {
    EPHOR_VERDICT_RUNNING = 'r', /* the console takes input, and a partition is running */
    EPHOR_VERDICT_IDLE = 'i',    /* the console takes input, and no partition is left running */
    EPHOR_VERDICT_IDLE_FAILED = 'I',
    EPHOR_VERDICT_OFF = 'o', /* all console output has left, and the machine powers off */
    EPHOR_VERDICT_OFF_FAILED = 'O',
    EPHOR_VERDICT_HALTED = 'H', /* the hypervisor has said why it cannot go on, and has halted */
};
