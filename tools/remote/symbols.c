/* libdw does the work: it unwinds by the file's call frame information, or else by frame pointers.
 */
#include "tools/remote/symbols.h"

#include <elfutils/libdwfl.h>
#include <string.h>
#include <unistd.h>

#include "tools/report.h"

#define MAX_DEPTH 128
#define THREAD    1 /* libdw wants a process and a thread */

#define I386_REGISTERS 8

struct symbols {
    const char *path;
    int descriptor;
    bool is_wide;
    uint64_t start; /* the addresses in the file */
    uint64_t end;
    uint64_t system_entry; /* Linux's, or 0 */

    bool has_fixed_offset;
    bool has_warned;
    uint64_t offset;

    /* These three are for the present offset. */
    Dwfl *session;
    Dwfl_Module *module;
    GHashTable *names; /* by address; NULL for one that has none */

    /* The sample that is being unwound. */
    const struct capture_sample *sample;
    struct blob stack;
    GPtrArray *found;
};

static int give_file(G_GNUC_UNUSED Dwfl_Module *module, void **context,
                     G_GNUC_UNUSED const char *name, G_GNUC_UNUSED Dwarf_Addr base,
                     G_GNUC_UNUSED char **path, G_GNUC_UNUSED Elf **elf)
{
    return dup(((const struct symbols *)*context)->descriptor);
}

/* libdw's own functions would search this computer, and ask servers. */
static int give_no_other_file(G_GNUC_UNUSED Dwfl_Module *module, G_GNUC_UNUSED void **context,
                              G_GNUC_UNUSED const char *name, G_GNUC_UNUSED Dwarf_Addr base,
                              G_GNUC_UNUSED const char *path, G_GNUC_UNUSED const char *link,
                              G_GNUC_UNUSED GElf_Word checksum, G_GNUC_UNUSED char **found)
{
    return -1;
}

static pid_t give_thread(G_GNUC_UNUSED Dwfl *session, void *context, void **thread)
{
    bool is_first = !*thread;

    *thread = context;
    return is_first ? THREAD : 0;
}

static uint64_t word_of(const struct symbols *symbols, uint64_t value)
{
    return symbols->is_wide ? value : (uint32_t)value;
}

static bool give_word(G_GNUC_UNUSED Dwfl *session, Dwarf_Addr address, Dwarf_Word *word,
                      void *context)
{
    const struct symbols *symbols = context;
    size_t size = symbols->is_wide ? sizeof(uint64_t) : sizeof(uint32_t);
    uint64_t offset = address - word_of(symbols, symbols->sample->gprs[EPHOR_RSP]);

    *word = 0;
    if (offset > symbols->stack.size || size > symbols->stack.size - offset)
        return false;
    memcpy(word, (const uint8_t *)symbols->stack.data + offset, size);
    return true;
}

/* DWARF numbers i386's registers as instructions do, but not the first ones of x86-64. */
static bool give_registers(Dwfl_Thread *thread, void *context)
{
    static const uint8_t order[] = {EPHOR_RAX, EPHOR_RDX, EPHOR_RCX, EPHOR_RBX,
                                    EPHOR_RSI, EPHOR_RDI, EPHOR_RBP, EPHOR_RSP};
    const struct symbols *symbols = context;
    unsigned count = symbols->is_wide ? EPHOR_GPR_COUNT : I386_REGISTERS;
    Dwarf_Word registers[EPHOR_GPR_COUNT + 1];

    for (unsigned i = 0; i < count; i++)
        registers[i] = word_of(
            symbols,
            symbols->sample->gprs[symbols->is_wide && i < ARRAY_SIZE(order) ? order[i] : i]);
    registers[count] = symbols->sample->pc;
    return dwfl_thread_state_registers(thread, 0, count + 1, registers);
}

static void place_at(struct symbols *symbols, uint64_t offset)
{
    static const Dwfl_Callbacks file = {.find_elf = give_file,
                                        .find_debuginfo = give_no_other_file};
    static const Dwfl_Thread_Callbacks state = {.next_thread = give_thread,
                                                .memory_read = give_word,
                                                .set_initial_registers = give_registers};
    void **context;

    dwfl_end(symbols->session);
    g_hash_table_remove_all(symbols->names);
    symbols->offset = offset;
    symbols->session = dwfl_begin(&file);
    symbols->module = dwfl_report_module(symbols->session, symbols->path, symbols->start + offset,
                                         symbols->end + offset);
    if (!symbols->module)
        report_fatal("cannot read %s: %s", symbols->path, dwfl_errmsg(-1));
    dwfl_module_info(symbols->module, &context, NULL, NULL, NULL, NULL, NULL, NULL);
    *context = symbols;
    if (dwfl_report_end(symbols->session, NULL, NULL) != 0 ||
        dwfl_module_getsymtab(symbols->module) <= 1)
        report_fatal("%s has no symbols: give the file that has not been stripped", symbols->path);
    if (!dwfl_attach_state(symbols->session, NULL, THREAD, &state, symbols))
        report_fatal("cannot read %s: %s", symbols->path, dwfl_errmsg(-1));
}

/* libdw takes a module to begin at its first segment. */
static void measure(struct symbols *symbols)
{
    Elf *elf = elf_version(EV_CURRENT) ? elf_begin(symbols->descriptor, ELF_C_READ, NULL) : NULL;
    GElf_Phdr segment;
    GElf_Ehdr header;

    if (!elf || !gelf_getehdr(elf, &header) ||
        (header.e_machine != EM_X86_64 && header.e_machine != EM_386) ||
        (header.e_type != ET_EXEC && header.e_type != ET_DYN))
        report_fatal("%s is not an ELF program for x86; for Linux, give its vmlinux",
                     symbols->path);
    symbols->is_wide = header.e_machine == EM_X86_64;
    for (int i = 0; gelf_getphdr(elf, i, &segment); i++) {
        if (segment.p_type != PT_LOAD)
            continue;
        if (symbols->end == 0)
            symbols->start = segment.p_vaddr & -segment.p_align;
        symbols->end = max_u64(symbols->end, segment.p_vaddr + segment.p_memsz);
    }
    elf_end(elf);
}

static uint64_t address_of(Dwfl_Module *module, const char *wanted)
{
    for (int i = dwfl_module_getsymtab(module); i-- > 1;) {
        GElf_Addr address;
        GElf_Sym symbol;
        const char *name = dwfl_module_getsym_info(module, i, &symbol, &address, NULL, NULL, NULL);

        if (g_strcmp0(name, wanted) == 0)
            return address;
    }
    return 0;
}

struct symbols *symbols_open(const char *path)
{
    struct symbols *symbols = g_new0(struct symbols, 1);
    uint64_t size;
    const char *problem = file_try_open(path, &symbols->descriptor, &size);

    if (problem)
        report_fatal("cannot read %s: %s", path, problem);
    symbols->path = path;
    symbols->names = g_hash_table_new(NULL, NULL);
    measure(symbols);
    place_at(symbols, 0);
    symbols->system_entry =
        address_of(symbols->module, symbols->is_wide ? "entry_SYSCALL_64" : "entry_SYSENTER_32");
    return symbols;
}

void symbols_fix_offset(struct symbols *symbols, uint64_t offset)
{
    symbols->has_fixed_offset = true;
    place_at(symbols, offset);
}

/* An MSR tells where Linux's system calls enter, and so how far the kernel has been moved. */
static void follow_kaslr(struct symbols *symbols, uint64_t system_entry)
{
    uint64_t offset = system_entry - symbols->system_entry;

    if (symbols->has_fixed_offset || !symbols->system_entry || !system_entry ||
        offset == symbols->offset)
        return;
    if (is_aligned(offset, PAGE_SIZE)) {
        place_at(symbols, offset);
    } else if (!symbols->has_warned) {
        report("warning: the guest does not seem to run %s, so the names may be wrong",
               symbols->path);
        symbols->has_warned = true;
    }
}

/* A label without a size would also claim all that follows the code. */
static bool is_code(Dwfl_Module *module, Dwarf_Addr address)
{
    Dwarf_Addr bias;
    Elf_Scn *section = dwfl_module_address_section(module, &address, &bias);
    GElf_Shdr header;

    return section && gelf_getshdr(section, &header) && (header.sh_flags & SHF_EXECINSTR);
}

/* libdw searches the whole table each time, so answers are kept. */
static const char *name_at(struct symbols *symbols, uint64_t address)
{
    void *name = NULL;

    if (g_hash_table_lookup_extended(symbols->names, GSIZE_TO_POINTER(address), NULL, &name))
        return name;
    if (is_code(symbols->module, address))
        name = (void *)dwfl_module_addrname(symbols->module, address);
    g_hash_table_insert(symbols->names, GSIZE_TO_POINTER(address), name);
    return name;
}

/* A return address may already lie in the function after the caller. */
static int take_caller(Dwfl_Frame *frame, void *context)
{
    struct symbols *symbols = context;
    bool is_interrupted;
    const char *name;
    Dwarf_Addr pc;

    if (symbols->found->len == MAX_DEPTH || !dwfl_frame_pc(frame, &pc, &is_interrupted))
        return DWARF_CB_ABORT;
    name = name_at(symbols, is_interrupted ? pc : pc - 1);
    if (name)
        g_ptr_array_add(symbols->found, (void *)name);
    return name ? DWARF_CB_OK : DWARF_CB_ABORT;
}

void symbols_unwind(struct symbols *symbols, const struct capture_sample *sample, struct blob stack,
                    GPtrArray *names)
{
    follow_kaslr(symbols, sample->system_entry);
    symbols->sample = sample;
    symbols->stack = stack;
    symbols->found = names;
    if (sample->flags & (symbols->is_wide ? CAPTURE_64_BIT : CAPTURE_32_BIT))
        dwfl_getthread_frames(symbols->session, THREAD, take_caller, symbols);
    if (names->len == 0 && name_at(symbols, sample->pc))
        g_ptr_array_add(names, (void *)name_at(symbols, sample->pc));
}
