/* Finds the length of an intercepted instruction, for CPUs that do not report it. */
#include "hypervisor/emulate/emulation.h"
#include "lib/string.h"

/* The usual case: 64-bit mode, no prefix, and not at the end of a page. */
static bool length_is_plain(struct vcpu *vcpu, uint32_t opcode, unsigned size)
{
    uint32_t bytes = 0;
    const void *code = emulation_peek(vcpu, sizeof(bytes));

    if (!code)
        return false;
    __builtin_memcpy(&bytes, code, sizeof(bytes));
    return (bytes & byte_mask(size)) == opcode;
}

static NOINLINE unsigned length_in_general(struct vcpu *vcpu, uint32_t opcode, unsigned size)
{
    struct emulation emulation;

    emulation_begin(&emulation, vcpu);
    while (emulation_fetch(&emulation) == EMULATE_DONE) {
        unsigned prefixes =
            decoder_prefix_count(emulation.bytes, emulation.fetched, emulation.code_size);
        unsigned length = prefixes + size;

        if (length > INSTRUCTION_MAX_LENGTH)
            return 0;
        if (length <= emulation.fetched)
            return memcmp(emulation.bytes + prefixes, &opcode, size) == 0 ? length : 0;
    }
    return 0;
}

unsigned emulate_length(struct vcpu *vcpu, uint32_t opcode, unsigned size)
{
    if (likely(length_is_plain(vcpu, opcode, size)))
        return size;
    return length_in_general(vcpu, opcode, size);
}
