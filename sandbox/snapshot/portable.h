/* Makes the image of a vCPU fit a machine other than the one that it comes from. */
#pragma once

#include "ephor/state.h"
#include "lib/base.h"

/* Lists the MSRs that a snapshot holds, for VCPU_GET. */
void portable_list_msrs(struct ephor_vcpu_image *image);

/* Drops what the old machine had, but the guest was not offered in `cpuid` and did not use. */
void portable_trim(struct ephor_vcpu_image *image, const struct ephor_cpuid *cpuid);

/*
 * Adjusts an image from AMD-V to pass VT-x's stricter entry checks, in ways the guest cannot
 * notice.
 */
void portable_fit_vmx(struct ephor_vcpu_image *image);
