/* Finds the code at RIP through the guest's page tables (SDM volume 3, "Paging"). */
#include "hypervisor/emulate/fetch.h"

#include "lib/page_walk.h"
#include "lib/string.h"

#define PREFIX_LOCK 0xf0

/* Each entry on the way must have `rights`. */
static inline const uint8_t *descend(struct vcpu *vcpu, struct page_walk walk, uint64_t rights)
{
#pragma GCC unroll 4
    for (unsigned level = 0; level < PAGE_WALK_LEVELS; level++) {
        const volatile void *ram = vcpu_ram(vcpu, page_walk_entry_gpa(&walk));
        uint64_t entry;

        if (!ram)
            break;
        entry = walk.format == PAGE_FORMAT_32 ? *(const volatile uint32_t *)ram
                                              : *(const volatile uint64_t *)ram;
        if (~entry & (page_walk_has_rights(&walk) ? rights : PTE_P))
            break;
        if (page_walk_follow(&walk, entry))
            return vcpu_ram(vcpu, walk.gpa);
    }
    return NULL;
}

static NOINLINE const uint8_t *find(struct vcpu *vcpu, uint64_t linear, uint64_t rights)
{
    uint64_t cr4 = vcpu_get(vcpu, REGISTER_CR4);
    enum page_format format = page_walk_format(cr4, vcpu_get(vcpu, REGISTER_EFER));

    if (!(vcpu_get(vcpu, REGISTER_CR0) & CR0_PG))
        return vcpu_ram(vcpu, linear);
    return descend(vcpu, page_walk_begin(format, vcpu_get(vcpu, REGISTER_CR3), cr4, linear),
                   rights);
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
    return descend(vcpu, page_walk_begin(PAGE_FORMAT_64, vcpu_get(vcpu, REGISTER_CR3), 0, linear),
                   PTE_P);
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
