/*
 * The short way for nearly all access to device memory: a MOV or MOVZX by 64-bit or flat 32-bit
 * code, with no prefix but the operand size and REX (SDM volume 2, "Instruction Format"). The CPU
 * has checked the guest's rights and found the guest-physical address, so only the code is fetched.
 */
#include "hypervisor/bus/bus.h"
#include "hypervisor/emulate/emulate.h"
#include "hypervisor/emulate/fetch.h"

#define PREFIX_OPERAND_SIZE 0x66
#define OPCODE_ESCAPE       0x0f

/* Each of these opcodes has a byte operand in memory; the opcode plus 1 has a wider one. */
enum move_kind {
    STORE = 0x88,
    LOAD = 0x8a,
    LOAD_AT_OFFSET = 0xa0,
    STORE_AT_OFFSET = 0xa2,
    STORE_IMMEDIATE = 0xc6,
    LOAD_AND_EXTEND = OPCODE_ESCAPE << 8 | 0xb6,
};

struct move {
    const uint8_t *next; /* the next byte of the instruction */
    bool is_64_bit;
    bool is_relative; /* `offset` counts from the instruction's end */
    uint8_t rex;
    enum move_kind kind;
    unsigned reg;
    unsigned register_size;
    unsigned size;
    uint64_t offset; /* the operand's address; only its place within a page is used */
    uint64_t immediate;
};

/* The next 1, 2, 4 or 8 bytes, as a signed number. */
static uint64_t take(struct move *move, unsigned size)
{
    int64_t value;

    __builtin_memcpy(&value, move->next, sizeof(value));
    move->next += size;
    return (uint64_t)((int64_t)((uint64_t)value << (64 - 8 * size)) >> (64 - 8 * size));
}

static unsigned register_in(const struct move *move, unsigned field, unsigned rex_bit)
{
    return (field & 7) | (move->rex & rex_bit ? EPHOR_R8 : 0);
}

/* Reads the ModRM byte, and computes the address that it names. False if it names a register. */
static bool decode_address(struct vcpu *vcpu, struct move *move)
{
    uint8_t modrm = *move->next++;
    unsigned mod = modrm >> 6;
    bool has_sib = (modrm & 7) == EPHOR_RSP;
    uint8_t sib = has_sib ? *move->next++ : (modrm & 7) | EPHOR_RSP << 3;
    unsigned index = register_in(move, sib >> 3, has_sib ? REX_X : 0);
    bool has_base = mod != 0 || (sib & 7) != EPHOR_RBP;

    move->reg = register_in(move, modrm >> 3, REX_R);
    move->is_relative = !has_base && !has_sib && move->is_64_bit;
    if (has_base)
        move->offset = vcpu_get(vcpu, register_in(move, sib, REX_B));
    if (index != EPHOR_RSP)
        move->offset += vcpu_get(vcpu, index) << (sib >> 6);
    if (mod != 0 || !has_base)
        move->offset += take(move, mod == 1 ? 1 : 4);
    return mod != 3;
}

static bool decode_operands(struct vcpu *vcpu, struct move *move)
{
    switch (move->kind) {
    case LOAD_AT_OFFSET:
    case STORE_AT_OFFSET:
        move->offset = take(move, move->is_64_bit ? 8 : 4);
        return true;
    case STORE_IMMEDIATE:
        if (!decode_address(vcpu, move))
            return false;
        move->immediate = take(move, (unsigned)min_u64(move->size, 4));
        return move->reg % EPHOR_R8 == 0;
    case STORE:
    case LOAD:
    case LOAD_AND_EXTEND:
        /* Without REX, byte registers 4 to 7 are AH, CH, DH and BH: leave those to the model. */
        return decode_address(vcpu, move) &&
               (move->register_size > 1 || move->rex || move->reg < EPHOR_RSP);
    default:
        return false;
    }
}

static bool decode(struct vcpu *vcpu, struct move *move)
{
    bool is_narrow = *move->next == PREFIX_OPERAND_SIZE;
    unsigned opcode;

    move->next += is_narrow;
    if (move->is_64_bit && fetch_is_rex(*move->next))
        move->rex = *move->next++;
    opcode = *move->next++;
    if (opcode == OPCODE_ESCAPE)
        opcode = opcode << 8 | *move->next++;
    move->kind = opcode & ~1U;
    move->register_size = move->rex & REX_W ? 8 : 4 >> is_narrow;
    if (move->kind != LOAD_AND_EXTEND && opcode == move->kind)
        move->register_size = 1;
    move->size = move->kind == LOAD_AND_EXTEND ? 1 + opcode % 2 : move->register_size;
    return decode_operands(vcpu, move);
}

/* Whether the code is 32-bit, and its offsets have the same place in a page as their addresses. */
static bool is_flat_32_bit(struct vcpu *vcpu)
{
    uint64_t bases = vcpu_segment(vcpu, EPHOR_DS).base | vcpu_segment(vcpu, EPHOR_SS).base;

    return (vcpu_segment(vcpu, EPHOR_CS).attributes & EPHOR_SEGMENT_DB) && bases % PAGE_SIZE == 0;
}

static void load(struct vcpu *vcpu, const struct move *move, uint64_t gpa)
{
    uint64_t value = pc_mmio_read(vcpu, gpa, move->size);

    /* As on the CPU, a write of 4 bytes clears the rest of the register. */
    if (move->register_size < 4)
        value |= vcpu_get(vcpu, move->reg) & ~byte_mask(move->register_size);
    vcpu_set(vcpu, move->reg, value);
}

bool emulate_move(struct vcpu *vcpu, uint64_t gpa, bool write)
{
    uint8_t bytes[FETCH_MAX_LENGTH + 1 + sizeof(uint64_t)]; /* take() always reads 8 bytes */
    const void *code = fetch_peek(vcpu, FETCH_MAX_LENGTH + 1);
    struct move move = {.next = bytes, .is_64_bit = vcpu_is_64_bit(vcpu)};
    uint64_t rip;
    uint64_t value;

    if (!code || (!move.is_64_bit && !is_flat_32_bit(vcpu)))
        return false;
    __builtin_memcpy(bytes, code, FETCH_MAX_LENGTH + 1);
    if (!decode(vcpu, &move))
        return false;
    rip = vcpu_get(vcpu, REGISTER_RIP) + (uint64_t)(move.next - bytes);
    /* The whole operand must be the access that exited: the guest may have changed its code. */
    if (write !=
            (move.kind == STORE || move.kind == STORE_AT_OFFSET || move.kind == STORE_IMMEDIATE) ||
        (move.offset + (move.is_relative ? rip : 0) - gpa) % PAGE_SIZE != 0 ||
        gpa % PAGE_SIZE + move.size > PAGE_SIZE)
        return false;
    value = move.kind == STORE_IMMEDIATE ? move.immediate : vcpu_get(vcpu, move.reg);
    if (write)
        pc_mmio_write(vcpu, gpa, move.size, value & byte_mask(move.size));
    else
        load(vcpu, &move, gpa);
    vcpu_set(vcpu, REGISTER_RIP, move.is_64_bit ? rip : (uint32_t)rip);
    return true;
}
