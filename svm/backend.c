/* The AMD-V back end, as the core sees it. */
#include "svm/svm.h"

const struct backend svm_backend = {
    .name = "AMD-V",
    .call_instruction = EPHOR_VMMCALL,
    .is_present = svm_is_present,
    .set_up = svm_set_up,
    .start_cpu = svm_start_cpu,
    .select = svm_select,
    .release = svm_release,
    .save = svm_save,
    .restore = svm_restore,
    .run = svm_run,
    .get = svm_get,
    .set = svm_set,
    .set_efer = svm_set_efer,
    .get_segment = svm_get_segment,
    .set_segment = svm_set_segment,
    .get_cpl = svm_get_cpl,
    .set_pdptes = svm_set_pdptes,
    .set_tsc_offset = svm_set_tsc_offset,
    .set_asid = svm_set_asid,
    .end_shadow = svm_end_shadow,
    .blocked_events = svm_blocked_events,
    .inject = svm_inject,
    .set_windows = svm_set_windows,
    .forget_events = svm_forget_events,
};
