/*
 * One exit of each simple kind. For another hypervisor, `call=N` gives its cheapest hypercall and
 * `outside=PORT` a port that its device model serves. With `bare` there is none to call.
 */
#include "ephor/paravirt.h"
#include "ephor/pc.h"
#include "lib/pci_bits.h"
#include "tests/guests/bench/bench.h"

#define PORT_RTC_INDEX 0x70
#define PORT_RTC_DATA  0x71
#define RTC_STATUS_B   0x0b
#define HOST_BRIDGE_ID 0x80000000

void measure_exits(void)
{
    volatile uint32_t *version = (volatile uint32_t *)EPHOR_PC_LAPIC + 4 * APIC_VERSION;
    uint64_t call = option_number("call", EPHOR_CALL_VERSION);
    uint16_t outside = (uint16_t)option_number("outside", PORT_RTC_DATA);

    settle();
    outb(PORT_RTC_INDEX, RTC_STATUS_B);
    MEASURE("nothing", (void)0);
    MEASURE("cpuid", cpuid(0, 0));
    MEASURE("pic", inb(PIC_MASTER + PIC_DATA));
    MEASURE("rtc", inb(outside));
    outl(PCI_ADDRESS_PORT, HOST_BRIDGE_ID);
    MEASURE("pci", inl(PCI_DATA_PORT));
    MEASURE("xapic", (void)*version);
    if (!option_given("bare"))
        MEASURE("hypercall", hypercall(call, 0, 0, 0));
}
