/*
 * The crash report and the debugger on any registers and tables that a guest can leave behind. The
 * report is plain text that fits its buffer, and breakpoints leave memory as it was.
 */
#include <string.h>

#include "guest-loader/inspect/crash.h"
#include "lib/ascii.h"
#include "lib/x86_bits.h"
#include "sandbox/gdb/step.h"
#include "sandbox/inspect/describe.h"
#include "sandbox/inspect/diagnose.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/debug/fake_body.h"

/* The cause and the last exits. */
#define OTHER_LINES 400

/* Few and near, so that tables often point at each other. */
static uint64_t choose_address(void)
{
    return fuzz_below(4) ? fuzz_below(4) * PAGE_SIZE + fuzz_byte() : fuzz_magnitude(64) - 1;
}

static void choose_registers(struct ephor_vcpu_state *registers)
{
    registers->cr0 = fuzz_byte() | (fuzz_flag() ? CR0_PG | CR0_WP : 0);
    registers->cr3 = choose_address();
    registers->cr4 = fuzz_bytes(3);
    registers->efer = fuzz_bytes(2);
    registers->rflags = fuzz_bytes(3);
    registers->rip = choose_address();
    registers->gprs[EPHOR_RSP] = choose_address();
    for (unsigned id = 0; id < EPHOR_SEGMENT_COUNT; id++)
        registers->segments[id] = (struct ephor_segment){.base = choose_address(),
                                                         .limit = UINT16_MAX >> fuzz_below(17),
                                                         .attributes = (uint16_t)fuzz_bytes(2)};
}

static void check_report(const struct ephor_vcpu_image *image, struct space space)
{
    fake_text[0] = '\0';
    diagnose_delivery(fake_print, space);
    describe_registers(fake_print, 0, image);
    describe_segments(fake_print, space.registers, CRASH_SEGMENTS);
    describe_code_and_stack(fake_print, space);
    REQUIRE(strlen(fake_text) + OTHER_LINES < CRASH_REPORT_SIZE);
    describe_walk(fake_print, space, space_code(space));
    for (const char *next = fake_text; *next; next++)
        REQUIRE(ascii_is_printable((uint8_t)*next) || *next == '\n');
    REQUIRE(!strstr(fake_text, "(null)"));
}

static void check_breakpoints(const struct ephor_vcpu_image *image, struct space space)
{
    static uint8_t before[FAKE_RAM_SIZE];
    struct breakpoints set = {0};

    memcpy(before, fake_ram, sizeof(before));
    for (unsigned count = fuzz_below(8); count > 0; count--) {
        struct breakpoint breakpoint = {fuzz_flag() ? BREAKPOINT_SOFTWARE : BREAKPOINT_WRITE,
                                        choose_address(), fuzz_below(16)};

        if (!breakpoints_insert(&set, space, breakpoint))
            breakpoints_remove(&set, breakpoint);
    }
    REQUIRE(!(step_settings(step_plan(image), &set).flags & ~EPHOR_DEBUG_FLAGS));
    breakpoints_patch(&set, space);
    breakpoints_unpatch(&set);
    REQUIRE(memcmp(before, fake_ram, sizeof(before)) == 0);
}

void fuzz_run(void)
{
    struct ephor_vcpu_image image = {0};
    struct space space = {&image.registers};

    memset(fake_ram, 0, sizeof(fake_ram));
    choose_registers(&image.registers);
    for (unsigned count = fuzz_below(32); count > 0; count--) {
        uint64_t word = fuzz_flag() ? choose_address() : fuzz_bytes(8);

        memcpy(&fake_ram[align_down(choose_address() % FAKE_RAM_SIZE, sizeof(word))], &word,
               sizeof(word));
    }
    check_report(&image, space);
    check_breakpoints(&image, space);
}
