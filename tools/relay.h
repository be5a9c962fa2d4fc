/* Connects a running machine's console with standard input and output. */
#pragma once

#include "tools/emulator.h"
#include "tools/progress.h"
#include "tools/terminal.h"

enum relay_end {
    RELAY_EMULATOR_ENDED,
    RELAY_OVER, /* see progress_is_over() */
    RELAY_QUIT, /* the user pressed the key */
};

/*
 * Unless the user quits, it has written all of the machine's output when it returns. A signal or an
 * error of standard output ends the command. Like the key, they first let guests shut down.
 */
enum relay_end relay_run(struct emulator *emulator, enum input_kind input,
                         struct progress *progress);
