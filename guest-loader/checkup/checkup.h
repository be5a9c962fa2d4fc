/* The boot option `checkup`: tests the machine, and shows a report of one page. */
#pragma once

/*
 * Replaces the rest of the loader's usual start-up: ephor.conf is not read, and the check-up starts
 * the IOMMU and USB itself. The shell's prompt follows the report.
 */
void checkup_start(void);
