/*
 * The short way for nearly all access to device memory: a MOV by 64-bit code. The CPU has checked
 * the guest's rights and found the guest-physical address, so only the instruction is fetched.
 */
#include "hypervisor/emulate/operand.h"
#include "hypervisor/pc/bus.h"
#include "lib/x86_bits.h"

/* Whether the whole operand is the access that exited: the guest may have changed its code. */
static bool move_matches(const struct emulation *emulation, uint64_t gpa, bool write)
{
    const struct instruction *instruction = &emulation->instruction;

    return instruction->operation == OP_MOV && instruction->memory_first == write &&
           !instruction->high_byte && instruction->segment < EPHOR_FS &&
           (operand_offset(emulation) - gpa) % PAGE_SIZE == 0 &&
           gpa % PAGE_SIZE + instruction->size <= PAGE_SIZE;
}

static bool move_decode(struct emulation *emulation, struct vcpu *vcpu)
{
    uint8_t bytes[INSTRUCTION_MAX_LENGTH + 1];
    const void *code = emulation_peek(vcpu, sizeof(bytes));

    if (!code)
        return false;
    emulation->vcpu = vcpu;
    emulation->rip = vcpu_get(vcpu, REGISTER_RIP);
    emulation->code_size = sizeof(uint64_t);
    __builtin_memcpy(bytes, code, sizeof(bytes));
    return decode_instruction(bytes, sizeof(bytes), sizeof(uint64_t), &emulation->instruction) ==
           DECODE_OK;
}

bool emulate_move(struct vcpu *vcpu, uint64_t gpa, bool write)
{
    struct emulation emulation;
    const struct instruction *instruction = &emulation.instruction;
    uint64_t value;

    if (!move_decode(&emulation, vcpu) || !move_matches(&emulation, gpa, write))
        return false;
    if (write) {
        value =
            instruction->has_immediate ? instruction->immediate : vcpu_get(vcpu, instruction->reg);
        pc_mmio_write(vcpu, gpa, instruction->size, value & byte_mask(instruction->size));
    } else {
        value = pc_mmio_read(vcpu, gpa, instruction->size) & byte_mask(instruction->size);
        emulation_set_register(&emulation, instruction->reg, instruction->register_size, value);
    }
    emulation_finish(&emulation);
    return true;
}
