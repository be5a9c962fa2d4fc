/* CPUID: what it offers works, and what it hides is not there. */
#include "tests/guests/cpu/topics.h"

#define LEAF_SVM         0x8000000aU
#define LEAF_PERFORMANCE 0xa
#define XSAVE_BASE_SIZE  576 /* the legacy region and the header */
#define XSAVE_AVX_SIZE   256
#define INVPCID_ALL      2ULL

#define CHECK_UNDEFINED(instruction)                                                               \
    check_equal(FAULT_OF(__asm__ volatile(instruction                                              \
                                          :                                                        \
                                          : "a"(page), "c"(0), "d"(0)                              \
                                          : "memory")),                                            \
                VECTOR_UD, "hidden instructions: %.*s", (int)mnemonic_length(instruction),         \
                instruction)

static size_t mnemonic_length(const char *instruction)
{
    const char *space = strchr(instruction, ' ');

    return space ? (size_t)(space - instruction) : strlen(instruction);
}

static bool is_empty(struct cpuid leaf)
{
    return !(leaf.eax | leaf.ebx | leaf.ecx | leaf.edx);
}

static void check_allow_list(void)
{
    struct cpuid basic = cpuid(1, 0);

    check_equal(basic.ecx & (CPUID_1_ECX_VMX | CPUID_1_ECX_SMX), 0, "cpuid: no VMX or SMX");
    check_equal(cpuid(CPUID_EXTENDED + 1, 0).ecx & CPUID_E1_ECX_SVM, 0, "cpuid: no SVM");
    check(cpuid(CPUID_EXTENDED, 0).eax < LEAF_SVM || is_empty(cpuid(LEAF_SVM, 0)),
          "cpuid: no SVM leaf");
    check_equal(basic.ecx & CPUID_1_ECX_MONITOR, 0, "cpuid: no MWAIT");
    check(cpuid(0, 0).eax < LEAF_PERFORMANCE || is_empty(cpuid(LEAF_PERFORMANCE, 0)),
          "cpuid: no performance counters");
    check(basic.ecx & CPUID_1_ECX_X2APIC, "cpuid: x2APIC, whatever the real CPU has");
    check(basic.ecx & CPUID_1_ECX_DEADLINE, "cpuid: the TSC deadline timer likewise");
    check(basic.ecx & CPUID_1_ECX_GUEST, "cpuid: the hypervisor bit");
}

static void check_rdtscp(void)
{
    static volatile uint32_t auxiliary;
    const uint32_t mark = 0x5eed;

    wrmsr(MSR_TSC_AUX, mark);
    check(FAULT_OF(__asm__ volatile("rdtscp"
                                    : "=c"(auxiliary)
                                    :
                                    : "rax", "rdx")) == NO_FAULT &&
              auxiliary == mark,
          "cpuid: RDTSCP works if it is offered");
    wrmsr(MSR_TSC_AUX, 0);
}

/* On VT-x these fault unless the hypervisor has enabled them. */
static void check_offered_instructions(void)
{
    static const uint64_t descriptor[2];

    if (cpuid(CPUID_EXTENDED + 1, 0).edx & CPUID_E1_EDX_RDTSCP)
        check_rdtscp();
    if (cpuid(0, 0).eax >= 7 && (cpuid(7, 0).ebx & CPUID_7_EBX_INVPCID))
        check_equal(FAULT_OF(__asm__ volatile("invpcid %0, %1"
                                              :
                                              : "m"(descriptor), "r"(INVPCID_ALL))),
                    NO_FAULT, "cpuid: INVPCID works if it is offered");
    check_equal(FAULT_OF(__asm__ volatile("wbinvd")), NO_FAULT, "cpuid: WBINVD is harmless");
}

/* Without nRIP the hypervisor has to find the instruction's length itself. */
static void check_instruction_length(void)
{
    static const uint8_t code[] = {0x31, 0xc0, 0x2e, 0x66, 0x48, 0x0f, 0xa2, 0xc3};
    const uint64_t address = 513 * GIB;
    const size_t on_first_page = sizeof(code) - 2; /* splits the opcode */
    uint8_t *second = memory_allocate(2 * PAGE_SIZE);
    uint8_t *first = second + PAGE_SIZE;
    uint64_t vendor = UINT64_MAX;
    uint64_t leaf = BIT(40);

    __asm__ volatile(".byte 0x2e, 0x3e, 0x66, 0x67, 0x48; cpuid"
                     : "+b"(vendor), "+a"(leaf)
                     :
                     : "rcx", "rdx");
    check_equal(vendor, cpuid(0, 0).ebx, "cpuid: with prefixes, and rubbish in the upper halves");

    memcpy(first + PAGE_SIZE - on_first_page, code, on_first_page);
    memcpy(second, code + on_first_page, sizeof(code) - on_first_page);
    memory_map(address - PAGE_SIZE, (uintptr_t)first, PTE_P);
    memory_map(address, (uintptr_t)second, PTE_P);
    __asm__ volatile("call *%1"
                     : "=&b"(vendor)
                     : "r"(address - on_first_page)
                     : "rax", "rcx", "rdx", "memory");
    check_equal(vendor, cpuid(0, 0).ebx, "cpuid: across two pages");
}

static void check_xcr0_refused(uint64_t value, const char *what)
{
    check_equal(FAULT_OF(xsetbv(value)), VECTOR_GP, "xsave: XCR0 refuses %s", what);
}

static void check_xsave(void)
{
    const uint64_t with_avx = XCR0_X87 | XCR0_SSE | XCR0_AVX;
    uint64_t cr4 = read_cr4();
    uint64_t supported = cpuid(CPUID_XSAVE, 0).eax;

    check_equal(cpuid(1, 0).ecx & CPUID_1_ECX_OSXSAVE, 0, "xsave: OSXSAVE is clear as in CR4");
    check_equal(FAULT_OF(xsetbv(XCR0_X87)), VECTOR_UD, "xsave: XSETBV needs OSXSAVE");
    write_cr4(cr4 | CR4_OSXSAVE);
    check(cpuid(1, 0).ecx & CPUID_1_ECX_OSXSAVE, "xsave: OSXSAVE is set as in CR4");
    check_equal(xgetbv(), XCR0_X87, "xsave: XCR0 starts at 1");
    check_equal(cpuid(CPUID_XSAVE, 0).ebx, XSAVE_BASE_SIZE, "xsave: the size without AVX");
    check_equal(supported & with_avx, with_avx, "xsave: AVX is offered");
    xsetbv(with_avx);
    check_equal(cpuid(CPUID_XSAVE, 0).ebx, XSAVE_BASE_SIZE + XSAVE_AVX_SIZE,
                "xsave: the size with AVX");
    check(cpuid(CPUID_XSAVE, 2).eax == XSAVE_AVX_SIZE &&
              cpuid(CPUID_XSAVE, 2).ebx == XSAVE_BASE_SIZE,
          "xsave: the place of the AVX state");
    check_xcr0_refused(XCR0_SSE, "to lose x87");
    check_xcr0_refused(with_avx | BIT(40), "an unknown bit");
    check_equal(xgetbv(), with_avx, "xsave: XCR0 keeps its last good value");
    xsetbv(supported);
    check_equal(cpuid(CPUID_XSAVE, 0).ebx, cpuid(CPUID_XSAVE, 0).ecx,
                "xsave: the size with everything");
    xsetbv(XCR0_X87);
    write_cr4(cr4);
}

static void check_hidden_instructions(void)
{
    void *page = memory_allocate(PAGE_SIZE);

    CHECK_UNDEFINED("vmxon (%%rax)");
    CHECK_UNDEFINED("vmxoff");
    CHECK_UNDEFINED("vmclear (%%rax)");
    CHECK_UNDEFINED("vmptrld (%%rax)");
    CHECK_UNDEFINED("vmptrst (%%rax)");
    CHECK_UNDEFINED("vmread %%rcx, (%%rax)");
    CHECK_UNDEFINED("vmwrite %%rax, %%rcx");
    CHECK_UNDEFINED("vmlaunch");
    CHECK_UNDEFINED("vmresume");
    CHECK_UNDEFINED("invept (%%rax), %%rcx");
    CHECK_UNDEFINED("invvpid (%%rax), %%rcx");
    CHECK_UNDEFINED("vmfunc");
    CHECK_UNDEFINED("vmrun");
    CHECK_UNDEFINED("vmload");
    CHECK_UNDEFINED("vmsave");
    CHECK_UNDEFINED("stgi");
    CHECK_UNDEFINED("clgi");
    CHECK_UNDEFINED("skinit");
    CHECK_UNDEFINED("invlpga");
    CHECK_UNDEFINED("monitor");
    CHECK_UNDEFINED("mwait");
}

void features_check(void)
{
    check_allow_list();
    check_offered_instructions();
    check_instruction_length();
    check_xsave();
    check_hidden_instructions();
}
