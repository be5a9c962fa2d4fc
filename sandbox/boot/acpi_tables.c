/* The ACPI tables of a virtual PC (ACPI 6.5, section 5.2). */
#include "sandbox/boot/acpi_tables.h"

#include "board/chipset.h"
#include "board/pci_bus.h"
#include "drivers/acpi.h"
#include "ephor/control.h"
#include "ephor/pc.h"
#include "lib/string.h"

#include "sandbox/boot/dsdt.hex" /* dsdt_aml_code, which iasl makes from dsdt.asl */
#include "sandbox/boot/ps2.hex"  /* ps2_aml_code, likewise */

#define OEM_ID       "EPHOR "
#define ROOT_ENTRIES 5 /* the last is the WDAT, which only a watchdog needs */
#define HPET_ENTRY   3
#define SPACE_PORT   1
#define ACCESS_DWORD 3

#define FADT_WBINVD        BIT(0)
#define FADT_PROC_C1       BIT(2)
#define FADT_SLP_BUTTON    BIT(5) /* there is no fixed sleep button */
#define FADT_TMR_VAL_EXT   BIT(8)
#define FADT_RESET_REG_SUP BIT(10)
#define FADT_NO_C2         101 /* latencies that mean "unsupported" */
#define FADT_NO_C3         1001

#define BOOT_LEGACY_DEVICES  BIT(0)
#define BOOT_8042            BIT(1)
#define BOOT_VGA_NOT_PRESENT BIT(2)

#define MADT_PCAT_COMPAT     1
#define MADT_ENABLED         1
#define MADT_ALL_CPUS        0xff
#define MADT_LEVEL_HIGH_TRUE 0x0d

#define STATUS_WORKING 0x0f /* for _STA: present, enabled, shown and functioning */

#define WDAT_ENABLED 1
#define WDAT_NOT_PCI 0xff

#define AML_NAME_OP      0x08
#define AML_DWORD_PREFIX 0x0c

enum madt_type {
    MADT_LOCAL_APIC = 0,
    MADT_IO_APIC = 1,
    MADT_OVERRIDE = 2,
    MADT_LOCAL_NMI = 4,
};

/* From Microsoft's "Hardware Watchdog Timers Design Specification". */
enum wdat_action {
    WDAT_RESET = 1,
    WDAT_GET_CURRENT_COUNTDOWN = 4,
    WDAT_GET_COUNTDOWN = 5,
    WDAT_SET_COUNTDOWN = 6,
    WDAT_GET_RUNNING_STATE = 8,
    WDAT_SET_RUNNING_STATE = 9,
    WDAT_GET_STOPPED_STATE = 10,
    WDAT_SET_STOPPED_STATE = 11,
    WDAT_GET_STATUS = 32,
    WDAT_SET_STATUS = 33,
};

enum wdat_instruction {
    WDAT_READ_VALUE,
    WDAT_READ_COUNTDOWN,
    WDAT_WRITE_VALUE,
    WDAT_WRITE_COUNTDOWN,
};

struct PACKED facs {
    char signature[4];
    uint32_t length;
    uint8_t unused[24];
    uint8_t version;
    uint8_t reserved[31];
};

struct PACKED generic_address {
    uint8_t space;
    uint8_t bit_width;
    uint8_t bit_offset;
    uint8_t access_size;
    uint64_t address;
};

struct PACKED fadt {
    struct acpi_header header;
    uint32_t firmware_ctrl;
    uint32_t dsdt;
    uint8_t profile[2];
    uint16_t sci_int;
    uint8_t smi_commands[8];
    uint32_t pm1a_evt_blk;
    uint32_t pm1b_evt_blk;
    uint32_t pm1a_cnt_blk;
    uint32_t pm1b_cnt_blk;
    uint32_t pm2_cnt_blk;
    uint32_t pm_tmr_blk;
    uint32_t gpe0_blk;
    uint32_t gpe1_blk;
    uint8_t pm1_evt_len;
    uint8_t pm1_cnt_len;
    uint8_t pm2_cnt_len;
    uint8_t pm_tmr_len;
    uint8_t gpe0_blk_len;
    uint8_t gpe1_and_cst[3];
    uint16_t p_lvl2_lat;
    uint16_t p_lvl3_lat;
    uint8_t flush_duty_and_alarms[8];
    uint8_t century;
    uint16_t iapc_boot_arch;
    uint8_t reserved;
    uint32_t flags;
    struct generic_address reset_reg;
    uint8_t reset_value;
    uint8_t extended[147]; /* zero, so that the 32-bit addresses above count */
};

struct PACKED madt_local_apic {
    uint8_t type;
    uint8_t length;
    uint8_t processor;
    uint8_t apic_id;
    uint32_t flags;
};

struct PACKED madt_io_apic {
    uint8_t type;
    uint8_t length;
    uint8_t id;
    uint8_t reserved;
    uint32_t address;
    uint32_t first_interrupt;
};

struct PACKED madt_override {
    uint8_t type;
    uint8_t length;
    uint8_t bus;
    uint8_t irq;
    uint32_t interrupt;
    uint16_t flags;
};

struct PACKED madt_local_nmi {
    uint8_t type;
    uint8_t length;
    uint8_t processor;
    uint16_t flags;
    uint8_t lint;
};

struct PACKED madt {
    struct acpi_header header;
    uint32_t local_apic_address;
    uint32_t flags;
    struct madt_io_apic io_apic;
    struct madt_override timer;
    struct madt_override sci;
    struct madt_local_nmi nmi;
    struct madt_local_apic cpus[EPHOR_MAX_VCPUS];
};

struct PACKED mcfg {
    struct acpi_header header;
    uint64_t reserved;
    uint64_t address;
    uint16_t segment;
    uint8_t first_bus;
    uint8_t last_bus;
    uint32_t padding;
};

struct PACKED hpet_table {
    struct acpi_header header;
    uint32_t id;
    struct generic_address base;
    uint8_t number;
    uint16_t minimum_tick;
    uint8_t page_protection;
};

struct PACKED wdat_entry {
    uint8_t action;
    uint8_t instruction;
    uint16_t reserved;
    struct generic_address register_region;
    uint32_t value;
    uint32_t mask;
};

#define WDAT_ENTRY(action, instruction, offset, value)                                             \
    {                                                                                              \
        WDAT_##action, WDAT_##instruction, 0,                                                      \
            {SPACE_PORT, 32, 0, ACCESS_DWORD, WATCHDOG_PORT + (offset)}, value, UINT32_MAX         \
    }

static const struct wdat_entry wdat_entries[] = {
    WDAT_ENTRY(RESET, WRITE_VALUE, WATCHDOG_LEFT, 0),
    WDAT_ENTRY(GET_CURRENT_COUNTDOWN, READ_COUNTDOWN, WATCHDOG_LEFT, 0),
    WDAT_ENTRY(GET_COUNTDOWN, READ_COUNTDOWN, WATCHDOG_TIMEOUT, 0),
    WDAT_ENTRY(SET_COUNTDOWN, WRITE_COUNTDOWN, WATCHDOG_TIMEOUT, 0),
    WDAT_ENTRY(GET_RUNNING_STATE, READ_VALUE, WATCHDOG_RUNNING, 1),
    WDAT_ENTRY(SET_RUNNING_STATE, WRITE_VALUE, WATCHDOG_RUNNING, 1),
    WDAT_ENTRY(GET_STOPPED_STATE, READ_VALUE, WATCHDOG_RUNNING, 0),
    WDAT_ENTRY(SET_STOPPED_STATE, WRITE_VALUE, WATCHDOG_RUNNING, 0),
    WDAT_ENTRY(GET_STATUS, READ_VALUE, WATCHDOG_EXPIRED, 1),
    WDAT_ENTRY(SET_STATUS, WRITE_VALUE, WATCHDOG_EXPIRED, 0),
};

struct PACKED wdat {
    struct acpi_header header;
    uint32_t header_length;
    uint16_t pci_segment;
    uint8_t pci_bus;
    uint8_t pci_device;
    uint8_t pci_function;
    uint8_t reserved[3];
    uint32_t timer_period; /* in milliseconds */
    uint32_t max_count;
    uint32_t min_count;
    uint8_t flags;
    uint8_t more_reserved[3];
    uint32_t entry_count;
    struct wdat_entry entries[ARRAY_SIZE(wdat_entries)];
};

/* The AML of Name (NAME, VALUE). */
struct PACKED aml_number {
    uint8_t name_op;
    char name[4];
    uint8_t prefix;
    uint32_t value;
};

/* The compiled dsdt.asl, followed by the numbers that are known only at run time. */
struct PACKED dsdt {
    struct acpi_header header;
    uint8_t code[sizeof(dsdt_aml_code) - sizeof(struct acpi_header)];
    struct aml_number generation_address;
    struct aml_number hpet_status;
    struct aml_number has_display;
    struct aml_number has_wide_window;
    struct aml_number shows_region;
    uint8_t ps2[sizeof(ps2_aml_code) - sizeof(struct acpi_header)]; /* only with a display */
};

/* The FACS must be aligned to 64 bytes. */
struct PACKED tables {
    struct acpi_rsdp rsdp;
    uint8_t padding[64 - sizeof(struct acpi_rsdp)];
    struct facs facs;
    struct acpi_header xsdt;
    uint64_t xsdt_entries[ROOT_ENTRIES];
    struct acpi_header rsdt;
    uint32_t rsdt_entries[ROOT_ENTRIES];
    struct fadt fadt;
    struct madt madt;
    struct mcfg mcfg;
    struct hpet_table hpet;
    struct dsdt dsdt;
    struct wdat wdat;
};

_Static_assert(sizeof(struct facs) == 64 && sizeof(struct fadt) == 276, "as ACPI 6 has them");
_Static_assert(sizeof(struct tables) <= ACPI_GENERATION_OFFSET, "the tables fit their page");

/* Writes the header of a table whose body is complete. */
static void seal(struct acpi_header *header, const char *signature, uint8_t revision, size_t length)
{
    *header = (struct acpi_header){
        .length = (uint32_t)length,
        .revision = revision,
        .oem_id = OEM_ID,
        .oem_table_id = "EPHORPC ",
        .oem_revision = 1,
        .creator_id = "EPHR",
        .creator_revision = 1,
    };
    memcpy(header->signature, signature, sizeof(header->signature));
    header->checksum = (uint8_t)-acpi_sum(header, length);
}

static void build_fadt(struct fadt *fadt, uint32_t address, bool has_display)
{
    *fadt = (struct fadt){
        .firmware_ctrl = address + offsetof(struct tables, facs),
        .dsdt = address + offsetof(struct tables, dsdt),
        .sci_int = PM_IRQ,
        .pm1a_evt_blk = PM_PORT + PM_STATUS,
        .pm1a_cnt_blk = PM_PORT + PM_CONTROL,
        .pm_tmr_blk = PM_PORT + PM_TIMER,
        .gpe0_blk = PM_PORT + PM_GPE_STATUS,
        .pm1_evt_len = 2 * sizeof(uint16_t),
        .pm1_cnt_len = sizeof(uint16_t),
        .pm_tmr_len = sizeof(uint32_t),
        .gpe0_blk_len = 2 * sizeof(uint8_t),
        .p_lvl2_lat = FADT_NO_C2,
        .p_lvl3_lat = FADT_NO_C3,
        .century = CMOS_CENTURY,
        .iapc_boot_arch = BOOT_LEGACY_DEVICES | (has_display ? BOOT_8042 : BOOT_VGA_NOT_PRESENT),
        .flags =
            FADT_WBINVD | FADT_PROC_C1 | FADT_SLP_BUTTON | FADT_TMR_VAL_EXT | FADT_RESET_REG_SUP,
        .reset_reg = {.space = SPACE_PORT, .bit_width = 8, .address = RESET_CONTROL_PORT},
        .reset_value = RESET_SYS_RST | RESET_RST_CPU,
    };
    seal(&fadt->header, "FACP", 6, sizeof(*fadt));
}

static bool shows_region(const struct config_partition *config)
{
    for (unsigned i = 0; i < config->region_count; i++) {
        if (config->regions[i].pci)
            return true;
    }
    return false;
}

static void build_dsdt(struct dsdt *dsdt, uint32_t generation_address,
                       const struct config_partition *config)
{
    /* OVMF places BARs upward from 2 GiB, or from 3 GiB if RAM is in the way. */
    bool is_wide = config->firmware == CONFIG_FIRMWARE_UEFI && config->memory <= 2 * GIB;

    memcpy(dsdt, dsdt_aml_code, sizeof(dsdt_aml_code));
    dsdt->generation_address =
        (struct aml_number){AML_NAME_OP, "VGIA", AML_DWORD_PREFIX, generation_address};
    dsdt->hpet_status = (struct aml_number){AML_NAME_OP, "HSTA", AML_DWORD_PREFIX, STATUS_WORKING};
    dsdt->has_display = (struct aml_number){AML_NAME_OP, "DISP", AML_DWORD_PREFIX, config->display};
    dsdt->has_wide_window = (struct aml_number){AML_NAME_OP, "WIDE", AML_DWORD_PREFIX, is_wide};
    dsdt->shows_region =
        (struct aml_number){AML_NAME_OP, "SHOW", AML_DWORD_PREFIX, shows_region(config)};
    memcpy(dsdt->ps2, ps2_aml_code + sizeof(struct acpi_header), sizeof(dsdt->ps2));
    seal(&dsdt->header, "DSDT", dsdt->header.revision,
         config->display ? sizeof(*dsdt) : offsetof(struct dsdt, ps2));
}

static void build_madt(struct madt *madt, unsigned vcpus)
{
    *madt = (struct madt){
        .local_apic_address = EPHOR_PC_LAPIC,
        .flags = MADT_PCAT_COMPAT,
        .io_apic = {MADT_IO_APIC, sizeof(madt->io_apic), .address = EPHOR_PC_IOAPIC},
        .timer = {MADT_OVERRIDE, sizeof(madt->timer), .irq = 0, .interrupt = EPHOR_PC_PIT_PIN},
        .sci = {MADT_OVERRIDE, sizeof(madt->sci), .irq = PM_IRQ, .interrupt = PM_IRQ,
                .flags = MADT_LEVEL_HIGH_TRUE},
        .nmi = {MADT_LOCAL_NMI, sizeof(madt->nmi), .processor = MADT_ALL_CPUS, .lint = 1},
    };
    for (unsigned vcpu = 0; vcpu < vcpus; vcpu++) {
        madt->cpus[vcpu] = (struct madt_local_apic){
            .type = MADT_LOCAL_APIC,
            .length = sizeof(madt->cpus[0]),
            .processor = (uint8_t)vcpu,
            .apic_id = (uint8_t)vcpu,
            .flags = MADT_ENABLED,
        };
    }
    seal(&madt->header, "APIC", 4, offsetof(struct madt, cpus) + vcpus * sizeof(madt->cpus[0]));
}

static void build_wdat(struct wdat *wdat)
{
    *wdat = (struct wdat){
        .header_length = offsetof(struct wdat, entries) - sizeof(wdat->header),
        .pci_segment = WDAT_NOT_PCI,
        .pci_bus = WDAT_NOT_PCI,
        .pci_device = WDAT_NOT_PCI,
        .pci_function = WDAT_NOT_PCI,
        .timer_period = WATCHDOG_TICK_MS,
        .max_count = WATCHDOG_MAX_TIMEOUT,
        .min_count = 1,
        .flags = WDAT_ENABLED,
        .entry_count = ARRAY_SIZE(wdat_entries),
    };
    memcpy(wdat->entries, wdat_entries, sizeof(wdat_entries));
    seal(&wdat->header, "WDAT", 1, sizeof(*wdat));
}

static unsigned count_root_entries(const struct config_partition *config)
{
    return config->watchdog ? ROOT_ENTRIES : ROOT_ENTRIES - 1;
}

static void build_roots(struct tables *tables, uint32_t address, unsigned count)
{
    tables->rsdt_entries[0] = address + offsetof(struct tables, fadt);
    tables->rsdt_entries[1] = address + offsetof(struct tables, madt);
    tables->rsdt_entries[2] = address + offsetof(struct tables, mcfg);
    tables->rsdt_entries[HPET_ENTRY] = address + offsetof(struct tables, hpet);
    tables->rsdt_entries[4] = address + offsetof(struct tables, wdat);
    for (unsigned i = 0; i < count; i++)
        tables->xsdt_entries[i] = tables->rsdt_entries[i];
    seal(&tables->rsdt, "RSDT", 1, sizeof(tables->rsdt) + count * sizeof(tables->rsdt_entries[0]));
    seal(&tables->xsdt, "XSDT", 1, sizeof(tables->xsdt) + count * sizeof(tables->xsdt_entries[0]));

    tables->rsdp = (struct acpi_rsdp){
        .signature = "RSD PTR ",
        .oem_id = OEM_ID,
        .revision = 2,
        .rsdt = address + offsetof(struct tables, rsdt),
        .length = sizeof(tables->rsdp),
        .xsdt = address + offsetof(struct tables, xsdt),
    };
    tables->rsdp.checksum = (uint8_t)-acpi_sum(&tables->rsdp, ACPI_RSDP_V1_SIZE);
    tables->rsdp.extended_checksum = (uint8_t)-acpi_sum(&tables->rsdp, sizeof(tables->rsdp));
}

void acpi_tables_build(uint8_t page[ACPI_TABLES_SIZE], uint32_t address,
                       uint64_t generation_address, const struct config_partition *config)
{
    struct tables *tables = memset(page, 0, ACPI_TABLES_SIZE);

    tables->facs = (struct facs){.signature = "FACS", .length = sizeof(tables->facs), .version = 2};
    build_dsdt(&tables->dsdt, (uint32_t)generation_address, config);
    build_fadt(&tables->fadt, address, config->display);
    build_madt(&tables->madt, config->vcpus);
    tables->mcfg.address = PCI_ECAM;
    seal(&tables->mcfg.header, "MCFG", 1, sizeof(tables->mcfg));
    tables->hpet = (struct hpet_table){
        .id = HPET_ID, .base.address = HPET_ADDRESS, .minimum_tick = HPET_MIN_PERIOD};
    seal(&tables->hpet.header, "HPET", 1, sizeof(tables->hpet));
    if (config->watchdog)
        build_wdat(&tables->wdat);
    build_roots(tables, address, count_root_entries(config));
}

void acpi_tables_hide_hpet(uint8_t page[ACPI_TABLES_SIZE])
{
    struct tables *tables = (struct tables *)page;
    size_t last = (tables->rsdt.length - sizeof(tables->rsdt)) / sizeof(uint32_t) - 1;

    tables->rsdt_entries[HPET_ENTRY] = tables->rsdt_entries[last];
    tables->xsdt_entries[HPET_ENTRY] = tables->xsdt_entries[last];
    seal(&tables->rsdt, "RSDT", 1, tables->rsdt.length - sizeof(uint32_t));
    seal(&tables->xsdt, "XSDT", 1, tables->xsdt.length - sizeof(uint64_t));
    tables->dsdt.hpet_status.value = 0;
    seal(&tables->dsdt.header, "DSDT", tables->dsdt.header.revision, tables->dsdt.header.length);
}

struct acpi_links acpi_tables_links(const struct config_partition *config)
{
    struct acpi_links links = {
        .pointers = {offsetof(struct tables, fadt.firmware_ctrl),
                     offsetof(struct tables, fadt.dsdt)},
        .pointer_count = 2,
        .fadt = offsetof(struct tables, fadt),
        .fadt_size = sizeof(struct fadt),
    };

    _Static_assert(2 + ROOT_ENTRIES <= ACPI_MAX_POINTERS, "there is room for every table");
    for (unsigned i = 0; i < count_root_entries(config); i++)
        links.pointers[links.pointer_count++] =
            (uint32_t)(offsetof(struct tables, rsdt_entries) + i * sizeof(uint32_t));
    return links;
}
