/* A stopped vCPU's registers and memory, as text. */
#include "sandbox/inspect/describe.h"

#include "lib/string.h"
#include "lib/units.h"
#include "lib/x86_bits.h"

#define GPRS_PER_LINE  4
#define CODE_BYTES     16
#define STACK_WORDS    8
#define WORDS_PER_LINE 4

#define ENTRY_NAMES "P RW US PWT PCD A D PS G"

void describe_bits(print_fn *print, uint64_t value, const char *names)
{
    for (; *names && value; value >>= 1) {
        const char *space = strchr(names, ' ');
        size_t length = space ? (size_t)(space - names) : strlen(names);

        if ((value & 1) && names[0] != '-')
            print(" %.*s", (int)length, names);
        names += length + (space != NULL);
    }
}

/* The default operand size of the code segment, which is usually also the stack's word size. */
static unsigned word_size(struct space space)
{
    if (space_is_64_bit(space))
        return 8;
    return space.registers->segments[EPHOR_CS].attributes & EPHOR_SEGMENT_DB ? 4 : 2;
}

static void describe_mode(print_fn *print, struct space space)
{
    if (!(space.registers->cr0 & CR0_PE))
        print("real mode");
    else if (space.registers->rflags & RFLAGS_VM)
        print("virtual-8086 mode");
    else if (space_is_64_bit(space))
        print("64-bit mode");
    else
        print("%u-bit %s mode", 8 * word_size(space),
              space.registers->efer & EFER_LMA ? "compatibility" : "protected");
    print(", ring %u, %s", space_cpl(space), paging_mode_name(space.registers));
}

static void describe_flags(print_fn *print, const char *name, uint64_t value, const char *names)
{
    print("%s %08lx", name, value);
    describe_bits(print, value, names);
    print("\n");
}

void describe_registers(print_fn *print, unsigned vcpu, const struct ephor_vcpu_image *image)
{
    static const char *const names[EPHOR_GPR_COUNT] = {
        "rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi",
        "r8",  "r9",  "r10", "r11", "r12", "r13", "r14", "r15",
    };
    static const char *const activities[] = {
        [EPHOR_AWAITING_SIPI] = ", not started",
        [EPHOR_ACTIVE] = "",
        [EPHOR_HALTED] = ", halted",
    };
    const struct ephor_vcpu_state *registers = &image->registers;

    print("vCPU %u: ", vcpu);
    describe_mode(print, (struct space){.registers = registers});
    print("%s\nrip %016lx ", activities[image->activity], registers->rip);
    describe_flags(print, "rflags", registers->rflags, RFLAGS_NAMES);
    for (unsigned i = 0; i < EPHOR_GPR_COUNT; i++)
        print("%-3s %016lx%c", names[i], registers->gprs[i], (i + 1) % GPRS_PER_LINE ? ' ' : '\n');
    print("cr2 %016lx cr3 %016lx ", image->cr2, registers->cr3);
    describe_flags(print, "efer", registers->efer, EFER_NAMES);
    describe_flags(print, "cr0", registers->cr0, CR0_NAMES);
    describe_flags(print, "cr4", registers->cr4, CR4_NAMES);
}

void describe_segments(print_fn *print, const struct ephor_vcpu_state *registers, uint64_t which)
{
    static const char *const names[EPHOR_SEGMENT_COUNT] = {"es", "cs",  "ss", "ds",  "fs",
                                                           "gs", "ldt", "tr", "gdt", "idt"};

    for (unsigned id = 0; id < EPHOR_SEGMENT_COUNT; id++) {
        const struct ephor_segment *segment = &registers->segments[id];

        if (!(which & BIT(id)))
            continue;
        print("%-3s base %016lx limit %08x", names[id], segment->base, segment->limit);
        if (id < EPHOR_GDTR)
            print(" selector %04x attributes %04x", segment->selector, segment->attributes);
        print("\n");
    }
}

void describe_rest(print_fn *print, const struct ephor_vcpu_image *image)
{
    const uint64_t *msrs = image->system_msrs;

    for (unsigned i = 0; i < ARRAY_SIZE(image->breakpoints); i++)
        print("%sdr%u %016lx", i ? " " : "", i, image->breakpoints[i]);
    print("\ndr6 %08lx dr7 %08lx xcr0 %lx\n", image->dr6, image->dr7, image->xcr0);
    print("star %016lx lstar %016lx kernel_gs_base %016lx\n", msrs[EPHOR_STAR], msrs[EPHOR_LSTAR],
          msrs[EPHOR_KERNEL_GS_BASE]);
    if (image->event)
        print("it takes vector %u next, error code 0x%x\n", (uint8_t)image->event,
              image->error_code);
    if (image->nmis || image->nmi_blocked)
        print("NMIs: %u waiting%s\n", image->nmis, image->nmi_blocked ? ", one being handled" : "");
}

static void describe_code(print_fn *print, struct space space)
{
    uint8_t bytes[CODE_BYTES];
    size_t count = paging_read(space, space_code(space), bytes, sizeof(bytes));

    print("code:");
    for (size_t i = 0; i < count; i++)
        print(" %02x", bytes[i]);
    if (count == 0)
        print(" 0x%lx %s", space_code(space), paging_obstacle(space, space_code(space), false));
    print("\n");
}

static void describe_stack(print_fn *print, struct space space)
{
    unsigned size = word_size(space);

    print("stack:");
    for (unsigned i = 0; i < STACK_WORDS; i++) {
        uint64_t address = space_stack(space) + (uint64_t)i * size;
        uint64_t word = 0;
        size_t reached = paging_read(space, address, &word, size);

        if (i > 0 && i % WORDS_PER_LINE == 0)
            print("\n      ");
        if (reached < size) {
            print(" 0x%lx %s", address + reached, paging_obstacle(space, address + reached, false));
            break;
        }
        print(" %0*lx", 2 * size, word);
    }
    print("\n");
}

void describe_code_and_stack(print_fn *print, struct space space)
{
    describe_code(print, space);
    describe_stack(print, space);
}

void describe_walk(print_fn *print, struct space space, uint64_t linear)
{
    struct paging_walk walk = paging_walk(space, linear);
    unsigned read = walk.step_count - (walk.result == PAGING_TABLE_NOT_RAM);

    print("%s, cr3 0x%lx\n", paging_mode_name(space.registers), space.registers->cr3);
    for (const struct paging_step *step = walk.steps; step < walk.steps + read; step++) {
        print("%-4s[%4u] at 0x%lx: %016lx", step->table, step->index, step->entry_gpa, step->entry);
        describe_bits(print, step->entry, ENTRY_NAMES);
        print("%s\n", step->entry & PTE_NX ? " NX" : "");
    }
    if (walk.result != PAGING_MAPPED) {
        print("0x%lx %s\n", linear, paging_obstacle(space, linear, false));
        return;
    }
    print("0x%lx is at 0x%lx", linear, walk.gpa);
    if (walk.page_size)
        print(", in a page of %s: %s, %s, %s", units_size(walk.page_size).text,
              walk.writable ? "writable" : "read-only", walk.user ? "user" : "supervisor",
              walk.executable ? "executable" : "no-execute");
    print("%s\n", paging_obstacle(space, linear, false) ? "; that is not RAM" : "");
}
