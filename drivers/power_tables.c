/* Reads the FADT (ACPI 6.5, section 5.2.9), and finds \_S5 without an AML interpreter. */
#include "drivers/power_tables.h"

#include "lib/string.h"

#define PWR_BUTTON      BIT(4)
#define RESET_REG_SUP   BIT(10)
#define HW_REDUCED_ACPI BIT(20)

#define AML_ZERO        0x00
#define AML_ONE         0x01
#define AML_NAME        0x08
#define AML_BYTE        0x0a
#define AML_WORD        0x0b
#define AML_DWORD       0x0c
#define AML_PACKAGE     0x12
#define AML_ROOT        '\\'
#define AML_NAME_LENGTH 4

struct PACKED fadt {
    struct acpi_header header;
    uint32_t firmware_ctrl;
    uint32_t dsdt;
    uint8_t before_smi_cmd[4];
    uint32_t smi_cmd;
    uint8_t acpi_enable;
    uint8_t before_pm1_evt[3];
    uint32_t pm1_evt_blk[2];
    uint32_t pm1_cnt_blk[2];
    uint8_t before_pm1_evt_len[16];
    uint8_t pm1_evt_len;
    uint8_t before_flags[23];
    uint32_t flags;
    struct power_register reset_reg;
    uint8_t reset_value;
    uint8_t before_x_dsdt[11];
    uint64_t x_dsdt;
    struct power_register x_pm1_evt_blk[2];
    struct power_register x_pm1_cnt_blk[2];
    struct power_register before_sleep_control[4];
    struct power_register sleep_control_reg;
};

_Static_assert(offsetof(struct fadt, pm1_evt_len) == 88, "FADT layout");
_Static_assert(offsetof(struct fadt, flags) == 112, "FADT layout");
_Static_assert(offsetof(struct fadt, sleep_control_reg) == 244, "FADT layout");

struct aml {
    const uint8_t *at;
    const uint8_t *end;
};

/* Past the end this gives 0xff, which no rule below accepts as an opcode. */
static uint8_t aml_next(struct aml *aml)
{
    return aml->at < aml->end ? *aml->at++ : UINT8_MAX;
}

static void aml_skip(struct aml *aml, unsigned count)
{
    aml->at += min_u64(count, aml->end - aml->at);
}

/* Takes a constant, and gives its low byte. */
static bool aml_constant(struct aml *aml, uint8_t *value)
{
    uint8_t opcode = aml_next(aml);

    if (opcode == AML_ZERO || opcode == AML_ONE) {
        *value = opcode;
        return true;
    }
    if ((opcode != AML_BYTE && opcode != AML_WORD && opcode != AML_DWORD) || aml->at == aml->end)
        return false;
    *value = *aml->at;
    aml_skip(aml, 1U << (opcode - AML_BYTE));
    return true;
}

/* Name (_S5, Package () { A, B, ... }), from after the name. */
static bool read_sleep_types(struct aml aml, uint8_t types[2])
{
    unsigned elements;

    if (aml_next(&aml) != AML_PACKAGE)
        return false;
    aml_skip(&aml, aml_next(&aml) >> 6); /* a PkgLength's top two bits count its further bytes */
    elements = aml_next(&aml);
    if (!elements || !aml_constant(&aml, &types[0]))
        return false;
    types[1] = types[0];
    return elements == 1 || aml_constant(&aml, &types[1]);
}

static bool find_soft_off(const struct acpi_header *table, uint8_t types[2])
{
    const uint8_t *end;

    if (!table)
        return false;
    end = (const uint8_t *)table + table->length;
    for (const uint8_t *at = (const uint8_t *)(table + 1); end - at > AML_NAME_LENGTH; at++) {
        bool defined = at[-1] == AML_NAME || (at[-1] == AML_ROOT && at[-2] == AML_NAME);

        if (defined && memcmp(at, "_S5_", AML_NAME_LENGTH) == 0 &&
            read_sleep_types((struct aml){at + AML_NAME_LENGTH, end}, types))
            return true;
    }
    return false;
}

static bool find_soft_off_in_ssdts(acpi_map_fn *map, uint64_t root, uint8_t types[2])
{
    const struct acpi_header *table;

    for (size_t cursor = 0; (table = acpi_find_next(map, root, "SSDT", &cursor));) {
        if (find_soft_off(table, types))
            return true;
    }
    return false;
}

/* The extended field of a register block has precedence over its port. */
static struct power_register block_of(struct power_register extended, uint32_t port)
{
    return extended.address ? extended
                            : (struct power_register){.space = POWER_SPACE_PORT, .address = port};
}

bool power_tables_read(struct power_tables *tables, acpi_map_fn *map, uint64_t root)
{
    const struct acpi_header *table = acpi_find(map, root, "FACP");
    struct fadt fadt = {0}; /* older revisions are shorter */

    *tables = (struct power_tables){0};
    if (!table)
        return false;
    memcpy(&fadt, table, min_u64(table->length, sizeof(fadt)));
    for (size_t i = 0; i < ARRAY_SIZE(tables->control); i++) {
        tables->control[i] = block_of(fadt.x_pm1_cnt_blk[i], fadt.pm1_cnt_blk[i]);
        if (!(fadt.flags & HW_REDUCED_ACPI))
            tables->events[i] = block_of(fadt.x_pm1_evt_blk[i], fadt.pm1_evt_blk[i]);
    }
    tables->events_size = fadt.pm1_evt_len;
    tables->has_method_button = fadt.flags & PWR_BUTTON;
    if (fadt.flags & HW_REDUCED_ACPI)
        tables->sleep_control = fadt.sleep_control_reg;
    if (fadt.flags & RESET_REG_SUP)
        tables->reset = fadt.reset_reg;
    tables->reset_value = fadt.reset_value;
    tables->smi_command = (uint16_t)fadt.smi_cmd;
    tables->acpi_enable = fadt.acpi_enable;
    tables->has_soft_off = find_soft_off(acpi_table(map, fadt.x_dsdt ? fadt.x_dsdt : fadt.dsdt),
                                         tables->sleep_types) ||
                           find_soft_off_in_ssdts(map, root, tables->sleep_types);
    return true;
}
