/* Prints a VMCS or a VMCB. */
#include "sandbox/inspect/control_block.h"

#include "sandbox/inspect/describe.h"
#include "sandbox/inspect/vcpu.h"

#define PORTS     0x10000U
#define HIGH_MSRS 0xc0000000U
#define WORD_SIZE sizeof(uint64_t)

/* Room for the longest bitmap, in a whole number of vcpu_read_fields() calls. */
static uint64_t words[PORTS / 64];

static bool describe_fields(print_fn *print, unsigned vcpu, const struct control_block *block)
{
    /* A VMCB is read in aligned words, of which a field may be a part. */
    uint32_t part = block == &control_block_vmcb ? WORD_SIZE - 1 : 0;
    const struct control_field *fields = block->fields;

    for (unsigned i = 0; fields[i].name; i++)
        words[i] = fields[i].number & ~part;
    if (!vcpu_read_fields(vcpu, words))
        return false;
    print("%s of vCPU %u\n", block->name, vcpu);
    for (unsigned i = 0; fields[i].name; i++) {
        uint64_t value = words[i] >> 8 * (fields[i].number & part) & byte_mask(fields[i].size);

        print("%-19s %0*lx", fields[i].name, 2 * fields[i].size, value);
        describe_bits(print, value, fields[i].bits ? fields[i].bits : "");
        print("\n");
    }
    return true;
}

static bool read_bitmap(unsigned vcpu, uint32_t first_field, size_t count)
{
    for (size_t i = 0; i < count; i++)
        words[i] = first_field + i * WORD_SIZE;
    for (size_t done = 0; done < count; done += EPHOR_MAX_FIELDS) {
        if (!vcpu_read_fields(vcpu, words + done))
            return false;
    }
    return true;
}

static bool is_clear(uint32_t bit)
{
    return !(words[bit / 64] & BIT(bit % 64));
}

/*
 * Prints the ranges of the `count` numbers from `base` whose bits are clear. Returns whether any
 * is.
 */
static bool list_clear(print_fn *print, uint32_t base, uint32_t count, uint32_t first_bit,
                       uint32_t stride)
{
    bool found = false;

    for (uint32_t i = 0; i < count; i++) {
        uint32_t start = i;

        if (!is_clear(first_bit + i * stride))
            continue;
        while (i + 1 < count && is_clear(first_bit + (i + 1) * stride))
            i++;
        print(" 0x%x", base + start);
        if (i > start)
            print("-0x%x", base + i);
        found = true;
    }
    return found;
}

static void list_msrs(print_fn *print, const char *verb, const struct msr_layout *layout,
                      uint32_t first_bit)
{
    bool found;

    print("MSRs %s without an exit:", verb);
    found = list_clear(print, 0, MSRS_PER_RANGE, first_bit, layout->bits_per_msr);
    found |= list_clear(print, HIGH_MSRS, MSRS_PER_RANGE, first_bit + layout->high_range,
                        layout->bits_per_msr);
    print("%s\n", found ? "" : " none");
}

bool control_block_describe(print_fn *print, unsigned vcpu, bool is_amd)
{
    const struct control_block *block = is_amd ? &control_block_vmcb : &control_block_vmcs;

    if (!describe_fields(print, vcpu, block) ||
        !read_bitmap(vcpu, EPHOR_FIELD_MSRS, PAGE_SIZE / WORD_SIZE))
        return false;
    list_msrs(print, "read", &block->msrs, 0);
    list_msrs(print, "written", &block->msrs, block->msrs.write);
    if (!read_bitmap(vcpu, EPHOR_FIELD_PORTS, ARRAY_SIZE(words)))
        return false;
    print("ports without an exit:");
    print("%s\n", list_clear(print, 0, PORTS, 0, 1) ? "" : " none");
    return true;
}
