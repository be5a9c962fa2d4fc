/*
 * Works in rounds beside a misbehaving guest, with known values in its registers and its RAM, and
 * prints "round N" after each. When its power button is pressed, it checks that all is intact.
 *
 * If the loader dies, it works on for a while. Without a console, it then gives its verdict by
 * crashing: it jumps to VERDICT plus the number of failed checks.
 */
#include "ephor/hypercall.h"
#include "ephor/paravirt.h"
#include "tests/guests/state/registers.h"

#define SEED        2
#define SPINS       20000
#define SLEEP_US    20000
#define SLICE_WORDS 1024

#define ORPHAN_ROUNDS 5
#define ORPHAN_LINES  100 /* in each round; together far more than a UART holds */
#define VERDICT       0xd0000000

#define SPREAD 0x9e3779b97f4a7c15ULL

uint64_t hold_registers(uint64_t pattern, uint64_t spins);

static volatile uint64_t *words;
static size_t word_count;
static uint64_t changed_bits;
static uint64_t changed_words;

static void fill_memory(void)
{
    uint64_t end = memory_first_free();

    for (unsigned i = 0; i < memory_range_count; i++) {
        if (memory_ranges[i].type == MEMORY_RAM)
            end = max_u64(end, memory_ranges[i].address + memory_ranges[i].size);
    }
    words = (volatile uint64_t *)memory_first_free();
    word_count = (end - memory_first_free()) / sizeof(*words);
    for (size_t i = 0; i < word_count; i++)
        words[i] = i * SPREAD;
}

static void compare_memory(size_t first, size_t count)
{
    for (size_t i = first; i < min_u64(first + count, word_count); i++)
        changed_words += words[i] != i * SPREAD;
}

static void work(unsigned round)
{
    registers_fill(round);
    changed_bits |= hold_registers(round * SPREAD, SPINS);
    time_sleep(SLEEP_US);
    registers_compare(round);
    compare_memory((size_t)round * SLICE_WORDS % word_count, SLICE_WORDS);
    print("round %u\n", round);
}

static void check_intact(void)
{
    compare_memory(0, word_count);
    check_equal(changed_words, 0, "kept: %zu KiB of RAM",
                (size_t)(word_count * sizeof(*words) / KIB));
    check_equal(changed_bits, 0, "kept: the general registers");
    registers_check_kept();
}

static bool loader_is_dead(void)
{
    return hypercall(EPHOR_CALL_STORE, UINT64_MAX, 0, 0) == EPHOR_E_STATE;
}

static void outlive_the_loader(void)
{
    for (unsigned round = 0; round < ORPHAN_ROUNDS; round++) {
        work(round);
        for (unsigned line = 0; line < ORPHAN_LINES; line++)
            print("nobody reads this\n");
    }
    check_intact();
    __asm__ volatile("jmp *%0" : : "r"((uint64_t)VERDICT + check_failures()));
}

void guest_main(void)
{
    apic_enable(XAPIC);
    registers_check_clean();
    registers_init(SEED);
    fill_memory();
    power_button_enable();
    for (unsigned round = 0; !power_button_take() && !loader_is_dead(); round++)
        work(round);
    if (loader_is_dead())
        outlive_the_loader();
    check_intact();
}
