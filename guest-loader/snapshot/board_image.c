/* The loader's devices in a snapshot. Where it can, loading goes through their registers. */
#include "guest-loader/snapshot/board_image.h"

#include "guest-loader/snapshot/job.h"
#include "guest-loader/snapshot/virtio_image.h"
#include "lib/string.h"

_Static_assert(CMOS_SIZE == SNAPSHOT_CMOS_SIZE &&
                   PCI_SLOTS - PCI_FIRST_FREE_SLOT <= SNAPSHOT_MAX_DEVICES,
               "a snapshot has room for the board");

bool board_image_settle(struct pc *pc)
{
    bool settled = true;

    for (unsigned i = 0; i < pc->bus.count; i++)
        settled &= virtio_image_settle(virtio_of(pc->bus.functions[i]));
    return settled;
}

static void save_acpi(const struct pc *pc, struct contents *contents)
{
    contents->acpi_count = pc->generation_address ? 1 : 0;
    contents->acpi[0] = (struct snapshot_acpi){
        .generation_address = pc->generation_address,
        .gpe_status = pc->pm.gpe_status,
        .gpe_enable = pc->pm.gpe_enable,
        .panic_events = pc->pvpanic.events,
        .panic_vcpu = pc->pvpanic.vcpu,
    };
}

static void load_acpi(struct pc *pc, const struct snapshot_acpi *acpi)
{
    pc->generation_address = acpi->generation_address;
    pc->pm.gpe_status = acpi->gpe_status;
    pc->pm.gpe_enable = acpi->gpe_enable;
    pvpanic_write(&pc->pvpanic, acpi->panic_events, acpi->panic_vcpu);
}

void board_image_save(struct pc *pc, struct contents *contents, uint64_t now)
{
    struct snapshot_board *board = &contents->board;
    bool is_being_set = pc->cmos.registers[CMOS_B] & CMOS_B_SET;

    cmos_advance(&pc->cmos, now);
    contents->clocks.rtc_wall = is_being_set ? 0 : cmos_wall_ns(&pc->cmos, now);
    memcpy(board->cmos, pc->cmos.registers, sizeof(board->cmos));
    board->cmos_index = pc->cmos.index;
    board->reset_control = pc->reset.control;
    board->pm_status = pc->pm.status;
    board->pm_enable = pc->pm.enable;
    board->pm_control = pc->pm.control;
    board->pci_address = pc->pci.address;
    board->test_scratch = pc->test_device.scratch;
    board->test_lines = pc->test_device.lines;
    board->fw_cfg_selector = pc->fw_cfg.selector;
    board->fw_cfg_offset = pc->fw_cfg.offset;
    save_acpi(pc, contents);
    contents->device_count = pc->bus.count;
    for (unsigned i = 0; i < pc->bus.count; i++)
        virtio_image_save(virtio_of(pc->bus.functions[i]), &contents->devices[i]);
}

static bool is_time_register(unsigned index)
{
    return index == CMOS_SECONDS || index == CMOS_MINUTES || index == CMOS_CENTURY ||
           index == CMOS_HOURS || (index >= CMOS_WEEKDAY && index <= CMOS_YEAR);
}

static void write_cmos(struct cmos *cmos, const uint8_t *registers, uint8_t index, uint64_t now)
{
    cmos_select(cmos, index);
    cmos_write(cmos, registers[index], now);
}

/* Register B comes first, since writing it converts the time to the guest's format. */
static void load_cmos(struct cmos *cmos, const struct snapshot_board *board, uint64_t now,
                      uint64_t wall)
{
    cmos_init(cmos, cmos->hz, now, wall);
    write_cmos(cmos, board->cmos, CMOS_B, now);
    for (uint8_t index = 0; index < CMOS_SIZE; index++) {
        if (!wall || !is_time_register(index))
            write_cmos(cmos, board->cmos, index, now);
    }
    cmos->registers[CMOS_C] = board->cmos[CMOS_C] & CMOS_INTERRUPTS;
    cmos_select(cmos, board->cmos_index);
}

bool board_image_check(const struct pc *pc, const struct contents *contents)
{
    if (contents->device_count != pc->bus.count)
        return job_fail("it has %u virtio devices on this machine, and %u in the snapshot",
                        pc->bus.count, contents->device_count);
    for (unsigned i = 0; i < pc->bus.count; i++) {
        struct pci_function *function = pc->bus.functions[i];
        const char *problem = virtio_image_check(virtio_of(function), &contents->devices[i]);

        if (problem)
            return job_fail("virtio device 00:%02x.0 %s", function->slot, problem);
    }
    return true;
}

bool board_image_load(struct pc *pc, const struct contents *contents, uint64_t now,
                      uint64_t elapsed)
{
    const struct snapshot_board *board = &contents->board;
    uint64_t wall = contents->clocks.rtc_wall;

    if (!board_image_check(pc, contents))
        return false;
    load_cmos(&pc->cmos, board, now, wall ? wall + elapsed : 0);
    if (wall)
        cmos_catch_up(&pc->cmos, wall);
    pc->reset.control = board->reset_control;
    pc->pm.status = board->pm_status;
    pc->pm.enable = board->pm_enable;
    pc->pm.control = board->pm_control;
    pc->pci.address = board->pci_address;
    pc->test_device.scratch = board->test_scratch;
    pc->test_device.lines = board->test_lines & BOARD_LINES;
    pc->fw_cfg.selector = board->fw_cfg_selector;
    pc->fw_cfg.offset = (uint16_t)board->fw_cfg_offset;
    if (contents->acpi_count)
        load_acpi(pc, &contents->acpi[0]);
    for (unsigned i = 0; i < pc->bus.count; i++)
        virtio_image_load(virtio_of(pc->bus.functions[i]), &contents->devices[i]);
    return true;
}
