/* The descriptor and page tables of each mode. */
#include "tests/guests/equivalence/layout.h"

#define STUB_SIZE 4
#define TSS_SIZE  104
#define PORT_MAP  32 /* bytes, for the ports below 256 */

#define TYPE_LDT       0x82ULL
#define TYPE_TSS       0x89ULL
#define TYPE_CALL      0x8cULL
#define TYPE_INTERRUPT 0x8eULL
#define TYPE_RING_3    0x60ULL

#define USER_CODE32    0x00cffb000000ffffULL
#define ABSENT_DATA    0x00cf73000000ffffULL
#define EXECUTE_ONLY   0x00cff9000000ffffULL
#define READ_ONLY_DATA 0x0000f00000001234ULL /* not yet accessed */
#define LOCAL_DATA     0x0000f30000005678ULL

#define LARGE_OPEN_PAGE (PTE_P | PTE_RW | PTE_US | PTE_PS)

static uint32_t *legacy_root;
static uint64_t *pae_root;

void tables_init(void)
{
    uint64_t *directory = memory_allocate(PAGE_SIZE);

    legacy_root = memory_allocate(PAGE_SIZE);
    legacy_root[0] = LARGE_OPEN_PAGE;
    pae_root = memory_allocate(PAGE_SIZE);
    pae_root[0] = (uintptr_t)directory | PTE_P;
    directory[0] = LARGE_OPEN_PAGE;
    memory_map(UNMAPPED, 0, 0);
    memcpy((void *)REAL_CODE, trip_real_code,
           (uintptr_t)trip_real_code_end - (uintptr_t)trip_real_code);
}

/* In long mode, the second half of these two kinds is zero. */
static uint64_t system_segment(uint64_t type, uint64_t base, uint64_t size)
{
    return type << 40 | base << 16 | (size - 1);
}

static uint64_t gate(uint64_t type, uint64_t selector, uint64_t offset)
{
    return offset >> 16 << 48 | type << 40 | selector << 16 | (uint16_t)offset;
}

static uint16_t kernel_code(const struct mode *mode)
{
    return mode->efer & EFER_LME ? SELECTOR_CODE : SELECTOR_CODE32;
}

static void write_gdt(const struct mode *mode)
{
    uint64_t *table = memset((void *)GDT, 0, GDT_SIZE);

    memcpy(table, gdt, SELECTOR_SPARE);
    table[SELECTOR_USER32 / 8] = USER_CODE32;
    table[SELECTOR_ABSENT / 8] = ABSENT_DATA;
    table[SELECTOR_EXECUTE / 8] = EXECUTE_ONLY;
    table[SELECTOR_READ_ONLY / 8] = READ_ONLY_DATA;
    table[SELECTOR_LDT / 8] = system_segment(TYPE_LDT, LDT, sizeof(uint64_t));
    table[SELECTOR_TSS / 8] = system_segment(TYPE_TSS, TSS, TSS_SIZE + PORT_MAP + 1);
    table[SELECTOR_GATE / 8] = gate(TYPE_CALL | TYPE_RING_3, kernel_code(mode), GATE_TARGET);
    *(uint64_t *)LDT = LOCAL_DATA;
    memcpy((void *)GATE_TARGET, "\x0f\x0b", 2); /* UD2 */
}

static void write_tss(const struct mode *mode)
{
    uint32_t *words = memset((void *)TSS, 0, TSS_SIZE);
    uint8_t *ports = memset((void *)(TSS + TSS_SIZE), UINT8_MAX, PORT_MAP + 1);

    words[1] = TRAP_STACK;
    words[2] = mode->efer & EFER_LME ? 0 : SELECTOR_DATA;
    /* VME takes what lies before the port map for its own. Set bits turn that off. */
    memset(ports - PORT_MAP, UINT8_MAX, PORT_MAP);
    words[TSS_SIZE / sizeof(*words) - 1] = TSS_SIZE << 16 | UINT16_MAX;
    ports[PORT_OPEN / 8] &= (uint8_t)~BIT(PORT_OPEN % 8);
}

/* Returns its size. */
static size_t write_idt(const struct mode *mode)
{
    size_t entry_size = 2 * (size_t)mode_word_size(mode);
    uintptr_t stubs = (uintptr_t)(mode->efer & EFER_LME ? trip_stubs64 : trip_stubs32);

    for (size_t vector = 0; vector < GATE_COUNT; vector++) {
        uint64_t type = TYPE_INTERRUPT | (vector == VECTOR_USER ? TYPE_RING_3 : 0);
        uint64_t entry[2] = {gate(type, kernel_code(mode), stubs + vector * STUB_SIZE)};

        if (!(mode->cr0 & CR0_PE))
            entry[0] = REAL_CODE + (uintptr_t)trip_stubs16 - (uintptr_t)trip_real_code +
                       vector * STUB_SIZE;
        memcpy((void *)(IDT + vector * entry_size), entry, entry_size);
    }
    return GATE_COUNT * entry_size;
}

static uint64_t root_for(const struct mode *mode)
{
    if (mode->efer & EFER_LME)
        return read_cr3();
    return mode->cr4 & CR4_PAE ? (uintptr_t)pae_root : (uintptr_t)legacy_root;
}

void tables_prepare(const struct mode *mode, struct trip *trip)
{
    write_gdt(mode);
    write_tss(mode);
    *trip = (struct trip){
        .cr0 = mode->cr0,
        .cr3 = (uint32_t)root_for(mode),
        .cr4 = mode->cr4,
        .efer = mode->efer,
        .flags = mode->flags | RFLAGS_FIXED,
        .code = mode->code,
        .data = mode->data,
        .gdt = {GDT_SIZE - 1, GDT},
        .idt = {(uint16_t)(write_idt(mode) - 1), IDT},
    };
}
