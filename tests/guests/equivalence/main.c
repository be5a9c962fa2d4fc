/*
 * Runs each probe in each CPU mode, and prints what happened. It judges nothing: its output on a
 * bare machine is what its output in a partition should be. A line is
 *
 *   probe NAME MODE,MODE...: KEY=VALUE...
 *
 * and leaves out the values that are as they were at the probe's start.
 */
#include "lib/format.h"
#include "tests/guests/equivalence/layout.h"

#define TEXT_SIZE   160
#define UD2_SIZE    2
#define SCRATCH_USE 16
#define BYTE_US     100

#define CPUID_1_EDX_VME BIT(1)
#define RFLAGS_IOPL_3   (BIT(12) | BIT(13))

#define WITH_ERROR_CODE                                                                            \
    (BIT(VECTOR_DF) | BIT(VECTOR_TS) | BIT(VECTOR_NP) | BIT(VECTOR_SS) | BIT(VECTOR_GP) |          \
     BIT(VECTOR_PF) | BIT(VECTOR_AC))

/* With CD set, and NE and CR4.MCE clear, a hypervisor has something to hide in both registers. */
#define UNPAGED (CR0_PE | CR0_ET | CR0_CD | CR0_AM)
#define PAGED   (UNPAGED | CR0_PG)

static const struct mode modes[] = {
    {"real", 16, CR0_ET | CR0_CD, 0, 0, 0, 0, 0},
    {"prot16", 16, UNPAGED, 0, 0, 0, SELECTOR_CODE16, SELECTOR_DATA},
    {"v86", 16, PAGED, CR4_PSE, 0, RFLAGS_VM, 0, 0},
    {"vme", 16, PAGED, CR4_PSE | CR4_VME, 0, RFLAGS_VM, 0, 0},
    {"v86iopl", 16, UNPAGED, 0, 0, RFLAGS_VM | RFLAGS_IOPL_3, 0, 0},
    {"prot", 32, UNPAGED, 0, 0, 0, SELECTOR_CODE32, SELECTOR_DATA},
    {"paged", 32, PAGED, CR4_PSE, 0, 0, SELECTOR_CODE32, SELECTOR_DATA},
    {"pae", 32, PAGED, CR4_PAE, 0, 0, SELECTOR_CODE32, SELECTOR_DATA},
    {"compat", 32, PAGED, CR4_PAE, EFER_LME, 0, SELECTOR_CODE32, SELECTOR_DATA},
    {"pae3", 32, PAGED, CR4_PAE, 0, 0, SELECTOR_USER32, SELECTOR_USER_DATA},
    {"long", 64, PAGED, CR4_PAE, EFER_LME, 0, SELECTOR_CODE, SELECTOR_DATA},
    {"long3", 64, PAGED, CR4_PAE, EFER_LME, 0, SELECTOR_USER_CODE, SELECTOR_USER_DATA},
};

static bool suits(const struct probe *probe, const struct mode *mode)
{
    bool ring_3 = mode->data == SELECTOR_USER_DATA || (mode->flags & RFLAGS_VM);
    uint64_t offered = (mode->code ? NEEDS_SELECTORS : 0) | (ring_3 ? NEEDS_RING_3 : 0) |
                       (mode->bits > 16 && (mode->cr0 & CR0_PG) ? NEEDS_PAGING : 0);

    if ((mode->cr4 & CR4_VME) && !(cpuid(1, 0).edx & CPUID_1_EDX_VME))
        return false;
    return probe->bits == mode->bits && !(probe->needs & ~offered);
}

static void run(const struct probe *probe, const struct mode *mode)
{
    tables_prepare(mode, (struct trip *)TRIP);
    memcpy((void *)PROBE_CODE, (const void *)(uintptr_t)probe->code, probe->size);
    memset((void *)SCRATCH, 0, SCRATCH_USE);
    write_cr2(0);
    write_dr3(0);
    write_dr6(DR6_RESET);
    write_cr8(0);
    trip_run();
    trap_init_cpu(0);
}

static void add(char *text, const char *key, uint64_t value)
{
    size_t length = strlen(text);

    if (value)
        format(text + length, TEXT_SIZE - length, " %s=%lx", key, value);
}

static uint64_t pop(const uint8_t **stack, unsigned size)
{
    uint64_t value = 0;

    memcpy(&value, *stack, size);
    *stack += size;
    return value;
}

static void describe(char *text, const struct probe *probe, const struct mode *mode)
{
    const struct trip *trip = (const struct trip *)TRIP;
    const uint8_t *stack = (const uint8_t *)(uintptr_t)trip->frame;
    unsigned size = mode_word_size(mode);
    uint64_t vector = pop(&stack, size);
    uint64_t error =
        (mode->cr0 & CR0_PE) && (WITH_ERROR_CODE & BIT(vector)) ? pop(&stack, size) : 0;
    uint64_t offset = pop(&stack, size) - PROBE_CODE;
    uint16_t code = (uint16_t)pop(&stack, size);
    uint64_t flags = pop(&stack, size) ^ trip->flags;

    if (vector == VECTOR_UD && offset == probe->size - UD2_SIZE) {
        format(text, TEXT_SIZE, " done");
        flags &= ~RFLAGS_RF;
    } else {
        format(text, TEXT_SIZE, " vector=%lx", vector);
        add(text, "error", error);
        /* A double fault's return address and RF are undefined. */
        add(text, "at", vector == VECTOR_DF ? 0 : offset);
        flags &= vector == VECTOR_DF ? ~RFLAGS_RF : UINT64_MAX;
    }
    add(text, "cs", code == mode->code ? 0 : code);
    add(text, "rf", !!(flags & RFLAGS_RF));
    add(text, "flags", flags & ~(RFLAGS_RF | RFLAGS_ZF | RFLAGS_PF | RFLAGS_AF));
    add(text, "zf", !!(flags & RFLAGS_ZF));
    add(text, "a", trip->rax);
    add(text, "d", trip->rdx);
    add(text, "memory", *(const uint64_t *)SCRATCH);
    add(text, "cr2", read_cr2());
    add(text, "dr6", trip->dr6 ^ DR6_RESET);
}

/* Sleeps while the UART is busy, since polling it is what would take an emulator longest. */
static PRINTF(1, 2) void say(const char *pattern, ...)
{
    char text[2 * TEXT_SIZE];
    va_list arguments;

    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    for (const char *at = text; *at; at++) {
        for (uint64_t pause = BYTE_US; !(inb(SERIAL_PORT + UART_LSR) & LSR_THRE); pause *= 2)
            time_sleep(pause);
        outb(SERIAL_PORT, (uint8_t)*at);
    }
}

/* Neighbouring modes with the same outcome share a line, as the serial line is slow. */
static void report(const struct probe *probe)
{
    char previous[TEXT_SIZE] = "";
    char text[TEXT_SIZE];

    for (const struct mode *mode = modes; mode < modes + ARRAY_SIZE(modes); mode++) {
        if (!suits(probe, mode))
            continue;
        run(probe, mode);
        describe(text, probe, mode);
        if (strcmp(text, previous) == 0) {
            say(",%s", mode->name);
            continue;
        }
        if (previous[0])
            say(":%s\r\n", previous);
        say("probe %s %s", (const char *)(uintptr_t)probe->name, mode->name);
        memcpy(previous, text, sizeof(text));
    }
    if (previous[0])
        say(":%s\r\n", previous);
}

void guest_main(void)
{
    apic_enable(XAPIC);
    tables_init();
    for (const struct probe *probe = probes; probe < probes_end; probe++)
        report(probe);
    say("all probes have run\r\n");
}
