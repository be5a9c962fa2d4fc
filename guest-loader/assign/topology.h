/* Has a sandbox read the firmware's table of IOMMUs (sandbox/api/iommu.h). At start-up only. */
#pragma once

#include "drivers/acpi.h"
#include "sandbox/api/iommu.h"

/*
 * Calls `note` for each fact in the table, and fills in the units and I/O APICs of `iommus`, whose
 * `kind` the caller has set. Only their counts are checked here: the hypervisor checks the rest.
 * Returns why the IOMMUs cannot be used, or NULL.
 */
const char *topology_read(const struct acpi_header *table, struct ephor_iommus *iommus,
                          void (*note)(const struct table_note *note));

/* Visits every unit that the table names, perhaps twice, even if no unit can be used. */
void topology_visit_units(const struct acpi_header *table, enum ephor_iommu_kind kind,
                          void (*visit)(uint64_t address));
