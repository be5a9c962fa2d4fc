/*
 * A vCPU's registers by gdb's numbers ("i386 Features" in its manual).
 *
 * gdb takes its architecture from the user's file, which the stub never learns, and rejects a
 * description that lacks that architecture's registers. So unless the guest is in long mode, the
 * description names no architecture and has the registers of both.
 *
 * gdb then makes the six registers that are pointers as wide as that architecture's pointers. To
 * suit both widths, they are numbered to follow six nameless pointers at the end of the packet `g`,
 * whose last 48 bytes are 24 zeros and the low halves of the six. A 32-bit gdb finds all twelve
 * there. A 64-bit gdb finds only the nameless ones, and asks for the others one by one.
 */
#include "sandbox/gdb/gdb_registers.h"

#include "lib/format.h"
#include "lib/string.h"
#include "sandbox/inspect/paging.h"

#define DESCRIPTION_SIZE 8192

#define GENERAL_REGISTERS 24 /* the first ones: RAX to R15, RIP, RFLAGS and the selectors */
#define POINTERS          6
#define LARGEST_REGISTER  16 /* bytes */

#define X87_REGISTERS 8
#define TAG_EMPTY     3U
#define YMM_HALF      16 /* bytes. The upper halves come first in XSAVE's extended area */
#define YMM_REGISTERS 16

#define AT(member)     offsetof(struct ephor_vcpu_image, member)
#define GPR(index)     8, 8, AT(registers.gprs[index])
#define LOW_GPR(index) 4, 4, AT(registers.gprs[index])
#define SELECTOR(id)   4, 2, AT(registers.segments[id].selector)
#define WORD(member)   8, 8, AT(member)
#define ST(index)      "st" #index, "i387_ext", 10, 10, AT(xsave.st[index]), CORE
#define XMM(index)     "xmm" #index, "vector128", 16, 16, AT(xsave.xmm[index]), SSE
#define YMM(index)                                                                                 \
    "ymm" #index "h", "uint128", YMM_HALF, YMM_HALF, AT(xsave.extended[(index)*YMM_HALF]), AVX

/* The types that gdb does not have built in. */
#define FLAGS_TYPE                                                                                 \
    "<flags id='rflags' size='4'>"                                                                 \
    "<field name='CF' start='0' end='0'/><field name='PF' start='2' end='2'/>"                     \
    "<field name='AF' start='4' end='4'/><field name='ZF' start='6' end='6'/>"                     \
    "<field name='SF' start='7' end='7'/><field name='TF' start='8' end='8'/>"                     \
    "<field name='IF' start='9' end='9'/><field name='DF' start='10' end='10'/>"                   \
    "<field name='OF' start='11' end='11'/><field name='RF' start='16' end='16'/>"                 \
    "<field name='VM' start='17' end='17'/><field name='AC' start='18' end='18'/></flags>"
#define VECTOR_TYPE                                                                                \
    "<vector id='v4f' type='ieee_single' count='4'/><vector id='v2d' type='ieee_double' "          \
    "count='2'/><vector id='v2i' type='int64' count='2'/><union id='vector128'>"                   \
    "<field name='v4_float' type='v4f'/><field name='v2_double' type='v2d'/>"                      \
    "<field name='v2_int64' type='v2i'/><field name='uint128' type='uint128'/></union>"

#define FEATURE(name)      "<feature name='" name "'>"
#define NEXT_FEATURE(name) "</feature>" FEATURE(name)

/* A file of 32 bits is accepted too, since 64-bit Multiboot kernels are often put into one. */
#define LONG_MODE "<architecture>i386:x86-64</architecture><compatible>i386</compatible>"

/* In the order of the description. */
enum group {
    CORE,
    CORE_I386,
    SSE,
    AVX,
    SEGMENTS,
    SYSTEM,
    GROUPS,
};

/* A register's number is its index plus its rank. All have the first rank in long mode. */
enum rank {
    RANK_SIZE = 0x100,
    RANK_GENERAL = 0,
    RANK_NAMELESS = 1 * RANK_SIZE,
    RANK_POINTER = 2 * RANK_SIZE,
    RANK_OTHER = 3 * RANK_SIZE,
};

static const char *const group_openings[GROUPS] = {
    [CORE] = FEATURE("org.gnu.gdb.i386.core") FLAGS_TYPE,
    [CORE_I386] = "",
    [SSE] = NEXT_FEATURE("org.gnu.gdb.i386.sse") VECTOR_TYPE,
    [AVX] = NEXT_FEATURE("org.gnu.gdb.i386.avx"),
    [SEGMENTS] = NEXT_FEATURE("org.gnu.gdb.i386.segments"),
    [SYSTEM] = NEXT_FEATURE("ephor.system"),
};

static const struct gdb_register {
    const char *name;
    const char *type;
    uint8_t size;  /* for gdb */
    uint8_t width; /* in the image */
    uint16_t offset;
    enum group group;
} registers[] = {
    {"rax", "int64", GPR(EPHOR_RAX), CORE},
    {"rbx", "int64", GPR(EPHOR_RBX), CORE},
    {"rcx", "int64", GPR(EPHOR_RCX), CORE},
    {"rdx", "int64", GPR(EPHOR_RDX), CORE},
    {"rsi", "int64", GPR(EPHOR_RSI), CORE},
    {"rdi", "int64", GPR(EPHOR_RDI), CORE},
    {"rbp", "data_ptr", GPR(EPHOR_RBP), CORE},
    {"rsp", "data_ptr", GPR(EPHOR_RSP), CORE},
    {"r8", "int64", GPR(8), CORE},
    {"r9", "int64", GPR(9), CORE},
    {"r10", "int64", GPR(10), CORE},
    {"r11", "int64", GPR(11), CORE},
    {"r12", "int64", GPR(12), CORE},
    {"r13", "int64", GPR(13), CORE},
    {"r14", "int64", GPR(14), CORE},
    {"r15", "int64", GPR(15), CORE},
    {"rip", "code_ptr", WORD(registers.rip), CORE},
    {"eflags", "rflags", 4, 4, AT(registers.rflags), CORE},
    {"cs", "int32", SELECTOR(EPHOR_CS), CORE},
    {"ss", "int32", SELECTOR(EPHOR_SS), CORE},
    {"ds", "int32", SELECTOR(EPHOR_DS), CORE},
    {"es", "int32", SELECTOR(EPHOR_ES), CORE},
    {"fs", "int32", SELECTOR(EPHOR_FS), CORE},
    {"gs", "int32", SELECTOR(EPHOR_GS), CORE},
    {ST(0)},
    {ST(1)},
    {ST(2)},
    {ST(3)},
    {ST(4)},
    {ST(5)},
    {ST(6)},
    {ST(7)},
    {"fctrl", "int32", 4, 2, AT(xsave.fcw), CORE},
    {"fstat", "int32", 4, 2, AT(xsave.fsw), CORE},
    {"ftag", "int32", 4, 2, AT(xsave.ftw), CORE},
    {"fiseg", "int32", 4, 4, AT(xsave.fip) + 4, CORE},
    {"fioff", "int32", 4, 4, AT(xsave.fip), CORE},
    {"foseg", "int32", 4, 4, AT(xsave.fdp) + 4, CORE},
    {"fooff", "int32", 4, 4, AT(xsave.fdp), CORE},
    {"fop", "int32", 4, 2, AT(xsave.fop), CORE},
    {XMM(0)},
    {XMM(1)},
    {XMM(2)},
    {XMM(3)},
    {XMM(4)},
    {XMM(5)},
    {XMM(6)},
    {XMM(7)},
    {XMM(8)},
    {XMM(9)},
    {XMM(10)},
    {XMM(11)},
    {XMM(12)},
    {XMM(13)},
    {XMM(14)},
    {XMM(15)},
    {"mxcsr", "int32", 4, 4, AT(xsave.mxcsr), SSE},
    {"fs_base", "int64", WORD(registers.segments[EPHOR_FS].base), SEGMENTS},
    {"gs_base", "int64", WORD(registers.segments[EPHOR_GS].base), SEGMENTS},
    {"k_gs_base", "int64", WORD(system_msrs[EPHOR_KERNEL_GS_BASE]), SYSTEM},
    {"cr0", "int64", WORD(registers.cr0), SYSTEM},
    {"cr2", "int64", WORD(cr2), SYSTEM},
    {"cr3", "int64", WORD(registers.cr3), SYSTEM},
    {"cr4", "int64", WORD(registers.cr4), SYSTEM},
    {"efer", "int64", WORD(registers.efer), SYSTEM},
    {"xcr0", "int64", WORD(xcr0), SYSTEM},
    {YMM(0)},
    {YMM(1)},
    {YMM(2)},
    {YMM(3)},
    {YMM(4)},
    {YMM(5)},
    {YMM(6)},
    {YMM(7)},
    {YMM(8)},
    {YMM(9)},
    {YMM(10)},
    {YMM(11)},
    {YMM(12)},
    {YMM(13)},
    {YMM(14)},
    {YMM(15)},
    {"eip", "code_ptr", 4, 4, AT(registers.rip), CORE_I386},
    {"eax", "int32", LOW_GPR(EPHOR_RAX), CORE_I386},
    {"ecx", "int32", LOW_GPR(EPHOR_RCX), CORE_I386},
    {"edx", "int32", LOW_GPR(EPHOR_RDX), CORE_I386},
    {"ebx", "int32", LOW_GPR(EPHOR_RBX), CORE_I386},
    {"esp", "data_ptr", LOW_GPR(EPHOR_RSP), CORE_I386},
    {"ebp", "data_ptr", LOW_GPR(EPHOR_RBP), CORE_I386},
    {"esi", "int32", LOW_GPR(EPHOR_RSI), CORE_I386},
    {"edi", "int32", LOW_GPR(EPHOR_RDI), CORE_I386},
};

static enum rank rank_of(size_t index)
{
    if (strcmp(registers[index].type, "code_ptr") == 0 ||
        strcmp(registers[index].type, "data_ptr") == 0)
        return RANK_POINTER;
    return index < GENERAL_REGISTERS ? RANK_GENERAL : RANK_OTHER;
}

static const struct gdb_register *find(uint64_t number)
{
    size_t index = number % RANK_SIZE;

    if (index >= ARRAY_SIZE(registers) || (number != index && number != index + rank_of(index)))
        return NULL;
    return &registers[index];
}

bool gdb_register_is_wide_pointer(uint64_t number)
{
    return number - number % RANK_SIZE == RANK_POINTER;
}

static size_t describe_group(char *text, size_t room, enum group group, bool has_ranks)
{
    static const char pattern[] = "<reg name='%s' bitsize='%u' type='%s' regnum='%zu'/>";
    size_t length = format(text, room, "%s", group_openings[group]);

    for (size_t i = 0; i < ARRAY_SIZE(registers); i++) {
        const struct gdb_register *reg = &registers[i];

        if (reg->group == group)
            length += format(text + length, room - length, pattern, reg->name, 8 * reg->size,
                             reg->type, has_ranks ? i + rank_of(i) : i);
    }
    for (size_t i = 0; group == CORE_I386 && i < POINTERS; i++)
        length +=
            format(text + length, room - length, pattern, "", 64, "data_ptr", i + RANK_NAMELESS);
    return length;
}

const char *gdb_registers_describe(struct gdb_features features)
{
    static char text[DESCRIPTION_SIZE];
    size_t length = format(text, sizeof(text), "<?xml version='1.0'?><target>%s<osabi>none</osabi>",
                           features.has_i386 ? "" : LONG_MODE);

    for (enum group group = CORE; group < GROUPS; group++) {
        if ((group != CORE_I386 || features.has_i386) && (group != AVX || features.has_avx))
            length +=
                describe_group(text + length, sizeof(text) - length, group, features.has_i386);
    }
    format(text + length, sizeof(text) - length, "</feature></target>");
    return text;
}

/*
 * XSAVE keeps one bit of each x87 register's tag, and gdb wants two. gdb gets "valid" or "empty".
 */
static uint16_t widen_tags(uint16_t used)
{
    unsigned tags = 0;

    for (unsigned i = 0; i < X87_REGISTERS; i++)
        tags |= used & BIT(i) ? 0 : TAG_EMPTY << 2 * i;
    return (uint16_t)tags;
}

static uint16_t narrow_tags(uint16_t tags)
{
    unsigned used = 0;

    for (unsigned i = 0; i < X87_REGISTERS; i++)
        used |= (tags >> 2 * i & TAG_EMPTY) == TAG_EMPTY ? 0 : 1U << i;
    return (uint16_t)used;
}

static void add(struct packet *reply, const struct ephor_vcpu_image *image,
                const struct gdb_register *reg, size_t size)
{
    uint8_t value[LARGEST_REGISTER] = {0};
    uint64_t pc = space_code((struct space){&image->registers});
    uint16_t tags = widen_tags(image->xsave.ftw);

    if (reg->offset == AT(xsave.ftw))
        memcpy(value, &tags, reg->width);
    else if (reg->offset == AT(registers.rip))
        memcpy(value, &pc, reg->width);
    else if (reg->group != AVX || (image->xsave.xstate_bv & XCR0_AVX))
        memcpy(value, (const uint8_t *)image + reg->offset, reg->width);
    packet_add_hex(reply, value, size);
}

void gdb_registers_add_general(struct packet *reply, const struct ephor_vcpu_image *image,
                               struct gdb_features features)
{
    static const uint32_t nameless[POINTERS];

    for (size_t i = 0; i < GENERAL_REGISTERS; i++) {
        if (!features.has_i386 || rank_of(i) == RANK_GENERAL)
            add(reply, image, &registers[i], registers[i].size);
    }
    if (!features.has_i386)
        return;
    packet_add_hex(reply, nameless, sizeof(nameless));
    for (size_t i = 0; i < ARRAY_SIZE(registers); i++) {
        if (rank_of(i) == RANK_POINTER)
            add(reply, image, &registers[i], sizeof(uint32_t));
    }
}

bool gdb_register_add(struct packet *reply, const struct ephor_vcpu_image *image, uint64_t number)
{
    const struct gdb_register *reg = find(number);

    if (reg)
        add(reply, image, reg, gdb_register_is_wide_pointer(number) ? sizeof(uint64_t) : reg->size);
    return reg;
}

/* XSAVE leaves out registers that are all zero, so their place may hold old values. */
static void put_avx_in_use(struct ephor_xsave *xsave)
{
    if (!(xsave->xstate_bv & XCR0_AVX))
        memset(xsave->extended, 0, (size_t)YMM_REGISTERS * YMM_HALF);
    xsave->xstate_bv |= XCR0_AVX;
}

/* Turns the linear address in RIP into an offset. */
static bool enter_code_segment(struct ephor_vcpu_state *state)
{
    if (space_is_64_bit((struct space){state}))
        return true;
    state->rip = (uint32_t)(state->rip - state->segments[EPHOR_CS].base);
    return state->rip <= state->segments[EPHOR_CS].limit;
}

static bool is_selector(const struct gdb_register *reg)
{
    return reg < registers + GENERAL_REGISTERS && reg->width < reg->size;
}

bool gdb_register_write(struct ephor_vcpu_image *image, uint64_t number, const char *hex)
{
    const struct gdb_register *reg = find(number);
    struct ephor_vcpu_image changed = *image;
    uint8_t value[LARGEST_REGISTER];
    size_t size = strlen(hex) / 2;
    bool is_pointer = gdb_register_is_wide_pointer(number) &&
                      (size == sizeof(uint32_t) || size == sizeof(uint64_t));

    if (!reg || (size != reg->size && !is_pointer) || !packet_parse_hex(&hex, value, size) || *hex)
        return false;
    if (is_selector(reg))
        return memcmp((uint8_t *)image + reg->offset, value, reg->width) == 0;
    if (reg->group == AVX)
        put_avx_in_use(&changed.xsave);
    memcpy((uint8_t *)&changed + reg->offset, value, min_u64(size, reg->width));
    if (reg->offset == AT(xsave.ftw))
        changed.xsave.ftw = narrow_tags(changed.xsave.ftw);
    if (reg->offset == AT(registers.rip) && !enter_code_segment(&changed.registers))
        return false;
    *image = changed;
    return true;
}
