/* CR0, CR4 and EFER: a guest reads what it wrote, whatever the hypervisor needs underneath. */
#include "tests/guests/cpu/topics.h"

#define CR0_AT_START (CR0_PG | CR0_WP | CR0_NE | CR0_ET | CR0_MP | CR0_PE)
#define CR4_SMXE     BIT(14)
#define TEST_ADDRESS (512 * GIB)

struct control_register {
    const char *name;
    uint64_t (*read)(void);
    void (*write)(uint64_t value);
};

static uint64_t read_efer(void)
{
    return rdmsr(MSR_EFER);
}

static void write_efer(uint64_t value)
{
    wrmsr(MSR_EFER, value);
}

static const struct control_register cr0 = {"cr0", read_cr0, write_cr0};
static const struct control_register cr4 = {"cr4", read_cr4, write_cr4};
static const struct control_register efer = {"efer", read_efer, write_efer};

/* Flips some bits, and expects `fault` and that those of `taken` have changed. */
static void check_flip(const struct control_register *reg, uint64_t bits, uint64_t taken, int fault,
                       const char *what)
{
    uint64_t original = reg->read();
    int seen = FAULT_OF(reg->write(original ^ bits));
    uint64_t value;

    cpuid(0, 0); /* the value must survive an exit */
    value = reg->read();
    reg->write(original);
    if (seen != fault)
        check_equal(seen, fault, "%s: %s (the fault)", reg->name, what);
    else
        check_equal(value, original ^ taken, "%s: %s", reg->name, what);
}

static void check_taken(const struct control_register *reg, uint64_t bits, const char *what)
{
    check_flip(reg, bits, bits, NO_FAULT, what);
}

static void check_refused(const struct control_register *reg, uint64_t bits, const char *what)
{
    check_flip(reg, bits, 0, VECTOR_GP, what);
}

static void check_cr0_values(void)
{
    register uint64_t value __asm__("r13") = CR0_AT_START ^ CR0_NE;

    __asm__ volatile("mov %0, %%cr0" : : "r"(value));
    check_equal(read_cr0(), CR0_AT_START ^ CR0_NE, "cr0: is written from R13");
    write_cr0(CR0_AT_START);
    check_taken(&cr0, CR0_CD, "CD can be set");
    check_taken(&cr0, CR0_CD | CR0_NW, "CD and NW can be set");
    check_taken(&cr0, CR0_NE, "NE can be cleared");
    check_taken(&cr0, CR0_WP | CR0_AM | CR0_EM | CR0_TS | CR0_MP, "the guest's own bits change");
    check_flip(&cr0, CR0_ET | CR0_CD, CR0_CD, NO_FAULT, "ET stays set");
    check_refused(&cr0, CR0_NW, "NW without CD is refused");
    check_refused(&cr0, CR0_PE, "PG without PE is refused");
    check_refused(&cr0, CR0_PG, "64-bit code cannot turn paging off");
    check_refused(&cr0, BIT(32) | CR0_CD, "the upper half is refused");
}

static uint64_t smsw(void)
{
    uint64_t value;

    __asm__ volatile("smsw %0" : "=r"(value));
    return value;
}

/* With shadowed bits in unusual states, which these instructions must show and keep. */
static void check_status_word(void)
{
    static const uint16_t in_memory = CR0_EM;
    const uint64_t base = (CR0_AT_START | CR0_CD) & ~CR0_NE;

    write_cr0(base);
    check_equal(smsw(), base, "cr0: SMSW shows the shadow");
    __asm__ volatile("lmsw %w0" : : "r"(CR0_TS | CR0_MP | CR0_NE));
    check_equal(read_cr0(), base | CR0_TS, "cr0: LMSW sets four bits, and does not clear PE");
    check_equal(FAULT_OF(__asm__ volatile("fninit")), VECTOR_NM, "cr0: TS stops the FPU");
    __asm__ volatile("clts");
    check_equal(read_cr0(), base, "cr0: CLTS clears TS alone");
    check_equal(FAULT_OF(__asm__ volatile("fninit")), NO_FAULT, "cr0: CLTS frees the FPU");
    __asm__ volatile("lmsw %0" : : "m"(in_memory));
    check_equal(read_cr0(), (base | CR0_EM) & ~CR0_MP, "cr0: LMSW takes a memory operand");
    write_cr0(CR0_AT_START);
}

static void check_write_protection(void)
{
    volatile uint8_t *page = (volatile uint8_t *)TEST_ADDRESS;

    memory_map(TEST_ADDRESS, (uintptr_t)memory_allocate(PAGE_SIZE), PTE_P);
    write_cr0((CR0_AT_START | CR0_CD) & ~CR0_WP);
    check_equal(FAULT_OF(*page = 1), NO_FAULT, "cr0: WP goes off in a write that exits");
    write_cr0(CR0_AT_START);
    check_equal(FAULT_OF(*page = 1), VECTOR_PF, "cr0: WP comes on in a write that exits");
    check_equal(read_cr2(), TEST_ADDRESS, "cr0: the page fault sets CR2");
}

static void read_tsc(void)
{
    __asm__ volatile("rdtsc" : : : "rax", "rdx");
}

static void check_cr4_values(void)
{
    check_equal(read_cr4(), CR4_PAE, "cr4: shows none of the hypervisor's bits");
    check_taken(&cr4, CR4_MCE, "MCE can be set");
    check_taken(&cr4, CR4_PGE | CR4_PSE | CR4_DE | CR4_OSFXSR | CR4_OSXMMEXCPT,
                "the guest's own bits change");
    check_refused(&cr4, CR4_VMXE, "VMXE is refused");
    check_refused(&cr4, CR4_SMXE, "SMXE is refused");
    check_refused(&cr4, CR4_PAE, "long mode keeps PAE");
    check_refused(&cr4, CR4_LA57, "long mode keeps LA57");
    check_refused(&cr4, BIT(31), "bit 31 is refused");
    check_refused(&cr4, BIT(63), "bit 63 is refused");

    write_cr4(CR4_PAE | CR4_TSD);
    check_equal(user_call(read_tsc), VECTOR_GP, "cr4: TSD keeps RDTSC from ring 3");
    write_cr4(CR4_PAE);
    check_equal(user_call(read_tsc), NO_FAULT, "cr4: without TSD ring 3 has RDTSC");
}

static void check_cr4_feature(uint64_t bit, bool offered, const char *what)
{
    check_flip(&cr4, bit, offered ? bit : 0, offered ? NO_FAULT : VECTOR_GP, what);
}

static void check_cr4_features(void)
{
    struct cpuid basic = cpuid(1, 0);
    struct cpuid structured = cpuid(0, 0).eax >= 7 ? cpuid(7, 0) : (struct cpuid){0};

    check_cr4_feature(CR4_PCIDE, basic.ecx & CPUID_1_ECX_PCID, "PCIDE follows CPUID");
    check_cr4_feature(CR4_OSXSAVE, basic.ecx & CPUID_1_ECX_XSAVE, "OSXSAVE follows CPUID");
    check_cr4_feature(CR4_FSGSBASE, structured.ebx & CPUID_7_EBX_FSGSBASE,
                      "FSGSBASE follows CPUID");
    check_cr4_feature(CR4_UMIP, structured.ecx & CPUID_7_ECX_UMIP, "UMIP follows CPUID");
    check_cr4_feature(CR4_PKE, structured.ecx & CPUID_7_ECX_PKU, "PKE follows CPUID");
}

/* If the write exits, the flush is up to the hypervisor. */
static void check_global_flush(void)
{
    volatile uint8_t *page = (volatile uint8_t *)TEST_ADDRESS;
    uint8_t *frames = memory_allocate(2 * PAGE_SIZE);
    volatile uint64_t *entry = memory_map(TEST_ADDRESS, (uintptr_t)frames, PTE_P | PTE_G);
    uint8_t first;
    uint8_t second;

    frames[0] = 1;
    frames[PAGE_SIZE] = 2;
    write_cr4(CR4_PAE | CR4_PGE);
    first = *page;
    *entry += PAGE_SIZE;
    write_cr4(CR4_PAE | CR4_MCE);
    second = *page;
    write_cr4(CR4_PAE);
    check(first == 1 && second == 2, "cr4: clearing PGE flushes global pages");
}

static void check_efer(void)
{
    volatile uint8_t *page = (volatile uint8_t *)TEST_ADDRESS;
    const uint64_t original = EFER_LME | EFER_LMA | EFER_NXE;

    check_equal(read_efer(), original, "efer: shows none of the hypervisor's bits");
    check_taken(&efer, EFER_SCE, "SCE can be set");
    check_flip(&efer, EFER_LMA, 0, NO_FAULT, "LMA is read-only");
    check_refused(&efer, EFER_SVME, "SVME is refused");
    check_refused(&efer, EFER_LME, "LME is fixed while paging is on");
    check_refused(&efer, BIT(9), "a reserved bit is refused");
    check_equal(FAULT_OF(__asm__ volatile("syscall"
                                          :
                                          :
                                          : "rcx", "r11")),
                VECTOR_UD, "efer: SYSCALL needs SCE");

    memory_map(TEST_ADDRESS, (uintptr_t)memory_allocate(PAGE_SIZE), PTE_P | PTE_NX);
    check_equal(FAULT_OF((void)*page), NO_FAULT, "efer: with NXE, a page may be marked NX");
    write_efer(original & ~EFER_NXE);
    write_cr3(read_cr3());
    check_equal(FAULT_OF((void)*page), VECTOR_PF, "efer: without NXE, that bit is reserved");
    write_efer(original);
}

void control_check(void)
{
    check_equal(read_cr0(), CR0_AT_START, "cr0: shows none of the hypervisor's bits");
    check_cr0_values();
    check_status_word();
    check_write_protection();
    check_cr4_values();
    check_cr4_features();
    check_global_flush();
    check_efer();
}
