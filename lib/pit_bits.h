/* The ports and the rate of a PC's 8254 interval timer, for its driver and its model. */
#pragma once

#define PIT_HZ           1193182
#define PIT_CHANNELS     3
#define PIT_COUNTER_PORT 0x40 /* plus the channel */
#define PIT_CONTROL_PORT 0x43
#define PIT_NMI_SC_PORT  0x61
