/* What `ephor run` sends to the machine, on the UART of ephor/verdict.h. */
#pragma once

enum ephor_ask {
    EPHOR_ASK_IF_DONE = '?',
    EPHOR_ASK_POWER_OFF = 'p', /* as the power button does */
    /* The input has a Ctrl-], which must get past whatever a guest does not read. */
    EPHOR_ASK_MAKE_WAY = ']',
};
