/* The real-time clock as a device of the board. cmos.h is the chip itself. */
#pragma once

#include "device-model/pc/cmos.h"
#include "device-model/pc/device.h"

struct rtc {
    struct device device;
    struct cmos cmos;
};

/* What a snapshot has besides the registers and the time. */
struct rtc_piece {
    uint64_t backlog_ns; /* see cmos_backlog() */
};

#define RTC_SAVED_SIZE BOARD_PIECE_SIZE(sizeof(struct rtc_piece))

extern const struct device_type rtc_type;
