/* The virtual MC146818 real-time clock and its CMOS memory. Times are in TSC ticks. */
#pragma once

#include "board/chipset.h"

enum cmos_register {
    CMOS_SECONDS,
    CMOS_SECONDS_ALARM,
    CMOS_MINUTES,
    CMOS_MINUTES_ALARM,
    CMOS_HOURS,
    CMOS_HOURS_ALARM,
    CMOS_WEEKDAY,
    CMOS_DAY,
    CMOS_MONTH,
    CMOS_YEAR,
    CMOS_A,
    CMOS_B,
    CMOS_C,
    CMOS_D,
};

#define CMOS_A_RATE    0x0fU
#define CMOS_A_DIVIDER 0x70U
#define CMOS_A_32KHZ   0x20U
#define CMOS_A_UIP     0x80U
#define CMOS_B_24_HOUR 0x02U
#define CMOS_B_BINARY  0x04U
#define CMOS_B_SET     0x80U
#define CMOS_C_IRQF    0x80U
#define CMOS_D_VRT     0x80U
#define CMOS_HOURS_PM  0x80U
#define CMOS_ALARM_ANY 0xc0U

/* The same bit enables an interrupt in register B and flags it in register C. */
#define CMOS_UPDATE     0x10U
#define CMOS_ALARM      0x20U
#define CMOS_PERIODIC   0x40U
#define CMOS_INTERRUPTS (CMOS_UPDATE | CMOS_ALARM | CMOS_PERIODIC)

struct cmos {
    uint64_t hz;
    uint64_t next_second;    /* NEVER while the divider is stopped */
    uint64_t divider_start;  /* the periodic interrupt counts from here */
    uint64_t periodic_until; /* register C has the periodic interrupts up to this time */
    uint64_t quiet_until;    /* a periodic interrupt that was missed does not come before this */
    bool is_counted;         /* the guest takes periodic interrupts, so it is owed each of them */
    uint8_t index;
    uint8_t registers[CMOS_SIZE];
};

/* A new chip, showing `wall_ns` nanoseconds since 1970. */
void cmos_init(struct cmos *cmos, uint64_t hz, uint64_t now, uint64_t wall_ns);

void cmos_select(struct cmos *cmos, uint8_t index);
uint8_t cmos_read(struct cmos *cmos, uint64_t now);
void cmos_write(struct cmos *cmos, uint8_t value, uint64_t now);

/* Brings the time and the interrupt flags up to date. Call it before the functions below. */
void cmos_advance(struct cmos *cmos, uint64_t now);

/* After the clock was put forward from `since_ns`: flags the alarm if its time was skipped. */
void cmos_catch_up(struct cmos *cmos, uint64_t since_ns);

/* The level of the interrupt line, and when it may next rise, or NEVER. */
bool cmos_irq(const struct cmos *cmos);
uint64_t cmos_deadline(const struct cmos *cmos);

/* The rate that register A gives the periodic interrupt, or 0. */
unsigned cmos_periodic_hz(const struct cmos *cmos);

/* For how long the guest has been owed a periodic interrupt, or 0; and the same after a restore. */
uint64_t cmos_backlog(const struct cmos *cmos, uint64_t now);
void cmos_set_backlog(struct cmos *cmos, uint64_t backlog_ns, uint64_t now);

/* What the clock shows, in nanoseconds since 1970; 0 if that is no valid time. */
uint64_t cmos_wall_ns(const struct cmos *cmos, uint64_t now);
