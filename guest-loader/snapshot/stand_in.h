/*
 * A *stand-in* is where a snapshot is loaded: a bare partition of the hypervisor's that gets the
 * RAM and the vCPUs, and disks of the loader's that get the volatile writes. It becomes its
 * target's next run only when all is there. Call these from a job, which they may fail.
 */
#pragma once

#include "guest-loader/snapshot/passage.h"
#include "guest-loader/store/store.h"

/* Start with all but `target` and `ram` zeroed, and open the passage. */
struct stand_in {
    struct partition *target;
    struct ram ram;
    struct passage passage;
    uint32_t id;     /* 0 before it exists, and once it is the target's */
    uint64_t tsc_hz; /* the rate that its TSC is scaled to, or 0 */
    struct store_home scratch_home;
};

/* What a stand-in takes at most, if its RAM and its volatile writes are `contents` bytes. */
uint64_t stand_in_memory(uint64_t contents);

/* Makes it, with zeroed RAM from the passage's claim. */
MUST_CHECK bool stand_in_create(struct stand_in *stand_in);

/*
 * Tries out the store's keys and the devices, as the sandbox has left them. Only a device model can
 * check devices, so a target that has none finds out when it loads them.
 */
MUST_CHECK bool stand_in_check_state(struct stand_in *stand_in);

/* The same once the sandbox has loaded everything, which must have left it ready to run. */
MUST_CHECK bool stand_in_check_loaded(struct stand_in *stand_in);

/*
 * Gives it to the target after lifecycle_begin_restore(), and loads the devices, whose RTC catches
 * up by `absence` nanoseconds. This asks the sandbox nothing. The target is then frozen, except
 * that nobody holds it.
 */
MUST_CHECK bool stand_in_install(struct stand_in *stand_in, uint64_t absence);

/* Closes the passage and frees what the target has not taken. A target that waits for it fails. */
void stand_in_close(struct stand_in *stand_in);
