/*
 * Follows a run: when the machine can take more input, when the run is over, and how it went.
 * It does no I/O and reads no clock.
 */
#pragma once

#include "tools/report.h"

/* In milliseconds. On a busy host only the second says how far the machine has got. */
struct moment {
    uint64_t wall;
    uint64_t cpu; /* used by the emulator */
};

struct progress {
    bool expects_verdict; /* the machine will tell how it is doing: see ephor/verdict.h */
    bool overruns;        /* as in struct emulator */
    char verdict;         /* the latest, or 0 */
    bool has_output;
    size_t unechoed; /* bytes of the last input that no byte of output has followed yet */
    struct moment last_event;
};

void progress_note_verdict(struct progress *progress, char byte, struct moment now);
void progress_note_output(struct progress *progress, size_t size, struct moment now);
void progress_note_input(struct progress *progress, size_t size, struct moment now);

/* How many bytes may follow, once the emulator has read all earlier ones. */
size_t progress_input_room(const struct progress *progress, struct moment now);

/* Whether nothing more will happen, although the emulator still runs. */
bool progress_is_over(const struct progress *progress, bool input_is_over, struct moment now);

/* The exit status that the latest verdict stands for: STATUS_QUIT if the machine is not done. */
enum status progress_status(const struct progress *progress);

bool progress_is_off(const struct progress *progress);
