/* A local APIC in its external form. For its vCPU's own CPU. */
#pragma once

#include "ephor/state.h"
#include "hypervisor/devices/lapic.h"

void lapic_save(const struct lapic *lapic, struct ephor_apic *image);

/* Drops reserved bits. False for an illegal base, and then nothing has changed. */
MUST_CHECK bool lapic_load(struct lapic *lapic, const struct ephor_apic *image);
