/*
 * PCI, and the board's other fixed devices, under any request: ports and ECAM show
 * the same configuration space, and an access that changes the outputs says so.
 */
#include "device-model/pc/fw_cfg.h"
#include "device-model/pc/reset.h"
#include "lib/i8042_bits.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/virtio/fake_guest.h"

#define TIME_STEP_BITS      42
#define SKEW_BITS           16
#define HOST_BRIDGE_ID      0x12378086
#define ECAM_FUNCTION_SHIFT 12

static struct pc *const pc = &fake_guest.pc;
static uint64_t now;

static struct pc_outputs drive(void)
{
    pc_begin_request(pc, 0, now);
    return pc_drive(pc);
}

static void power_on(void)
{
    static struct fw_cfg fw_cfg;

    fake_guest.now = now;
    fake_guest_power_on();
    FAKE_GUEST_ADD(&fw_cfg_type, &fw_cfg, 0);
}

static uint64_t request(enum ephor_request_space space, uint64_t address, unsigned size, bool write,
                        uint64_t value)
{
    struct ephor_request request = {
        .address = address,
        .value = write ? value : UINT64_MAX,
        .space = (uint8_t)space,
        .size = (uint8_t)size,
        .write = write,
    };
    struct pc_outputs before = drive();
    struct pc_outputs after;
    bool changed;

    /* One CPU's TSC may be a little behind another's. */
    pc_begin_request(pc, 0, now - min_u64(now, fuzz_magnitude(SKEW_BITS)));
    changed = pc_access(pc, &request);
    after = drive();
    REQUIRE(changed || (after.lines == before.lines && after.power == before.power &&
                        after.deadline == before.deadline));
    REQUIRE(!(after.lines & ~(BIT(CMOS_IRQ) | BIT(PM_IRQ))) && after.deadline > now);
    REQUIRE(write || (after.power == before.power && !(after.lines & ~before.lines)));
    return request.value & byte_mask(size);
}

static void request_anything(void)
{
    static const uint16_t ports[] = {
        CMOS_INDEX_PORT, PM_PORT,         PM_PORT + PM_TIMER,   PCI_ADDRESS_PORT, PCI_DATA_PORT,
        I8042_COMMAND,   RESET_FAST_PORT, FW_CFG_SELECTOR_PORT, UINT16_MAX,
    };
    unsigned size = 1 + fuzz_below(sizeof(uint64_t));
    bool write = fuzz_flag();
    uint64_t value = write ? fuzz_bytes(size) : 0;
    uint64_t base = FUZZ_PICK(ports);

    if (fuzz_below(4))
        request(EPHOR_SPACE_PORT, (uint16_t)(base - 4 + fuzz_below(12)), size, write, value);
    else
        request(EPHOR_SPACE_MEMORY, PCI_ECAM - 8 + fuzz_magnitude(64), size, write, value);
}

static void compare_mechanisms(void)
{
    uint64_t function = fuzz_magnitude(16);
    uint64_t reg = fuzz_byte();
    uint64_t address = PCI_ADDRESS_ENABLE | function << 8 | reg;
    uint64_t ecam = PCI_ECAM + (function << ECAM_FUNCTION_SHIFT) + align_down(reg, 4);
    uint64_t value;

    request(EPHOR_SPACE_PORT, PCI_ADDRESS_PORT, 4, true, address);
    REQUIRE(request(EPHOR_SPACE_PORT, PCI_ADDRESS_PORT, 4, false, 0) == align_down(address, 4));
    value = request(EPHOR_SPACE_PORT, PCI_DATA_PORT, 4, false, 0);
    REQUIRE(value == request(EPHOR_SPACE_MEMORY, ecam, 4, false, 0));
    if (function % PCI_FUNCTIONS || function >= PCI_FIRST_FREE_SLOT * PCI_FUNCTIONS)
        REQUIRE(value == UINT32_MAX);
    else if (function == 0 && reg < 4)
        REQUIRE(value == HOST_BRIDGE_ID);
}

void fuzz_run(void)
{
    now = fuzz_magnitude(TIME_STEP_BITS);
    fake_guest_init();
    power_on();
    while (fuzz_has_more()) {
        switch (fuzz_below(16)) {
        case 0:
            power_on();
            REQUIRE(drive().power == BOARD_ON && !drive().lines);
            break;
        case 1 ... 2:
            now += fuzz_magnitude(TIME_STEP_BITS);
            break;
        case 3 ... 4:
            compare_mechanisms();
            break;
        default:
            request_anything();
        }
    }
}
