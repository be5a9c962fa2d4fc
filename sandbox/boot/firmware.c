/* The memory map and the BIOS areas of a virtual PC. docs/virtual-pc.md has the picture. */
#include "sandbox/boot/firmware.h"

#include "board/chipset.h"
#include "board/ram.h"
#include "ephor/pc.h"
#include "formats/rom.h"

#define BIOS_DATA    0x400
#define EBDA         KERNEL_LOW_RAM_END
#define EBDA_END     0xa0000
#define BIOS_ROM     0xe0000
#define MP_TABLES    0xf0000
#define RESET_VECTOR 0xffff0

/* With a real BIOS, the ACPI tables lie just before its ROM. */
#define ROM_TABLES (ROM_END - ROM_MAX_SIZE - ACPI_TABLES_SIZE)

_Static_assert(ROM_END - ROM_TABLES == RAM_ROM_SIZE, "the partition has RAM for both");

#define EQUIPMENT_FPU        0x0002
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

static void add_range(struct firmware *firmware, uint64_t start, uint64_t end,
                      enum kernel_range_type type)
{
    if (end > start) {
        firmware->ranges[firmware->machine.range_count++] =
            (struct kernel_range){.address = start, .size = end - start, .type = type};
    }
}

/* Adds the ranges from `start` on. */
static void lay_out_memory(struct firmware *firmware, uint64_t start, uint64_t memory)
{
    struct ram ram = ram_lay_out(memory, (struct ram_options){0});

    add_range(firmware, start, ram.banks[RAM_LOW_BANK].size, KERNEL_RANGE_RAM);
    add_range(firmware, PCI_ECAM, PCI_ECAM + PCI_ECAM_SIZE, KERNEL_RANGE_RESERVED);
    add_range(firmware, ram.banks[RAM_HIGH_BANK].address, ram_end(&ram), KERNEL_RANGE_RAM);
}

void firmware_build(struct firmware *firmware, uint64_t memory, unsigned vcpus)
{
    *firmware = (struct firmware){
        .pieces[0] = {&firmware->bios_data, sizeof(firmware->bios_data), BIOS_DATA},
        .pieces[1] = {&ebda_kib, sizeof(ebda_kib), EBDA},
        .pieces[2] = {firmware->acpi_tables, sizeof(firmware->acpi_tables), BIOS_ROM},
        .pieces[3] = {&reset_code, sizeof(reset_code), RESET_VECTOR},
        .pieces[4] = {firmware->mp_tables, sizeof(firmware->mp_tables), MP_TABLES},
        .machine = {.ranges = firmware->ranges,
                    .rsdp_address = BIOS_ROM,
                    .rsdp = firmware->acpi_tables},
        .generation_address = BIOS_ROM + ACPI_GENERATION_OFFSET,
        .bios_data.serial_ports = {EPHOR_PC_UART},
        .bios_data.ebda_segment = EBDA >> 4,
        .bios_data.equipment = EQUIPMENT_FPU | EQUIPMENT_COLOR_TEXT | EQUIPMENT_ONE_SERIAL,
        .bios_data.low_ram_kib = EBDA / KIB,
        .bios_data.video_mode = VIDEO_MODE_TEXT,
        .bios_data.columns = KERNEL_TEXT_COLUMNS,
        .bios_data.video_page_size = PAGE_SIZE,
        .bios_data.crtc_port = COLOR_CRTC_PORT,
        .bios_data.last_row = KERNEL_TEXT_ROWS - 1,
    };
    add_range(firmware, 0, EBDA, KERNEL_RANGE_RAM);
    add_range(firmware, EBDA, EBDA_END, KERNEL_RANGE_RESERVED);
    add_range(firmware, BIOS_ROM, MIB, KERNEL_RANGE_RESERVED);
    lay_out_memory(firmware, MIB, memory);
    acpi_tables_build(firmware->acpi_tables, BIOS_ROM, vcpus);
    mp_tables_build(firmware->mp_tables, MP_TABLES, vcpus);
}

void firmware_build_for_bios(struct firmware *firmware, uint64_t memory, unsigned vcpus)
{
    *firmware = (struct firmware){
        .pieces[0] = {firmware->acpi_tables, sizeof(firmware->acpi_tables), ROM_TABLES},
        .machine = {.ranges = firmware->ranges,
                    .rsdp_address = ROM_TABLES,
                    .rsdp = firmware->acpi_tables},
        .generation_address = ROM_TABLES + ACPI_GENERATION_OFFSET,
    };
    lay_out_memory(firmware, 0, memory);
    add_range(firmware, ROM_TABLES, ROM_END, KERNEL_RANGE_RESERVED);
    acpi_tables_build(firmware->acpi_tables, ROM_TABLES, vcpus);
}
