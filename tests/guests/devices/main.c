/* The order of the device tests. */
#include "tests/guests/devices/devices.h"

void guest_main(void)
{
    test_pit();
    test_uart();
    test_apic(XAPIC);
    test_apic(X2APIC);
    test_ps2();
    test_rtc();
    test_hpet();
}
