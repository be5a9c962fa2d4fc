/* Finds the code at RIP through the guest's page tables (SDM volume 3, "Paging"). */
#include "hypervisor/emulate/fetch.h"

#include "lib/string.h"
#include "lib/x86_bits.h"

/* Where the index into each kind of table starts in a linear address. */
#define PT_SHIFT    12
#define PD_32_SHIFT 22
#define PDPT_SHIFT  30
#define PML4_SHIFT  39

#define PREFIX_LOCK 0xf0

/* Descends from the table that `shift` indexes. Each entry on the way must have `rights`. */
static inline const uint8_t *walk(struct vcpu *vcpu, uint64_t table, unsigned shift,
                                  uint64_t linear, uint64_t rights)
{
    bool is_narrow = shift == PD_32_SHIFT;
    bool is_pae_top = shift == PDPT_SHIFT;
    unsigned bits = is_narrow ? 10 : 9;
    uint64_t large = !is_narrow || (vcpu_get(vcpu, REGISTER_CR4) & CR4_PSE) ? PTE_PS : 0;

#pragma GCC unroll 4
    for (; shift >= PT_SHIFT; shift -= bits, is_pae_top = false) {
        uint64_t index = (linear >> shift) % BIT(bits);
        const volatile void *ram = vcpu_ram(vcpu, table + index * (PAGE_SIZE >> bits));
        uint64_t entry;

        if (!ram)
            break;
        entry = is_narrow ? *(const volatile uint32_t *)ram : *(const volatile uint64_t *)ram;
        if (~entry & (is_pae_top ? PTE_P : rights))
            break;
        table = entry & PTE_ADDRESS;
        if (shift == PD_32_SHIFT && (entry & large))
            table |= (entry & PSE36_BITS) << PSE36_SHIFT;
        if (shift == PT_SHIFT || (entry & large))
            return vcpu_ram(vcpu, align_down(table, BIT(shift)) + linear % BIT(shift));
    }
    return NULL;
}

static NOINLINE const uint8_t *find(struct vcpu *vcpu, uint64_t linear, uint64_t rights)
{
    uint64_t cr3 = vcpu_get(vcpu, REGISTER_CR3);

    if (!(vcpu_get(vcpu, REGISTER_CR0) & CR0_PG))
        return vcpu_ram(vcpu, linear);
    if (vcpu_get(vcpu, REGISTER_EFER) & EFER_LMA)
        return walk(vcpu, cr3 & PTE_ADDRESS, PML4_SHIFT, linear, rights);
    if (vcpu_get(vcpu, REGISTER_CR4) & CR4_PAE)
        return walk(vcpu, cr3 & CR3_PAE_ADDRESS, PDPT_SHIFT, linear, rights);
    return walk(vcpu, cr3 & CR3_32_ADDRESS, PD_32_SHIFT, linear, rights);
}

static uint64_t linear_rip(struct vcpu *vcpu, unsigned offset)
{
    uint64_t rip = vcpu_get(vcpu, REGISTER_RIP) + offset;

    return vcpu_is_64_bit(vcpu) ? rip : (uint32_t)(vcpu_segment(vcpu, EPHOR_CS).base + rip);
}

const void *fetch_peek(struct vcpu *vcpu, unsigned size)
{
    uint64_t linear = linear_rip(vcpu, 0);

    if (linear % PAGE_SIZE > PAGE_SIZE - size)
        return NULL;
    if (unlikely(!(vcpu_get(vcpu, REGISTER_EFER) & EFER_LMA)))
        return find(vcpu, linear, PTE_P);
    return walk(vcpu, vcpu_get(vcpu, REGISTER_CR3) & PTE_ADDRESS, PML4_SHIFT, linear, PTE_P);
}

/* Returns how many bytes at RIP it could copy. Code in ring 3 gets none from a supervisor page. */
static unsigned copy_code(struct vcpu *vcpu, uint8_t bytes[FETCH_MAX_LENGTH])
{
    uint64_t rights = PTE_P | (vcpu_get(vcpu, REGISTER_CPL) == 3 ? PTE_US : 0);
    unsigned count = 0;

    while (count < FETCH_MAX_LENGTH) {
        uint64_t linear = linear_rip(vcpu, count);
        uint64_t size = min_u64(FETCH_MAX_LENGTH - count, PAGE_SIZE - linear % PAGE_SIZE);
        const uint8_t *code = find(vcpu, linear, rights);

        if (!code)
            break;
        memcpy(bytes + count, code, size);
        count += (unsigned)size;
    }
    return count;
}

/* SDM volume 2, "Instruction Prefixes". REX counts only just before the opcode. */
NOINLINE struct fetched fetch_opcode(struct vcpu *vcpu)
{
    static const char legacy_prefixes[] = "\x26\x2e\x36\x3e\x64\x65\x66\x67\xf0\xf2\xf3";
    uint8_t bytes[FETCH_MAX_LENGTH + sizeof(uint32_t)] = {0};
    unsigned count = copy_code(vcpu, bytes);
    struct fetched code = {0};

    for (uint8_t byte; (byte = bytes[code.prefixes]); code.prefixes++) {
        bool is_rex = fetch_is_rex(byte) && vcpu_is_64_bit(vcpu);

        if (!is_rex && !strchr(legacy_prefixes, byte))
            break;
        code.rex = is_rex ? byte : 0;
        code.is_locked |= byte == PREFIX_LOCK;
    }
    __builtin_memcpy(&code.opcode, bytes + code.prefixes, sizeof(code.opcode));
    code.count = (uint8_t)(count - code.prefixes);
    return code;
}

unsigned fetch_length(struct vcpu *vcpu, uint32_t opcode, unsigned size)
{
    uint64_t mask = byte_mask(size);
    const void *plain = fetch_peek(vcpu, sizeof(opcode));
    struct fetched code = {0};

    if (likely(plain))
        __builtin_memcpy(&code.opcode, plain, sizeof(code.opcode));
    if (likely((code.opcode & mask) == opcode))
        return size;
    code = fetch_opcode(vcpu);
    return code.count >= size && (code.opcode & mask) == opcode ? code.prefixes + size : 0;
}
