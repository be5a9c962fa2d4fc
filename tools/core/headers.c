/*
 * Writes a core's headers and notes, as Linux does for its own dumps. A guest that is not in long
 * mode gets a 32-bit file if its RAM fits one, since gdb opens no other with a 32-bit kernel.
 */
#include <elf.h>
#include <string.h>

#include "ephor/control.h"
#include "lib/x86_bits.h"
#include "tools/core/core.h"

/* The linear addresses of the physical segments are ones that no guest can use. */
#define PHYSICAL_WINDOW BIT(63)
#define NO_ADDRESS_32   UINT32_MAX

#define FXSAVE_SIZE     512
#define NOTE_ALIGNMENT  4
#define NOTE_EPHOR_VCPU 1 /* an ephor_vcpu_image */

/* drgn gives a task the registers of the thread that has its PID, and no task has one so high. */
#define FIRST_LINUX_THREAD 10000001

/* Linux's elf_prstatus, for x86-64 and for i386. */
struct status64 {
    uint64_t signals[4];
    uint32_t pid;
    uint32_t others[19];
    uint64_t r15, r14, r13, r12, rbp, rbx, r11, r10, r9, r8, rax, rcx, rdx, rsi, rdi;
    uint64_t orig_rax, rip, cs, eflags, rsp, ss;
    uint64_t fs_base, gs_base, ds, es, fs, gs;
    uint64_t fpvalid;
};

struct status32 {
    uint32_t signals[6];
    uint32_t pid;
    uint32_t others[11];
    uint32_t ebx, ecx, edx, esi, edi, ebp, eax;
    uint32_t ds, es, fs, gs;
    uint32_t orig_eax, eip, cs, eflags, esp, ss;
    uint32_t fpvalid;
};

#define SELECTORS(segments)                                                                        \
    .cs = (segments)[EPHOR_CS].selector, .ss = (segments)[EPHOR_SS].selector,                      \
    .ds = (segments)[EPHOR_DS].selector, .es = (segments)[EPHOR_ES].selector,                      \
    .fs = (segments)[EPHOR_FS].selector, .gs = (segments)[EPHOR_GS].selector

_Static_assert(sizeof(Elf64_Phdr) * (1 + CORE_MAX_BANKS + CORE_MAX_MAPPINGS) +
                       sizeof(struct ephor_vcpu_image) * 2 * EPHOR_MAX_VCPUS + 2 * PAGE_SIZE <=
                   CORE_HEADER_ROOM,
               "the headers and notes fit");

static void add_padded(GByteArray *notes, const void *data, size_t size)
{
    static const uint8_t zeros[NOTE_ALIGNMENT];

    g_byte_array_append(notes, data, (guint)size);
    g_byte_array_append(notes, zeros, (guint)(align_up(size, NOTE_ALIGNMENT) - size));
}

static void add_note(GByteArray *notes, const char *name, uint32_t type, const void *data,
                     size_t size)
{
    const Elf64_Nhdr header = {(uint32_t)strlen(name) + 1, (uint32_t)size, type};

    add_padded(notes, &header, sizeof(header));
    add_padded(notes, name, header.n_namesz);
    add_padded(notes, data, size);
}

static void add_status64(GByteArray *notes, const struct ephor_vcpu_state *state, int thread)
{
    const struct ephor_segment *segments = state->segments;
    const uint64_t *gprs = state->gprs;
    const struct status64 status = {
        .pid = thread,
        .rax = gprs[EPHOR_RAX],
        .rcx = gprs[EPHOR_RCX],
        .rdx = gprs[EPHOR_RDX],
        .rbx = gprs[EPHOR_RBX],
        .rsp = gprs[EPHOR_RSP],
        .rbp = gprs[EPHOR_RBP],
        .rsi = gprs[EPHOR_RSI],
        .rdi = gprs[EPHOR_RDI],
        .r8 = gprs[8],
        .r9 = gprs[9],
        .r10 = gprs[10],
        .r11 = gprs[11],
        .r12 = gprs[12],
        .r13 = gprs[13],
        .r14 = gprs[14],
        .r15 = gprs[15],
        .orig_rax = UINT64_MAX,
        .rip = state->rip,
        .eflags = state->rflags,
        SELECTORS(segments),
        .fs_base = segments[EPHOR_FS].base,
        .gs_base = segments[EPHOR_GS].base,
    };

    add_note(notes, "CORE", NT_PRSTATUS, &status, sizeof(status));
}

/* As from the gdb stub, the program counter is a linear address. */
static void add_status32(GByteArray *notes, const struct ephor_vcpu_state *state, int thread)
{
    const struct ephor_segment *segments = state->segments;
    const uint64_t *gprs = state->gprs;
    const struct status32 status = {
        .pid = thread,
        .eax = (uint32_t)gprs[EPHOR_RAX],
        .ecx = (uint32_t)gprs[EPHOR_RCX],
        .edx = (uint32_t)gprs[EPHOR_RDX],
        .ebx = (uint32_t)gprs[EPHOR_RBX],
        .esp = (uint32_t)gprs[EPHOR_RSP],
        .ebp = (uint32_t)gprs[EPHOR_RBP],
        .esi = (uint32_t)gprs[EPHOR_RSI],
        .edi = (uint32_t)gprs[EPHOR_RDI],
        .orig_eax = UINT32_MAX,
        .eip = (uint32_t)(segments[EPHOR_CS].base + state->rip),
        .eflags = (uint32_t)state->rflags,
        SELECTORS(segments),
    };

    add_note(notes, "CORE", NT_PRSTATUS, &status, sizeof(status));
}

static bool is_long_mode(const struct core *core)
{
    return core->space.efer & EFER_LMA;
}

static bool is_wide(const struct core *core)
{
    return is_long_mode(core) || core->banks[core->bank_count - 1].gpa > UINT32_MAX ||
           core->size > UINT32_MAX;
}

static GByteArray *make_notes(const struct core *core)
{
    GByteArray *notes = g_byte_array_new();
    int first_thread = core->vmcoreinfo ? FIRST_LINUX_THREAD : 1;

    for (unsigned i = 0; i < core->vcpus->len; i++) {
        const struct ephor_vcpu_image *image =
            &g_array_index(core->vcpus, struct ephor_vcpu_image, i);

        if (is_long_mode(core)) {
            add_status64(notes, &image->registers, first_thread + (int)i);
            add_note(notes, "CORE", NT_FPREGSET, &image->xsave, FXSAVE_SIZE);
        } else {
            add_status32(notes, &image->registers, first_thread + (int)i);
            add_note(notes, "LINUX", NT_PRXFPREG, &image->xsave, FXSAVE_SIZE);
        }
        add_note(notes, "EPHOR", NOTE_EPHOR_VCPU, image, sizeof(*image));
    }
    if (core->vmcoreinfo)
        add_note(notes, "VMCOREINFO", 0, core->vmcoreinfo, strlen(core->vmcoreinfo));
    return notes;
}

/* The fields that both classes spell alike. */
#define FILE_HEADER(bits, machine, segments)                                                       \
    (Elf##bits##_Ehdr)                                                                             \
    {                                                                                              \
        .e_ident = {ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS##bits, ELFDATA2LSB, EV_CURRENT},  \
        .e_type = ET_CORE, .e_machine = (machine), .e_version = EV_CURRENT,                        \
        .e_phoff = sizeof(Elf##bits##_Ehdr), .e_ehsize = sizeof(Elf##bits##_Ehdr),                 \
        .e_phentsize = sizeof(Elf##bits##_Phdr), .e_phnum = (segments)                             \
    }

/* crash takes an alignment of 0 for the sign of a kernel's dump. */
static void add_segment(GByteArray *headers, const struct core *core, uint32_t type,
                        struct core_range range)
{
    const uint32_t rights = PF_R | PF_W | PF_X;
    const Elf64_Phdr wide = {type,      rights,     range.offset, range.linear,
                             range.gpa, range.size, range.size,   0};
    const Elf32_Phdr narrow = {type,
                               (uint32_t)range.offset,
                               (uint32_t)range.linear,
                               (uint32_t)range.gpa,
                               (uint32_t)range.size,
                               (uint32_t)range.size,
                               rights,
                               0};

    if (is_wide(core))
        add_padded(headers, &wide, sizeof(wide));
    else
        add_padded(headers, &narrow, sizeof(narrow));
}

void headers_write(const struct core *core)
{
    g_autoptr(GByteArray) headers = g_byte_array_new();
    g_autoptr(GByteArray) notes = make_notes(core);
    uint16_t count = (uint16_t)(1 + core->bank_count + core->mappings->len);
    uint16_t machine = is_long_mode(core) ? EM_X86_64 : EM_386;
    const Elf64_Ehdr wide = FILE_HEADER(64, machine, count);
    const Elf32_Ehdr narrow = FILE_HEADER(32, machine, count);
    size_t segment_size = is_wide(core) ? wide.e_phentsize : narrow.e_phentsize;

    if (is_wide(core))
        add_padded(headers, &wide, sizeof(wide));
    else
        add_padded(headers, &narrow, sizeof(narrow));
    add_segment(
        headers, core, PT_NOTE,
        (struct core_range){.size = notes->len, .offset = headers->len + count * segment_size});
    for (unsigned i = 0; i < core->bank_count; i++) {
        struct core_range bank = core->banks[i];

        bank.linear = is_wide(core) ? PHYSICAL_WINDOW + bank.gpa : NO_ADDRESS_32;
        add_segment(headers, core, PT_LOAD, bank);
    }
    for (unsigned i = 0; i < core->mappings->len; i++)
        add_segment(headers, core, PT_LOAD, g_array_index(core->mappings, struct core_range, i));
    add_padded(headers, notes->data, notes->len);
    draft_write(&core->draft, 0, (struct blob){headers->data, headers->len});
}
