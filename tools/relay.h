/* Connects a running machine's console with standard input and output. */
#pragma once

#include "tools/emulator.h"
#include "tools/progress.h"
#include "tools/terminal.h"

enum relay_end {
    RELAY_EMULATOR_ENDED,
    RELAY_OVER, /* see progress_is_over() and script_is_over() */
    RELAY_QUIT, /* the user pressed Ctrl-\ */
};

/*
 * Returns when the run ends. Unless the user quit, all of the machine's output has been written. A
 * signal or an error of standard output ends the command. Like Ctrl-\, they first let guests shut
 * down.
 */
enum relay_end relay_run(struct emulator *emulator, enum input_kind input,
                         struct progress *progress);
