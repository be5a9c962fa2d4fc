/*
 * Loads microcode (Intel SDM volume 3, "Microcode Update Facilities"). The CPUs start one at a
 * time, so no sibling thread loads or runs a guest meanwhile.
 */
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/model.h"
#include "hypervisor/host/multiboot.h"
#include "hypervisor/log/log.h"
#include "hypervisor/memory/pages.h"
#include "lib/microcode_file.h"
#include "lib/x86_bits.h"

#define MSR_PLATFORM_ID    0x17 /* the ID is in bits 52 to 50 */
#define MSR_BIOS_UPDT_TRIG 0x79
#define MSR_PATCH_LOADER   0xc0010020

/* Intel's appears in the upper half after a CPUID. AMD's is simply in the lower half. */
static uint32_t read_revision(bool is_intel)
{
    if (!is_intel)
        return (uint32_t)rdmsr(MSR_MICROCODE);
    wrmsr(MSR_MICROCODE, 0);
    cpuid(1, 0);
    return (uint32_t)(rdmsr(MSR_MICROCODE) >> 32);
}

/*
 * The threads of a core show one revision. On Intel the first thread loads for both. On AMD an
 * update also sets state of the thread, so the revision that is shown already is loaded again.
 */
static void load_newest(struct model *own, uint64_t platform_id, const struct microcode_file *file)
{
    uint64_t cpu = MICROCODE_CPU(own->signature, own->is_intel, platform_id >> 50 & 7);
    uint64_t old = own->microcode;

    for (const struct microcode_entry *at = file->index; at < file->index + file->count; at++) {
        if (at->cpu != cpu || old < at->lowest || at->revision < old + own->is_intel ||
            at->offset >= file->size)
            continue;
        trap_load_microcode(own->is_intel ? MSR_BIOS_UPDT_TRIG : MSR_PATCH_LOADER,
                            (const uint8_t *)file + at->offset);
        own->microcode = read_revision(own->is_intel);
        if (own->microcode != at->revision || this_cpu()->index == 0)
            log_line("CPU %u has %s microcode 0x%x over 0x%lx", this_cpu()->index,
                     own->microcode == at->revision ? "loaded" : "refused", at->revision, old);
        return;
    }
}

/*
 * The module is found by a name that no guest's image or disk can have. Its contents would not do:
 * a guest can write the same to a disk, which is a boot module at the next start.
 */
void microcode_start_cpu(struct model *own)
{
    uint64_t value = 0;

    own->knows_microcode = trap_try_rdmsr(MSR_MICROCODE, &value);
    own->microcode = own->knows_microcode ? read_revision(own->is_intel) : 0;
    /* Bochs does not say that it is virtual, but lacks these MSRs. */
    if (!own->knows_microcode || (own->is_intel && !trap_try_rdmsr(MSR_PLATFORM_ID, &value)) ||
        own->is_virtual || parse_has_word(multiboot_command_line(), "microcode=off"))
        return;
    for (struct boot_module module = {0}; multiboot_next_module(&module);) {
        const struct microcode_file *file = phys_to_virt(module.range.start);
        uint64_t size = module.range.end - module.range.start;

        if (!parse_is_word(module.name, EPHOR_MICROCODE_MODULE))
            continue;
        if (size >= sizeof(*file) && file->magic == MICROCODE_MAGIC && file->size == size &&
            file->count <= (size - sizeof(*file)) / sizeof(file->index[0]))
            load_newest(own, value, file);
        else if (this_cpu()->index == 0)
            log_line("no microcode is loaded: its file is damaged, or of another version");
    }
}
