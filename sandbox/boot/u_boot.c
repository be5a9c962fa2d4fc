/*
 * What U-Boot is told about its PC. It makes its own memory map from the sizes in the CMOS, so the
 * ACPI tables lie where that has no RAM.
 */
#include "sandbox/boot/u_boot.h"

#include "board/ram.h"
#include "formats/rom.h"

// NOLINTNEXTLINE(misc-redundant-expression)
_Static_assert(ROM_MAX_U_BOOT_SIZE == RAM_U_BOOT_SIZE, "the partition has RAM for it");

void u_boot_build(struct firmware *firmware, const struct config_partition *config)
{
    firmware_begin(firmware, U_BOOT_TABLES);
    firmware_add_memory(firmware, 0, config->memory, true);
    acpi_tables_build(firmware->acpi_tables, U_BOOT_TABLES, firmware->generation_address, config);
    firmware_offer_rsdp(firmware);
    firmware_finish_fw_cfg(firmware, config);
}
