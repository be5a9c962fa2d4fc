/* Wires the RTC's chip to its ports, its interrupt line, its battery and snapshots. */
#include "device-model/pc/rtc.h"

#include "device-model/pc/cmos_setup.h"
#include "device-model/pc/saved.h"
#include "lib/string.h"

_Static_assert(CMOS_SIZE == SNAPSHOT_CMOS_SIZE, "a snapshot has room for every register");

static struct cmos *chip_of(struct device *device)
{
    return &container_of(device, struct rtc, device)->cmos;
}

static bool is_time_register(unsigned index)
{
    return index == CMOS_SECONDS || index == CMOS_MINUTES || index == CMOS_CENTURY ||
           index == CMOS_HOURS || (index >= CMOS_WEEKDAY && index <= CMOS_YEAR);
}

/*
 * Saves the clock in the page that the loader gives to the partition's next model, however this one
 * ends.
 */
static NOINLINE void charge_battery(struct device *device)
{
    struct board_battery *battery = &device->pc->page->battery;
    const struct cmos *cmos = chip_of(device);

    battery->wall_ns = cmos_wall_ns(cmos, device->pc->now);
    battery->at = device->pc->now;
    battery->periodic_hz = cmos_periodic_hz(cmos);
    battery->interrupts = (cmos->registers[CMOS_B] & CMOS_INTERRUPTS) / CMOS_UPDATE;
    memcpy(battery->registers, cmos->registers, sizeof(battery->registers));
}

/*
 * Resets the RTC as a BIOS leaves it: usual format, no interrupts, and what it knows of RAM and
 * disks. Its time and the rest of its memory stay.
 */
static void reset(struct device *device, const struct board_device *description)
{
    const struct board_page *page = device->pc->page;
    struct cmos *cmos = chip_of(device);

    (void)description;
    cmos_init(cmos, page->tsc_hz, page->battery.at, page->battery.wall_ns);
    for (unsigned index = 0; index < CMOS_SIZE; index++) {
        if (!is_time_register(index) && (index < CMOS_A || index > CMOS_D))
            cmos->registers[index] = page->battery.registers[index];
    }
    cmos_setup_write(cmos->registers, page->memory);
    cmos_setup_write_disks(cmos->registers, page->devices, page->device_count);
    charge_battery(device);
    pc_claim(device, EPHOR_SPACE_PORT, CMOS_INDEX_PORT, 2);
}

static bool access(struct device *device, struct ephor_request *request)
{
    struct cmos *cmos = chip_of(device);
    struct pc *pc = device->pc;

    if (request->size != 1)
        return false;
    if (request->address == CMOS_INDEX_PORT) {
        if (request->write)
            cmos_select(cmos, (uint8_t)request->value);
    } else if (request->write) {
        cmos_write(cmos, (uint8_t)request->value, pc->now);
        charge_battery(device);
        pc_note_change(pc);
    } else {
        request->value = cmos_read(cmos, pc->now);
        /* Reading register C is the only read that lowers the interrupt line. */
        if (cmos->index == CMOS_C)
            pc_note_change(pc);
    }
    return true;
}

static void drive(struct device *device, struct pc_outputs *outputs)
{
    struct cmos *cmos = chip_of(device);

    cmos_advance(cmos, device->pc->now);
    /* The HPET is earlier in the list. When it cuts the PIT off, it also takes the RTC's line. */
    if (cmos_irq(cmos) && !(outputs->lines & BIT(EPHOR_PC_PIT_CUT_LINE)))
        outputs->lines |= BIT(CMOS_IRQ);
    outputs->rtc_rings = cmos->registers[CMOS_C] & cmos->registers[CMOS_B] & CMOS_ALARM;
    pc_note_deadline(outputs, cmos_deadline(cmos));
}

static void save(struct device *device, struct board_image *image)
{
    struct cmos *cmos = chip_of(device);
    bool is_being_set = cmos->registers[CMOS_B] & CMOS_B_SET;
    struct rtc_piece *piece = saved_add(device->pc, image, SNAPSHOT_PIECE_RTC, 0, sizeof(*piece));

    cmos_advance(cmos, device->pc->now);
    image->rtc_wall = is_being_set ? 0 : cmos_wall_ns(cmos, device->pc->now);
    memcpy(image->board.cmos, cmos->registers, sizeof(image->board.cmos));
    image->board.cmos_index = cmos->index;
    piece->backlog_ns =
        multiply_divide(cmos_backlog(cmos, device->pc->now), NS_PER_SECOND, cmos->hz);
}

static void write_register(struct cmos *cmos, const uint8_t *registers, uint8_t index, uint64_t now)
{
    cmos_select(cmos, index);
    cmos_write(cmos, registers[index], now);
}

/* Register B comes first, since writing it converts the time to the guest's format. */
static void load(struct device *device, const struct board_image *image)
{
    const uint8_t *registers = image->board.cmos;
    struct cmos *cmos = chip_of(device);
    const struct rtc_piece *piece =
        saved_find(device->pc, image, SNAPSHOT_PIECE_RTC, 0, sizeof(*piece));
    uint64_t wall = image->rtc_wall;
    uint64_t now = device->pc->now;

    cmos_init(cmos, cmos->hz, now, wall ? wall + device->pc->page->rtc_absence : 0);
    write_register(cmos, registers, CMOS_B, now);
    for (uint8_t index = 0; index < CMOS_SIZE; index++) {
        if (!wall || !is_time_register(index))
            write_register(cmos, registers, index, now);
    }
    cmos->registers[CMOS_C] = registers[CMOS_C] & CMOS_INTERRUPTS;
    cmos_select(cmos, image->board.cmos_index);
    if (wall)
        cmos_catch_up(cmos, wall);
    if (piece && piece->backlog_ns)
        cmos_set_backlog(cmos, piece->backlog_ns, now);
    charge_battery(device);
}

const struct device_type rtc_type = {
    .reset = reset,
    .access = access,
    .drive = drive,
    .save = save,
    .load = load,
};
