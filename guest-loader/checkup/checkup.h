/* The boot option `checkup`: tests the machine, and shows a report of one page. */
#pragma once

/*
 * Stands in for all that the loader otherwise does at boot after its own set-up: ephor.conf is not
 * read, and the IOMMU and USB are started in their turn. The shell's prompt follows the report.
 */
void checkup_start(void);
