/*
 * What the machine and `ephor run` tell each other, a byte at a time, on the UART that the boot
 * option verdict= names. Guests can write anything to the console, but nothing here.
 *
 * The machine sends its state whenever that changes. `ephor run` holds input back until the console
 * is read, and takes its exit status from the last state.
 *
 * An idle machine may still have input to act on, and only `ephor run` knows whether more will
 * come. So once the console's UART has all of it, `ephor run` sends EPHOR_ASK_IF_DONE. The machine
 * answers when it is idle and finds no input left.
 */
#pragma once

/*
 * Without verdict=, COM4 is used if this port reads as its own number. That is the debug console
 * which `ephor run` gives QEMU and Bochs, and which no real PC has.
 */
#define EPHOR_VERDICT_SIGN_PORT 0xe9

#define EPHOR_VERDICT_DIGITS 16

/*
 * "Failed": since boot, a partition crashed, failed to start or did not power off in time, or the
 * configuration was wrong.
 */
enum ephor_verdict {
    EPHOR_VERDICT_BOOTING = 'b', /* the hypervisor has started; the console takes no input yet */
    EPHOR_VERDICT_RUNNING = 'r', /* a partition or a command is running */
    EPHOR_VERDICT_WRITING = 'w', /* as RUNNING, but a guest should shut down before power-off */
    EPHOR_VERDICT_IDLE = 'i',    /* nothing is running, and the shell waits for input */
    EPHOR_VERDICT_IDLE_FAILED = 'I',
    EPHOR_VERDICT_OFF = 'o', /* all console output has left, and the machine powers off */
    EPHOR_VERDICT_OFF_FAILED = 'O',
    EPHOR_VERDICT_HALTED = 'H', /* the hypervisor has said why it cannot go on, and has halted */

    /* These two are answers, not states. */
    EPHOR_VERDICT_DONE = 'd',  /* all input has been acted on, and all output has left */
    EPHOR_VERDICT_TAKEN = '.', /* a byte of input has left the console's UART, which may overrun */

    /* A guest's exit status is two bytes: each of these in turn, plus one of its hex digits. */
    EPHOR_VERDICT_STATUS_HIGH = 0x80,
    EPHOR_VERDICT_STATUS_LOW = 0x90,
};
