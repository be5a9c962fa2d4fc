/* The VT-x back end, as the core sees it. */
#include "vmx/vmx.h"

const struct backend vmx_backend = {
    .name = "VT-x",
    .call_instruction = EPHOR_VMCALL,
    .is_present = vmx_is_present,
    .set_up = vmx_set_up,
    .start_cpu = vmx_start_cpu,
    .select = vmx_select,
    .release = vmx_release,
    .save = vmx_save,
    .restore = vmx_restore,
    .run = vmx_run,
    .get = vmx_get,
    .set = vmx_set,
    .set_efer = vmx_set_efer,
    .get_segment = vmx_get_segment,
    .set_segment = vmx_set_segment,
    .get_cpl = vmx_get_cpl,
    .set_pdptes = vmx_set_pdptes,
    .set_tsc_offset = vmx_set_tsc_offset,
    .set_asid = vmx_set_asid,
    .end_shadow = vmx_end_shadow,
    .blocked_events = vmx_blocked_events,
    .inject = vmx_inject,
    .set_windows = vmx_set_windows,
    .forget_events = vmx_forget_events,
};
