/* A vCPU's registers by gdb's numbers ("i386 Features" in its manual). */
#include "sandbox/gdb/gdb_registers.h"

#include "lib/format.h"
#include "lib/string.h"

#define DESCRIPTION_SIZE 6144

#define X87_REGISTERS 8
#define TAG_EMPTY     3U

#define AT(member)   offsetof(struct ephor_vcpu_image, member)
#define GPR(index)   8, 8, AT(registers.gprs[index])
#define SELECTOR(id) 4, 2, AT(registers.segments[id].selector)
#define WORD(member) 8, 8, AT(member)
#define ST(index)                                                                                  \
    {                                                                                              \
        "st" #index, "i387_ext", 10, 10, AT(xsave.st[index]), NULL                                 \
    }
#define XMM(index, feature)                                                                        \
    {                                                                                              \
        "xmm" #index, "vector128", 16, 16, AT(xsave.xmm[index]), feature                           \
    }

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

#define FEATURE(name) "<feature name='" name "'>"

static const struct gdb_register {
    const char *name;
    const char *type;
    uint8_t size;  /* for gdb */
    uint8_t width; /* in the image */
    uint16_t offset;
    const char *feature; /* the XML that opens a feature, at its first register */
} registers[] = {
    {"rax", "int64", GPR(EPHOR_RAX), FEATURE("org.gnu.gdb.i386.core") FLAGS_TYPE},
    {"rbx", "int64", GPR(EPHOR_RBX), NULL},
    {"rcx", "int64", GPR(EPHOR_RCX), NULL},
    {"rdx", "int64", GPR(EPHOR_RDX), NULL},
    {"rsi", "int64", GPR(EPHOR_RSI), NULL},
    {"rdi", "int64", GPR(EPHOR_RDI), NULL},
    {"rbp", "data_ptr", GPR(EPHOR_RBP), NULL},
    {"rsp", "data_ptr", GPR(EPHOR_RSP), NULL},
    {"r8", "int64", GPR(8), NULL},
    {"r9", "int64", GPR(9), NULL},
    {"r10", "int64", GPR(10), NULL},
    {"r11", "int64", GPR(11), NULL},
    {"r12", "int64", GPR(12), NULL},
    {"r13", "int64", GPR(13), NULL},
    {"r14", "int64", GPR(14), NULL},
    {"r15", "int64", GPR(15), NULL},
    {"rip", "code_ptr", WORD(registers.rip), NULL},
    {"eflags", "rflags", 4, 4, AT(registers.rflags), NULL},
    {"cs", "int32", SELECTOR(EPHOR_CS), NULL},
    {"ss", "int32", SELECTOR(EPHOR_SS), NULL},
    {"ds", "int32", SELECTOR(EPHOR_DS), NULL},
    {"es", "int32", SELECTOR(EPHOR_ES), NULL},
    {"fs", "int32", SELECTOR(EPHOR_FS), NULL},
    {"gs", "int32", SELECTOR(EPHOR_GS), NULL},
    ST(0),
    ST(1),
    ST(2),
    ST(3),
    ST(4),
    ST(5),
    ST(6),
    ST(7),
    {"fctrl", "int32", 4, 2, AT(xsave.fcw), NULL},
    {"fstat", "int32", 4, 2, AT(xsave.fsw), NULL},
    {"ftag", "int32", 4, 2, AT(xsave.ftw), NULL},
    {"fiseg", "int32", 4, 4, AT(xsave.fip) + 4, NULL},
    {"fioff", "int32", 4, 4, AT(xsave.fip), NULL},
    {"foseg", "int32", 4, 4, AT(xsave.fdp) + 4, NULL},
    {"fooff", "int32", 4, 4, AT(xsave.fdp), NULL},
    {"fop", "int32", 4, 2, AT(xsave.fop), NULL},
    XMM(0, FEATURE("org.gnu.gdb.i386.sse") VECTOR_TYPE),
    XMM(1, NULL),
    XMM(2, NULL),
    XMM(3, NULL),
    XMM(4, NULL),
    XMM(5, NULL),
    XMM(6, NULL),
    XMM(7, NULL),
    XMM(8, NULL),
    XMM(9, NULL),
    XMM(10, NULL),
    XMM(11, NULL),
    XMM(12, NULL),
    XMM(13, NULL),
    XMM(14, NULL),
    XMM(15, NULL),
    {"mxcsr", "int32", 4, 4, AT(xsave.mxcsr), NULL},
    {"fs_base", "int64", WORD(registers.segments[EPHOR_FS].base),
     FEATURE("org.gnu.gdb.i386.segments")},
    {"gs_base", "int64", WORD(registers.segments[EPHOR_GS].base), NULL},
    {"k_gs_base", "int64", WORD(system_msrs[EPHOR_KERNEL_GS_BASE]), FEATURE("ephor.system")},
    {"cr0", "int64", WORD(registers.cr0), NULL},
    {"cr2", "int64", WORD(cr2), NULL},
    {"cr3", "int64", WORD(registers.cr3), NULL},
    {"cr4", "int64", WORD(registers.cr4), NULL},
    {"efer", "int64", WORD(registers.efer), NULL},
};

const char *gdb_registers_describe(void)
{
    static char text[DESCRIPTION_SIZE];
    size_t length = format(text, sizeof(text),
                           "<?xml version='1.0'?><target><architecture>i386:x86-64</architecture>"
                           "<osabi>none</osabi>");

    for (size_t i = 0; i < ARRAY_SIZE(registers); i++) {
        const struct gdb_register *reg = &registers[i];

        length += format(text + length, sizeof(text) - length,
                         "%s%s<reg name='%s' bitsize='%u' type='%s'/>",
                         reg->feature && i > 0 ? "</feature>" : "",
                         reg->feature ? reg->feature : "", reg->name, 8 * reg->size, reg->type);
    }
    format(text + length, sizeof(text) - length, "</feature></target>");
    return text;
}

size_t gdb_register_size(uint64_t number)
{
    return number < ARRAY_SIZE(registers) ? registers[number].size : 0;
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

void gdb_register_read(const struct ephor_vcpu_image *image, uint64_t number, uint8_t *value)
{
    const struct gdb_register *reg = &registers[number];
    uint16_t tags = widen_tags(image->xsave.ftw);

    memset(value, 0, reg->size);
    memcpy(value,
           reg->offset == AT(xsave.ftw) ? (const void *)&tags
                                        : (const uint8_t *)image + reg->offset,
           reg->width);
}

static bool is_selector(uint64_t number)
{
    return number < GDB_GENERAL_REGISTERS && registers[number].width < registers[number].size;
}

bool gdb_register_write(struct ephor_vcpu_image *image, uint64_t number, const uint8_t *value)
{
    const struct gdb_register *reg = &registers[number];
    uint8_t *place = (uint8_t *)image + reg->offset;

    if (is_selector(number))
        return memcmp(place, value, reg->width) == 0;
    memcpy(place, value, reg->width);
    if (reg->offset == AT(xsave.ftw))
        image->xsave.ftw = narrow_tags(image->xsave.ftw);
    return true;
}
