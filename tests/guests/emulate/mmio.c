/* Instructions on device memory. Most run on RAM too, and the CPU's own result is the measure. */
#include "tests/guests/emulate/emulate.h"

#define FLAGS     (RFLAGS_CF | RFLAGS_PF | RFLAGS_ZF | RFLAGS_SF | RFLAGS_OF)
#define LOW_CODE  LOW_MEMORY_START
#define REGISTER  0x1122334455667788ULL
#define MEMORY    0xccddeeffU
#define LONG_COPY 300 /* elements: several exits' worth */

struct outcome {
    uint64_t rax;
    uint64_t flags;
    uint64_t memory;
};

static volatile uint64_t ram_cell;
static volatile uint64_t trapped_at;

static bool outcomes_match(struct outcome a, struct outcome b)
{
    return a.rax == b.rax && a.memory == b.memory && !((a.flags ^ b.flags) & FLAGS);
}

/* Runs an instruction with RBX at `address` and RCX = 2. */
#define OUTCOME(instruction, address)                                                              \
    ({                                                                                             \
        struct outcome outcome = {.rax = REGISTER};                                                \
        __asm__ volatile("cmp %%ecx, %%ecx\n" instruction "\npushf; pop %1"                        \
                         : "+a"(outcome.rax), "=d"(outcome.flags)                                  \
                         : "b"(address), "c"(2ULL)                                                 \
                         : "rsi", "rdi", "r9", "memory");                                          \
        outcome.memory = *(volatile uint32_t *)(address);                                          \
        outcome;                                                                                   \
    })

#define COMPARE(instruction, address)                                                              \
    check(                                                                                         \
        outcomes_match(OUTCOME(instruction, (uintptr_t)&ram_cell), OUTCOME(instruction, address)), \
        "forms: %s", instruction)

#define ON_REGISTER(instruction)                                                                   \
    ram_cell = *(volatile uint32_t *)SCRATCH_REGISTER = MEMORY;                                    \
    COMPARE(instruction, SCRATCH_REGISTER)

#define ON_HOLE(instruction)                                                                       \
    ram_cell = UINT64_MAX;                                                                         \
    COMPARE(instruction, HOLE)

static void test_forms(void)
{
    ON_REGISTER("mov (%%rbx), %%eax");
    ON_REGISTER("mov %%eax, -8(%%rbx, %%rcx, 4)");
    ON_REGISTER("mov (%%ebx), %%r9d; mov %%r9, %%rax");
    ON_REGISTER("movl $0x87654321, (%%rbx)");
    ON_REGISTER("movslq (%%rbx), %%rax");
    ON_REGISTER("xchg %%eax, (%%rbx)");
    ON_REGISTER("add %%eax, (%%rbx)");
    ON_REGISTER("sub (%%rbx), %%eax");
    ON_REGISTER("lock orl $0x1100, (%%rbx)");
    ON_REGISTER("andl $-16, (%%rbx)");
    ON_REGISTER("xor (%%rbx), %%eax");
    ON_REGISTER("cmp %%eax, (%%rbx)");
    ON_REGISTER("testl $0x1000, (%%rbx)");
    ON_REGISTER("btl $31, (%%rbx); setc %%al; test %%al, %%al");
    ON_REGISTER("lock incl (%%rbx)");
    ON_REGISTER("btsl $8, (%%rbx); setc %%al; test %%al, %%al");
    ON_REGISTER("lock xadd %%eax, (%%rbx)");
    ON_REGISTER("mov (%%rbx), %%eax; lock cmpxchg %%ecx, (%%rbx)");
    ON_REGISTER("shll $1, (%%rbx)");
    ON_REGISTER("imul (%%rbx), %%eax; test %%eax, %%eax");
    ON_REGISTER("clflush (%%rbx)");
    ON_REGISTER("mov %%rbx, %%rdi; scasl");
    ON_REGISTER("mov %%rbx, %%rdi; stosl");
    ON_REGISTER("mov %%rbx, %%rsi; lodsl");
    ON_HOLE("mov (%%rbx), %%ah");
    ON_HOLE("mov (%%rbx), %%ax");
    ON_HOLE("mov (%%rbx), %%rax");
    ON_HOLE("push (%%rbx); pop %%rax");
    ON_HOLE("push $-1; pop (%%rbx)");
    ON_HOLE("movzbl (%%rbx), %%eax");
    ON_HOLE("movswl (%%rbx), %%eax");

    uint32_t value = MEMORY;

    __asm__ volatile("movabs %%eax, %P1; not %%eax; movabs %P1, %%eax"
                     : "+a"(value)
                     : "i"(EPHOR_PC_IOAPIC + IOAPIC_IOREGSEL));
    check_equal(value, (uint8_t)MEMORY, "forms: absolute addresses");
}

/* Calls code in another segment, with EBX at the scratch register. Returns EAX. */
static uint32_t far_call(uint16_t selector, const char *code, size_t size)
{
    struct PACKED {
        uint32_t offset;
        uint16_t selector;
    } target = {LOW_CODE, selector};
    uint32_t eax = 0;

    memcpy((void *)LOW_CODE, code, size);
    *(volatile uint32_t *)SCRATCH_REGISTER = MEMORY;
    __asm__ volatile("lcall *%1" : "+a"(eax) : "m"(target), "b"(SCRATCH_REGISTER) : "memory");
    return eax;
}

static void user_read(void)
{
    ram_cell = *(volatile uint32_t *)SCRATCH_REGISTER;
}

static void user_unknown(void)
{
    __asm__ volatile("fnstcw (%0)" : : "r"(SCRATCH_REGISTER) : "memory");
}

static void user_jump(void)
{
    __asm__ volatile("jmp *%0" : : "r"(HOLE));
}

static void test_modes(void)
{
    /* Both are: inc eax; add eax, [ebx]; retf */
    static const char code32[] = "\x40\x03\x03\xcb";
    static const char code16[] = "\x66\x40\x66\x67\x03\x03\x66\xcb";

    check_equal(far_call(SELECTOR_CODE32, code32, sizeof(code32)), MEMORY + 1, "modes: 32-bit");
    check_equal(far_call(SELECTOR_CODE16, code16, sizeof(code16)), MEMORY + 1, "modes: 16-bit");
    ram_cell = 0;
    check(user_call(user_read) == NO_FAULT && ram_cell == MEMORY, "modes: ring 3");
    check_equal(user_call(user_unknown), VECTOR_UD, "modes: ring 3 faults on what is not emulated");
    check_equal(user_call(user_jump), VECTOR_UD, "modes: ring 3 faults on code in a device");
}

static void note_first_trap(struct trap_frame *frame)
{
    trapped_at = frame->rip;
    frame->rflags &= ~RFLAGS_TF;
}

static void test_single_step(void)
{
    uint64_t next;

    trap_set_handler(VECTOR_DB, note_first_trap);
    __asm__ volatile("push %1; popf; mov (%2), %%eax; 1: lea 1b(%%rip), %0"
                     : "=r"(next)
                     : "r"(read_rflags() | RFLAGS_TF), "r"(SCRATCH_REGISTER)
                     : "eax", "memory");
    check_equal(trapped_at, next, "modes: a single step ends after the instruction");
}

static uint64_t load(uint64_t address)
{
    uint64_t value;

    __asm__ volatile("mov (%1), %0" : "=r"(value) : "r"(address) : "memory");
    return value;
}

static void store(uint64_t address, uint64_t value)
{
    __asm__ volatile("mov %0, (%1)" : : "r"(value), "r"(address) : "memory");
}

static void test_split_operands(void)
{
    uint32_t *page = memory_allocate(PAGE_SIZE);
    uint64_t *entry = memory_map(SEAM - PAGE_SIZE, (uintptr_t)page, PTE_OPEN);

    memory_map(SEAM, EPHOR_PC_IOAPIC, PTE_OPEN);
    store(SEAM - 4, 0x12aabbccdd);
    check_equal(page[PAGE_SIZE / 4 - 1], 0xaabbccdd, "seam: a store reaches RAM");
    check_equal(*(volatile uint32_t *)EPHOR_PC_IOAPIC, 0x12, "seam: and the device behind it");
    check_equal(load(SEAM - 4), 0x12aabbccdd, "seam: a load joins them");
    check(*entry & PTE_D, "seam: the page is dirty");

    page[0] = 0x44332211;
    memory_map(SEAM - PAGE_SIZE, HOLE, PTE_OPEN);
    memory_map(SEAM, (uintptr_t)page, PTE_P);
    check_equal(load(SEAM - 5), 0x332211ffffffffff, "seam: a load from a hole and then RAM");
    write_cr0(read_cr0() | CR0_WP);
    check(FAULT_OF(store(SEAM - 5, 0)) == VECTOR_PF && read_cr2() == SEAM &&
              trap_last_fault()->error_code == (PF_PRESENT | PF_WRITE) && page[0] == 0x44332211,
          "seam: a read-only second page faults");
}

static void test_split_instructions(void)
{
    static const uint8_t code[] = {0xc7, 0x07, 0x78, 0x56, 0x34, 0x12, 0xc3}; /* mov [rdi]; ret */
    uint8_t *pages = memory_allocate(2 * PAGE_SIZE);
    unsigned good = 0;

    memory_map(SEAM - PAGE_SIZE, (uintptr_t)pages + PAGE_SIZE, PTE_OPEN);
    memory_map(SEAM, (uintptr_t)pages, PTE_OPEN);
    for (unsigned before = 0; before < sizeof(code); before++) {
        memcpy((void *)(SEAM - before), code, sizeof(code));
        *(volatile uint32_t *)SCRATCH_REGISTER = 0;
        ((void (*)(uint64_t))(SEAM - before))(SCRATCH_REGISTER);
        good += *(volatile uint32_t *)SCRATCH_REGISTER == 0x12345678;
    }
    check_equal(good, sizeof(code), "seam: an instruction may be split anywhere");
}

static void test_long_copy(void)
{
    uint32_t *buffer = memory_allocate(PAGE_SIZE);
    uint32_t *to = buffer;
    uint64_t from = HOLE;
    uint64_t count = LONG_COPY;
    unsigned filled = 0;

    __asm__ volatile("rep movsl" : "+D"(to), "+S"(from), "+c"(count) : : "memory");
    while (buffer[filled] == UINT32_MAX)
        filled++;
    check(filled == LONG_COPY && count == 0 && to == buffer + LONG_COPY, "forms: a long REP MOVS");
}

void test_mmio(void)
{
    test_forms();
    test_long_copy();
    test_modes();
    test_single_step();
    test_split_operands();
    test_split_instructions();
}
