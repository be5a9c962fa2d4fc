/* Has a sandbox read the firmware's table of IOMMUs (sandbox/api/iommu.h). At start-up only. */
#pragma once

#include "drivers/acpi.h"
#include "sandbox/api/iommu.h"

/*
 * Passes on each note, and fills in the units and I/O APICs of `iommus`, whose kind is set. Only
 * their counts are checked: the hypervisor checks the rest. Returns an obstacle in words, or NULL.
 */
const char *topology_read(const struct acpi_header *table, struct ephor_iommus *iommus,
                          void (*note)(const struct table_note *note));

/* Visits every unit that the table names, perhaps twice, even if none of them can be used. */
void topology_visit_units(const struct acpi_header *table, enum ephor_iommu_kind kind,
                          void (*visit)(uint64_t address));
