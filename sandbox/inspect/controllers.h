/* A partition's interrupt controllers and timers, as text. */
#pragma once

#include "ephor/state.h"
#include "sandbox/inspect/print.h"

/* The PICs and the I/O APIC; and a vCPU's local APIC. */
void controllers_describe_shared(print_fn *print, const struct ephor_pc_image *pc);
void controllers_describe_apic(print_fn *print, unsigned vcpu, const struct ephor_apic *apic);

/* The clock and the PIT; the RTC, as a board_battery has it; and a vCPU's own timers. */
void controllers_describe_timers(print_fn *print, const struct ephor_pc_image *pc,
                                 const struct ephor_clock *clock);
void controllers_describe_rtc(print_fn *print, unsigned hz, unsigned enabled);
void controllers_describe_vcpu_timers(print_fn *print, unsigned vcpu,
                                      const struct ephor_vcpu_image *image,
                                      const struct ephor_clock *clock);
