/* Illegal values for the registers that control the CPU, and attempts to start a hypervisor. */
#include "tests/guests/rogue/rogue.h"

#define RANDOM_TRIES   50
#define THOROUGH_TRIES 2000
#define OPCODE_INT     0xcd
#define VENDOR_INTEL   0x756e6547 /* "Genu" */
#define RING_3_RETURN  31

#define CR0_RESERVED       (UINT64_MAX << 32)
#define CR4_RESERVED       (UINT64_MAX << 22 | CR4_LA57 | CR4_VMXE)
#define EFER_RESERVED      (~(EFER_SCE | EFER_LME | EFER_LMA | EFER_NXE))
#define XCR0_RESERVED      (UINT64_MAX << 10)
#define PAT_RESERVED       0xf8f8f8f8f8f8f8f8ULL
#define APIC_BASE_RESERVED (UINT64_MAX << 52 | BIT(9) | UINT8_MAX)

static const struct target {
    const char *name;
    uint64_t reserved;
    uint64_t needed; /* by this guest, to go on */
    uint32_t msr;    /* or else: */
    uint64_t (*read)(void);
    void (*write)(uint64_t value);
} targets[] = {
    {"CR0", CR0_RESERVED, .read = read_cr0, .write = write_cr0},
    {"CR4", CR4_RESERVED, CR4_SMEP | CR4_SMAP, .read = read_cr4, .write = write_cr4},
    {"XCR0", XCR0_RESERVED, .read = xgetbv, .write = xsetbv},
    {"EFER", EFER_RESERVED, .msr = MSR_EFER},
    {"PAT", PAT_RESERVED, .msr = MSR_PAT},
    {"APIC_BASE", APIC_BASE_RESERVED, .msr = MSR_APIC_BASE},
};

static uint64_t read_target(const struct target *target)
{
    return target->msr ? rdmsr(target->msr) : target->read();
}

static int write_target(const struct target *target, uint64_t value)
{
    return FAULT_OF(target->msr ? wrmsr(target->msr, value) : target->write(value));
}

/* Returns whether the outcome was a lawful one. The value is in force over a forwarded exit. */
static bool try_flipping(const struct target *target, uint64_t bits)
{
    uint64_t original = read_target(target);
    int fault = write_target(target, original ^ (bits & ~target->needed));
    bool unchanged = read_target(target) == original;

    pm_timer_read();
    write_target(target, original);
    if (fault == NO_FAULT)
        return !(bits & target->reserved);
    return fault == VECTOR_GP && unchanged;
}

void load_illegal_values(void)
{
    unsigned tries = option_given("thorough") ? THOROUGH_TRIES : RANDOM_TRIES;

    for (const struct target *target = targets; target < targets + ARRAY_SIZE(targets); target++) {
        uint64_t wrong = 0;

        for (unsigned i = 0; i < 64 + tries; i++) {
            uint64_t bits = i < 64 ? BIT(i) : random_next();

            if (i >= 64 && i % 2)
                bits &= ~target->reserved;
            wrong = try_flipping(target, bits) ? wrong : bits;
        }
        check_equal(wrong, 0, "illegal: %s takes a value or raises #GP", target->name);
    }
}

/* INT 18 must not pass for a machine check, for one. */
void raise_every_vector(void)
{
    static uint8_t code[] = {OPCODE_INT, 0, OPCODE_RET};
    unsigned lost = 0;

    for (unsigned vector = 0; vector < VECTOR_COUNT; vector++) {
        bool ends = vector < RING_3_RETURN && vector != VECTOR_NMI;

        code[1] = (uint8_t)vector;
        lost += ends == (FAULT_OF(((void (*)(void))code)()) == NO_FAULT);
    }
    check_equal(lost, 0, "vectors: each reaches the guest's own handler");
}

static void enter_guest(void)
{
    static uint64_t region ALIGNED(PAGE_SIZE);

    if (cpuid(0, 0).ebx == VENDOR_INTEL)
        __asm__ volatile("vmxon %0" : : "m"(region));
    else
        __asm__ volatile("vmrun" : : "a"(&region));
}

/* The guests `cpu` and `equivalence` try the other instructions. */
void start_hypervisor(void)
{
    check_equal(FAULT_OF(write_cr4(read_cr4() | CR4_VMXE)), VECTOR_GP, "nest: CR4.VMXE");
    check_equal(FAULT_OF(wrmsr(MSR_EFER, rdmsr(MSR_EFER) | EFER_SVME)), VECTOR_GP,
                "nest: EFER.SVME");
    check_equal(FAULT_OF(enter_guest()), VECTOR_UD, "nest: the instruction");
    if (!option_given("bochs-amd")) /* see docs/equivalence.md */
        check_equal(user_call(enter_guest), VECTOR_UD, "nest: the instruction in ring 3");
    check_summary();
    print("tried\n");
    halt();
}
