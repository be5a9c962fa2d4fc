/* The beginning and the end of every emulated instruction. */
#include "hypervisor/emulate/emulation.h"

#include "hypervisor/vcpu/event.h"
#include "lib/string.h"
#include "lib/x86_bits.h"

void emulation_begin(struct emulation *emulation, struct vcpu *vcpu)
{
    emulation->vcpu = vcpu;
    emulation->paging.cr0 = vcpu_get(vcpu, REGISTER_CR0);
    emulation->paging.cr3 = vcpu_get(vcpu, REGISTER_CR3);
    emulation->paging.cr4 = vcpu_get(vcpu, REGISTER_CR4);
    emulation->paging.efer = vcpu_get(vcpu, REGISTER_EFER);
    emulation->paging.rflags = vcpu_get(vcpu, REGISTER_RFLAGS);
    emulation->paging.cpl = vcpu_cpl(vcpu);
    emulation->cs = vcpu_segment(vcpu, EPHOR_CS);
    emulation->rip = vcpu_get(vcpu, REGISTER_RIP);
    emulation->fetched = 0;

    if ((emulation->paging.efer & EFER_LMA) && (emulation->cs.attributes & EPHOR_SEGMENT_L))
        emulation->code_size = 8;
    else
        emulation->code_size = emulation->cs.attributes & EPHOR_SEGMENT_DB ? 4 : 2;
}

enum emulate_result emulation_fetch(struct emulation *emulation)
{
    uint64_t linear = emulation->rip + emulation->fetched;
    uint64_t count = sizeof(emulation->bytes) - emulation->fetched;
    struct translation translation;

    if (emulation->code_size != 8) {
        if (linear > emulation->cs.limit)
            return EMULATE_RETRY;
        count = min_u64(count, emulation->cs.limit - linear + 1);
        linear = (uint32_t)(emulation->cs.base + linear);
    } else if (!is_canonical(linear)) {
        return EMULATE_RETRY;
    }
    count = min_u64(count, PAGE_SIZE - linear % PAGE_SIZE);

    enum emulate_result result =
        walk_translate(emulation->vcpu, &emulation->paging, linear, ACCESS_FETCH, &translation);

    if (result != EMULATE_DONE)
        return result == EMULATE_FAULT ? EMULATE_RETRY : result;

    const void *code = vcpu_ram(emulation->vcpu, translation.gpa, false);

    if (!code)
        return EMULATE_REFUSED;
    /* With a constant size, the usual copy is two moves. */
    if (likely(count == sizeof(emulation->bytes)))
        __builtin_memcpy(emulation->bytes, code, sizeof(emulation->bytes));
    else
        memcpy(emulation->bytes + emulation->fetched, code, count);
    emulation->fetched += (unsigned)count;
    return EMULATE_DONE;
}

const void *emulation_peek(struct vcpu *vcpu, unsigned size)
{
    uint64_t rip = vcpu_get(vcpu, REGISTER_RIP);

    if (rip % PAGE_SIZE > PAGE_SIZE - size || !(vcpu_get(vcpu, REGISTER_EFER) & EFER_LMA) ||
        !(vcpu_segment(vcpu, EPHOR_CS).attributes & EPHOR_SEGMENT_L))
        return NULL;
    return walk_peek(vcpu, vcpu_get(vcpu, REGISTER_CR3), rip);
}

enum emulate_result emulation_decode(struct emulation *emulation, struct vcpu *vcpu)
{
    enum decode_result decoded = DECODE_TRUNCATED;

    emulation_begin(emulation, vcpu);
    /* The next page is touched only if the instruction goes on there. */
    while (decoded == DECODE_TRUNCATED) {
        enum emulate_result result = emulation_fetch(emulation);

        if (result != EMULATE_DONE)
            return result;
        decoded = decode_instruction(emulation->bytes, emulation->fetched, emulation->code_size,
                                     &emulation->instruction);
    }
    if (decoded == DECODE_UNKNOWN)
        emulation->instruction.operation = OP_UNKNOWN;
    return EMULATE_DONE;
}

void emulation_set_register(const struct emulation *emulation, unsigned reg, unsigned size,
                            uint64_t value)
{
    value &= byte_mask(size);
    if (size < 4)
        value |= vcpu_get(emulation->vcpu, reg) & ~byte_mask(size);
    vcpu_set(emulation->vcpu, reg, value);
}

enum emulate_result emulation_finish(const struct emulation *emulation)
{
    vcpu_set(emulation->vcpu, REGISTER_RIP,
             emulation_wrap(emulation, emulation->rip + emulation->instruction.length));
    return EMULATE_DONE;
}

enum emulate_result emulation_raise(const struct emulation *emulation, uint8_t vector,
                                    uint32_t error_code)
{
    event_raise(emulation->vcpu, vector, error_code);
    return EMULATE_FAULT;
}
