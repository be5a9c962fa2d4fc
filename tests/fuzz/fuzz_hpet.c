/*
 * The HPET under any accesses, time and spoilt snapshots. It interrupts only on its own lines and
 * never before its deadline, and once it has done its work the next deadline is in the future.
 */
#include "device-model/pc/hpet.h"
#include "device-model/pc/saved.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/virtio/fake_guest.h"

#define TIME_STEP_BITS 46
#define OWN_LINES      (HPET_PINS | BIT(0) | BIT(CMOS_IRQ))

static const uint16_t offsets[] = {HPET_CONFIG,   HPET_STATUS,   HPET_COUNTER,
                                   HPET_TIMER(0), HPET_TIMER(1), HPET_TIMER(2)};

static uint64_t deadline(void)
{
    return pc_drive(&fake_guest.pc).deadline;
}

static unsigned count_edges(void)
{
    unsigned count = fake_guest.messages;

    for (unsigned line = 0; line < EPHOR_PC_IOAPIC_PINS; line++) {
        REQUIRE(!fake_guest.pulses[line] || OWN_LINES & BIT(line));
        count += fake_guest.pulses[line];
    }
    return count;
}

static void pass_time(uint64_t ticks)
{
    uint64_t due = deadline();
    unsigned edges = count_edges();
    uint32_t lines = fake_guest.lines;

    fake_guest.now += ticks;
    fake_guest.work_posted = true;
    fake_guest_work();
    REQUIRE(fake_guest.now >= due || (count_edges() == edges && fake_guest.lines == lines));
    REQUIRE(count_edges() - edges <= HPET_TIMERS && deadline() > fake_guest.now);
}

static void access_register(void)
{
    uint64_t offset =
        FUZZ_PICK(offsets) + fuzz_below(3) * 8 + (fuzz_flag() ? fuzz_magnitude(10) : 0);
    uint64_t count =
        fake_guest_access(EPHOR_SPACE_MEMORY, HPET_ADDRESS + HPET_COUNTER, 8, false, 0);
    uint64_t value = fuzz_magnitude(64) + (fuzz_flag() ? count : 0);
    unsigned size = fuzz_flag() ? 1 + fuzz_below(8) : 8;

    fake_guest_access(EPHOR_SPACE_MEMORY, HPET_ADDRESS + offset, size, fuzz_below(4), value);
}

static void restore_spoilt(void)
{
    struct pc *pc = &fake_guest.pc;
    struct board_image *image = fake_guest_image();

    pc->page->stopped_at = fake_guest.now;
    pc_save(pc, image);
    fuzz_spoil((void *)saved_find(pc, image, SNAPSHOT_PIECE_HPET, 0, sizeof(struct hpet_piece)),
               sizeof(struct hpet_piece), 8);
    fake_guest_power_on();
    pc->page->stopped_at = fake_guest.now;
    pc_load(pc, image);
    fake_guest.lines = pc_drive(pc).lines;
    pass_time(1);
}

void fuzz_run(void)
{
    fake_guest_init();
    while (fuzz_has_more()) {
        switch (fuzz_below(8)) {
        case 0:
            pass_time(fuzz_magnitude(TIME_STEP_BITS));
            break;
        case 1:
            pass_time(min_u64(deadline() - fake_guest.now, BIT(TIME_STEP_BITS)) - fuzz_flag());
            break;
        case 2:
            restore_spoilt();
            break;
        default:
            access_register();
        }
        REQUIRE(!(fake_guest.lines & ~(OWN_LINES | BIT(EPHOR_PC_PIT_CUT_LINE))));
    }
}
