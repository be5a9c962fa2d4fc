/*
 * Follows a run: when the machine can take more input, when the run is over, and how it went.
 * ephor/verdict.h has the protocol. It does no I/O and reads no clock.
 */
#pragma once

#include "tools/report.h"

/* Two clocks, in milliseconds. On a busy host only `cpu` says how far the machine has got. */
struct moment {
    uint64_t wall;
    uint64_t cpu; /* used by the emulator */
};

/* The caller sets the first three fields, and zeroes the rest. */
struct progress {
    bool boots_ephor;
    bool holds_input; /* hold input until the loader runs, or the firmware would read it */
    bool overruns;    /* as in struct emulator */

    char verdict;       /* the machine's latest state, or 0 */
    bool greeted;       /* Ephor has announced its boot on the verdict line */
    bool has_loader;    /* the console has shown a line of the loader's, or its prompt */
    bool asked_if_done; /* since the latest state */
    bool done;
    bool asked_to_make_way; /* since the machine booted */
    bool leaving;           /* the machine has been asked to power off */
    bool has_output;
    uint8_t guest_status; /* the first exit status of a guest that was not 0 */
    uint8_t high_digit;   /* of a status whose other digit has yet to come */
    char last_output[16];
    size_t untaken;  /* bytes of input that the machine has not acknowledged */
    size_t unechoed; /* bytes of the last input that no byte of output has followed yet */
    struct moment last_event;
};

void progress_note_verdict(struct progress *progress, char byte, struct moment now);
void progress_note_output(struct progress *progress, const char *bytes, size_t size,
                          struct moment now);
void progress_note_input(struct progress *progress, size_t size, struct moment now);

/* Whether Ephor reads its console and gdb's line by now. Also true of a machine without Ephor. */
bool progress_is_listening(const struct progress *progress);

/* How many more bytes of input may be sent, once the emulator has read all earlier ones. */
size_t progress_input_room(const struct progress *progress, struct moment now);

/* Each says whether to send its question (ephor/ask.h) now, and then counts it as sent. */
bool progress_ask_if_done(struct progress *progress);
bool progress_ask_make_way(struct progress *progress);
bool progress_ask_power_off(struct progress *progress, struct moment now);

/* Whether nothing more will happen, although the emulator still runs. */
bool progress_is_over(const struct progress *progress, bool input_is_over, struct moment now);

/* The exit status that the latest verdict stands for: STATUS_QUIT if the machine is not done. */
enum status progress_status(const struct progress *progress);

bool progress_is_off(const struct progress *progress);
