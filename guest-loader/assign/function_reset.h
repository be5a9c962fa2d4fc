/* Resets a real function in the best way that it has, without ever waiting. Main vCPU only. */
#pragma once

#include "guest-loader/assign/inventory.h"

enum reset_phase {
    RESET_DRAINING, /* a function-level reset waits for the function's requests to be answered */
    RESET_HOLDING,  /* the reset bits are set, and will be cleared at `until` */
    RESET_SETTLING,
    RESET_DONE,
    RESET_FAILED, /* the function has not come back */
};

struct function_reset {
    enum reset_phase phase;
    uint64_t until;
    uint64_t give_up;
    const struct host_pci *target;
    unsigned offset;
    uint16_t bits;
};

/*
 * Returns false if the function cannot be reset. Call function_reset_continue() to the end even so.
 */
bool function_reset_begin(struct function_reset *reset, const struct real_function *real);

/* At RESET_DONE, the function is set up as the firmware had it, but with bus mastering off. */
enum reset_phase function_reset_continue(struct function_reset *reset,
                                         const struct real_function *real);
