/*
 * What OVMF is told about its PC. It copies the ACPI tables into memory of its own choice. The
 * generation ID stays outside its memory map, so that the loader knows where it is.
 */
#include "sandbox/boot/ovmf.h"

#include "drivers/acpi.h"
#include "sandbox/boot/table_loader.h"

#define TABLES_FILE      "etc/acpi/tables"
#define TABLES_ALIGNMENT 64

/*
 * OVMF installs each table with a right checksum that a pointer leads to, and makes its own RSDP,
 * RSDT and XSDT. Of the others only the FADT has pointers, and so needs a new checksum.
 */
static void describe_tables(struct firmware *firmware, const struct config_partition *config)
{
    struct acpi_links links = acpi_tables_links(config);
    uint32_t checksum = links.fadt + offsetof(struct acpi_header, checksum);
    struct loader_command commands[ACPI_MAX_POINTERS + 2] = {
        {LOADER_ALLOCATE, TABLES_FILE, .allocate = {TABLES_ALIGNMENT, LOADER_ZONE_HIGH}},
    };
    size_t count = 1;

    for (unsigned i = 0; i < links.pointer_count; i++)
        commands[count++] =
            (struct loader_command){LOADER_ADD_POINTER, TABLES_FILE,
                                    .pointer = {TABLES_FILE, links.pointers[i], sizeof(uint32_t)}};
    commands[count++] = (struct loader_command){
        LOADER_ADD_CHECKSUM, TABLES_FILE, .checksum = {checksum, links.fadt, links.fadt_size}};
    firmware->acpi_tables[checksum] = 0;
    fw_cfg_add_file_at(&firmware->fw_cfg, TABLES_FILE, UEFI_TABLES, ACPI_GENERATION_OFFSET);
    fw_cfg_add_file(&firmware->fw_cfg, LOADER_FILE, commands, count * sizeof(*commands));
}

void ovmf_build(struct firmware *firmware, const struct config_partition *config, const void *image)
{
    firmware_begin(firmware, UEFI_TABLES);
    firmware_add_piece(firmware, image, VARIABLE_STORE_SIZE, UEFI_STORE_COPY);
    /* OVMF takes the rest of the first 4 GiB for devices, and must not find a reserved range there.
     */
    firmware_add_memory(firmware, 0, config->memory, false);
    acpi_tables_build(firmware->acpi_tables, 0, firmware->generation_address, config);
    describe_tables(firmware, config);
    firmware_finish_fw_cfg(firmware, config);
}
