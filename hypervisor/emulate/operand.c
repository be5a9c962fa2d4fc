/* From an instruction's memory operand to RAM or a device (SDM volume 3, "Protection"). */
#include "hypervisor/emulate/operand.h"

#include "hypervisor/pc/bus.h"
#include "lib/segment_bits.h"
#include "lib/string.h"
#include "lib/x86_bits.h"

static bool segment_allows(const struct ephor_segment *segment, enum access access)
{
    if (!(segment->attributes & EPHOR_SEGMENT_P))
        return false;
    if (segment->attributes & SEGMENT_CODE)
        return access == ACCESS_READ && (segment->attributes & SEGMENT_READABLE);
    return access == ACCESS_READ || (segment->attributes & SEGMENT_WRITABLE);
}

static bool segment_contains(const struct ephor_segment *segment, uint64_t first, uint64_t last)
{
    if ((segment->attributes & (SEGMENT_CODE | SEGMENT_EXPAND_DOWN)) != SEGMENT_EXPAND_DOWN)
        return last <= segment->limit;
    return first > segment->limit &&
           last <= (segment->attributes & EPHOR_SEGMENT_DB ? UINT32_MAX : UINT16_MAX);
}

/* Returns false if segmentation forbids the access. */
static bool operand_linear(const struct emulation *emulation, enum ephor_segment_id id,
                           uint64_t offset, enum access access, uint64_t *linear)
{
    unsigned last = emulation->instruction.size - 1U;

    if (emulation->code_size == 8) {
        *linear = id >= EPHOR_FS ? vcpu_segment(emulation->vcpu, id).base + offset : offset;
        return is_canonical(*linear) && is_canonical(*linear + last);
    }

    /* Real and virtual-8086 mode check the limit, but not the type. */
    struct ephor_segment segment = vcpu_segment(emulation->vcpu, id);
    bool typed = (emulation->paging.cr0 & CR0_PE) && !(emulation->paging.rflags & RFLAGS_VM);

    *linear = (uint32_t)(segment.base + offset);
    return (!typed || segment_allows(&segment, access)) &&
           segment_contains(&segment, offset, offset + last);
}

static bool paging_checks_alignment(const struct paging *paging)
{
    return paging->cpl == 3 && (paging->cr0 & CR0_AM) && (paging->rflags & RFLAGS_AC);
}

static enum emulate_result part_locate(const struct emulation *emulation, uint64_t linear,
                                       enum access access, struct operand_part *part)
{
    struct translation translation;
    enum emulate_result result =
        walk_translate(emulation->vcpu, &emulation->paging, linear, access, &translation);

    if (result == EMULATE_FAULT) {
        vcpu_set(emulation->vcpu, REGISTER_CR2, linear);
        return emulation_raise(emulation, VECTOR_PF, translation.error_code);
    }
    if (result == EMULATE_DONE) {
        part->gpa = translation.gpa;
        part->ram = vcpu_ram(emulation->vcpu, part->gpa, access == ACCESS_WRITE);
    }
    return result;
}

/* A device gets a wide operand in pieces of 8 bytes. */
static void part_transfer(struct vcpu *vcpu, const struct operand_part *part, uint8_t *bytes,
                          bool write)
{
    if (part->ram) {
        memcpy(write ? part->ram : bytes, write ? bytes : part->ram, part->size);
        return;
    }
    for (unsigned done = 0; done < part->size; done += sizeof(uint64_t)) {
        unsigned size = (unsigned)min_u64(part->size - done, sizeof(uint64_t));
        uint64_t value = 0;

        if (write) {
            memcpy(&value, bytes + done, size);
            pc_mmio_write(vcpu, part->gpa + done, size, value);
        } else {
            value = pc_mmio_read(vcpu, part->gpa + done, size);
            memcpy(bytes + done, &value, size);
        }
    }
}

uint64_t operand_offset(const struct emulation *emulation)
{
    const struct instruction *instruction = &emulation->instruction;
    uint64_t offset = instruction->displacement;

    if (instruction->base == ADDRESS_RIP)
        offset += emulation->rip + instruction->length;
    else if (instruction->base != ADDRESS_NONE)
        offset += vcpu_get(emulation->vcpu, instruction->base);
    if (instruction->index != ADDRESS_NONE)
        offset += vcpu_get(emulation->vcpu, instruction->index) << instruction->scale_shift;
    return offset;
}

enum emulate_result operand_locate(const struct emulation *emulation, enum ephor_segment_id segment,
                                   uint64_t offset, enum access access, struct operand *operand)
{
    struct operand_part *first = &operand->parts[0];
    struct operand_part *second = &operand->parts[1];
    unsigned size = emulation->instruction.size;
    uint64_t linear = 0;

    offset &= byte_mask(emulation->instruction.address_size);
    if (!operand_linear(emulation, segment, offset, access, &linear))
        return emulation_raise(emulation, segment == EPHOR_SS ? VECTOR_SS : VECTOR_GP, 0);
    if (paging_checks_alignment(&emulation->paging) && size <= sizeof(uint64_t) &&
        !is_aligned(linear, size))
        return emulation_raise(emulation, VECTOR_AC, 0);

    first->size = (unsigned)min_u64(size, PAGE_SIZE - linear % PAGE_SIZE);
    second->size = size - first->size;

    enum emulate_result result = part_locate(emulation, linear, access, first);

    if (result != EMULATE_DONE || !second->size)
        return result;
    return part_locate(emulation, emulation_wrap(emulation, linear + first->size), access, second);
}

void operand_transfer(const struct emulation *emulation, const struct operand *operand, void *bytes,
                      bool write)
{
    part_transfer(emulation->vcpu, &operand->parts[0], bytes, write);
    if (operand->parts[1].size)
        part_transfer(emulation->vcpu, &operand->parts[1],
                      (uint8_t *)bytes + operand->parts[0].size, write);
}

uint64_t operand_read(const struct emulation *emulation, const struct operand *operand)
{
    uint64_t value = 0;

    operand_transfer(emulation, operand, &value, false);
    return value;
}

void operand_write(const struct emulation *emulation, const struct operand *operand, uint64_t value)
{
    operand_transfer(emulation, operand, &value, true);
}
