/* The memory map and the BIOS areas of a virtual PC. docs/virtual-pc.md has the picture. */
#include "sandbox/boot/firmware.h"

#include "board/chipset.h"
#include "board/ram.h"
#include "ephor/pc.h"
#include "lib/string.h"
#include "sandbox/boot/boot_order.h"
#include "sandbox/boot/table_loader.h"

#define BIOS_DATA    0x400
#define EBDA         KERNEL_LOW_RAM_END
#define EBDA_END     0xa0000
#define BIOS_ROM     0xe0000
#define MP_TABLES    0xf0000
#define SMBIOS       0xf1000
#define RESET_VECTOR 0xffff0

#define EQUIPMENT_FPU        0x0002
#define EQUIPMENT_PS2_MOUSE  0x0004
#define EQUIPMENT_COLOR_TEXT 0x0020
#define EQUIPMENT_ONE_SERIAL 0x0200

#define VIDEO_MODE_TEXT 3
#define COLOR_CRTC_PORT 0x3d4

static const uint8_t ebda_kib = (EBDA_END - EBDA) / KIB;

/* For kernels that reboot by a real-mode jump to the BIOS. */
static const struct PACKED {
    uint8_t mov_dx;
    uint16_t port;
    uint8_t mov_al;
    uint8_t value;
    uint8_t out_dx_al;
    uint8_t hlt;
} reset_code = {0xba, RESET_CONTROL_PORT, 0xb0, RESET_SYS_RST | RESET_RST_CPU, 0xee, 0xf4};

void firmware_add_piece(struct firmware *firmware, const void *data, uint64_t size, uint64_t to)
{
    firmware->pieces[firmware->piece_count++] = (struct kernel_piece){data, size, to};
}

void firmware_begin(struct firmware *firmware, uint64_t tables_address)
{
    memset(firmware, 0, sizeof(*firmware));
    firmware->machine.ranges = firmware->ranges;
    firmware->machine.rsdp_address = tables_address;
    firmware->machine.rsdp = firmware->acpi_tables;
    firmware->generation_address = tables_address + ACPI_GENERATION_OFFSET;
    firmware_add_piece(firmware, firmware->acpi_tables, ACPI_TABLES_SIZE, tables_address);
}

void firmware_add_range(struct firmware *firmware, uint64_t start, uint64_t end,
                        enum kernel_range_type type)
{
    if (end > start) {
        firmware->ranges[firmware->machine.range_count++] =
            (struct kernel_range){.address = start, .size = end - start, .type = type};
    }
}

void firmware_add_memory(struct firmware *firmware, uint64_t start, uint64_t memory,
                         bool reserves_ecam)
{
    struct ram ram = ram_lay_out(memory, (struct ram_options){0});

    firmware_add_range(firmware, start, ram.banks[RAM_LOW_BANK].size, KERNEL_RANGE_RAM);
    if (reserves_ecam)
        firmware_add_range(firmware, PCI_ECAM, PCI_ECAM + PCI_ECAM_SIZE, KERNEL_RANGE_RESERVED);
    firmware_add_range(firmware, ram.banks[RAM_HIGH_BANK].address, ram_end(&ram), KERNEL_RANGE_RAM);
}

void firmware_offer_rsdp(struct firmware *firmware)
{
    fw_cfg_add_file(&firmware->fw_cfg, RSDP_FILE, firmware->acpi_tables, KERNEL_RSDP_SIZE);
    table_loader_add_for_rsdp(&firmware->fw_cfg);
}

void firmware_finish_fw_cfg(struct firmware *firmware, const struct config_partition *config)
{
    struct fw_cfg_items *items = &firmware->fw_cfg;
    struct smbios *smbios = &firmware->smbios;

    smbios_build(smbios, 0, config);
    fw_cfg_add_file(items, "etc/smbios/smbios-anchor", &smbios->entry_point,
                    sizeof(smbios->entry_point));
    fw_cfg_add_file(items, "etc/smbios/smbios-tables", smbios->table,
                    smbios->entry_point.table_length);
    fw_cfg_add_file(items, "etc/e820", firmware->ranges,
                    firmware->machine.range_count * sizeof(*firmware->ranges));
    fw_cfg_add_number(items, FW_CFG_NB_CPUS, (uint16_t)config->vcpus);
    fw_cfg_add_number(items, FW_CFG_MAX_CPUS, (uint16_t)config->vcpus);
    boot_order_describe(items, config);
    fw_cfg_finish(items);
    firmware_add_piece(firmware, &items->table, sizeof(items->table), FIRMWARE_DATA);
}

static struct bios_data make_bios_data(bool has_display)
{
    return (struct bios_data){
        .serial_ports = {EPHOR_PC_UART},
        .ebda_segment = EBDA >> 4,
        .equipment = EQUIPMENT_FPU | EQUIPMENT_COLOR_TEXT | EQUIPMENT_ONE_SERIAL |
                     (has_display ? EQUIPMENT_PS2_MOUSE : 0),
        .low_ram_kib = EBDA / KIB,
        .video_mode = VIDEO_MODE_TEXT,
        .columns = KERNEL_TEXT_COLUMNS,
        .video_page_size = PAGE_SIZE,
        .crtc_port = COLOR_CRTC_PORT,
        .last_row = KERNEL_TEXT_ROWS - 1,
    };
}

void firmware_build(struct firmware *firmware, const struct config_partition *config)
{
    firmware_begin(firmware, BIOS_ROM);
    firmware_add_piece(firmware, &firmware->bios_data, sizeof(firmware->bios_data), BIOS_DATA);
    firmware_add_piece(firmware, &ebda_kib, sizeof(ebda_kib), EBDA);
    firmware_add_piece(firmware, firmware->mp_tables, sizeof(firmware->mp_tables), MP_TABLES);
    firmware_add_piece(firmware, &firmware->smbios, sizeof(firmware->smbios), SMBIOS);
    firmware_add_piece(firmware, &reset_code, sizeof(reset_code), RESET_VECTOR);

    firmware_add_range(firmware, 0, EBDA, KERNEL_RANGE_RAM);
    firmware_add_range(firmware, EBDA, EBDA_END, KERNEL_RANGE_RESERVED);
    firmware_add_range(firmware, BIOS_ROM, MIB, KERNEL_RANGE_RESERVED);
    firmware_add_memory(firmware, MIB, config->memory, true);

    firmware->bios_data = make_bios_data(config->display);
    acpi_tables_build(firmware->acpi_tables, BIOS_ROM, firmware->generation_address, config);
    mp_tables_build(firmware->mp_tables, MP_TABLES, config->vcpus);
    smbios_build(&firmware->smbios, SMBIOS, config);
}
