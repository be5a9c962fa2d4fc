/* Takes over from the boot loader, and runs guest_main(). */
#include "ephor/hypercall.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "tests/guests/runtime/kvm.h"
#include "tests/guests/runtime/runtime.h"

#define ZERO_PAGE_RSDP         0x070
#define ZERO_PAGE_E820_COUNT   0x1e8
#define ZERO_PAGE_COMMAND_LINE 0x228
#define ZERO_PAGE_E820         0x2d0
#define COMMAND_LINE_SIZE      2048 /* the header's cmdline_size, and a terminator */

#define VENDOR_INTEL 0x756e6547 /* "Genu" */

char command_line[COMMAND_LINE_SIZE];
uint8_t entry_uart_mcr;

static bool is_intel;

bool option_given(const char *word)
{
    for (const char *at = command_line; *at; at++) {
        const char *end = at;

        if ((at == command_line || at[-1] == ' ') && parse_word(&end, word) &&
            (*end == ' ' || *end == '\0'))
            return true;
    }
    return false;
}

uint64_t option_number(const char *name, uint64_t fallback)
{
    const char *text = parse_option(command_line, name);
    uint64_t value = fallback;

    if (text && !parse_number(&text, &value))
        panic("%s is not a number", name);
    return value;
}

bool ephor_detected(void)
{
    struct cpuid leaf = cpuid(EPHOR_CPUID_BASE, 0);
    uint32_t signature[] = {leaf.ebx, leaf.ecx, leaf.edx};

    return memcmp(signature, EPHOR_CPUID_SIGNATURE, sizeof(signature)) == 0;
}

int64_t hypercall(uint64_t number, uint64_t first, uint64_t second, uint64_t third)
{
    if (is_intel)
        __asm__ volatile("vmcall" : "+a"(number) : "D"(first), "S"(second), "d"(third) : "memory");
    else
        __asm__ volatile("vmmcall" : "+a"(number) : "D"(first), "S"(second), "d"(third) : "memory");
    return (int64_t)number;
}

int64_t kvm_kick(unsigned apic_id)
{
    int64_t result = KVM_HC_KICK_CPU;

    if (is_intel)
        __asm__ volatile("vmcall" : "+a"(result) : "b"(0), "c"(apic_id) : "memory");
    else
        __asm__ volatile("vmmcall" : "+a"(result) : "b"(0), "c"(apic_id) : "memory");
    return result;
}

void start_guest(const uint8_t *zero_page)
{
    const char *line =
        (const char *)(uintptr_t)(*(const uint32_t *)(zero_page + ZERO_PAGE_COMMAND_LINE));

    format(command_line, sizeof(command_line), "%s", line);
    is_intel = cpuid(0, 0).ebx == VENDOR_INTEL;
    outb(PIC_MASTER + PIC_DATA, 0xff);
    outb(PIC_SLAVE + PIC_DATA, 0xff);
    entry_uart_mcr = inb(SERIAL_PORT + UART_MCR);
    serial_init();
    trap_init();
    trap_init_cpu(0);
    memory_init((const struct memory_range *)(zero_page + ZERO_PAGE_E820),
                zero_page[ZERO_PAGE_E820_COUNT]);
    firmware_init(*(const uint64_t *)(zero_page + ZERO_PAGE_RSDP));

    guest_main();
    check_summary();
    power_off();
}
