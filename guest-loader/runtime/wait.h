/*
 * Every wait of the main vCPU ends up here, so that no wait holds up a real device. Main vCPU only.
 *
 * Work that takes long runs in a fiber (fiber.h), and calls fiber_sleep() or wait_pace(). The main
 * loop, with the shell and the consoles, then goes on meanwhile. The other functions here block the
 * main loop, so use them only briefly.
 */
#pragma once

#include "lib/base.h"

/* A part of the loader that looks after real devices. */
struct wait_server {
    uint64_t (*plan)(void);         /* returns the latest time to call serve(); may be NULL */
    void (*serve)(uint32_t events); /* after every wait, with EPHOR_EVENT_DEVICE and _IRQ */
    struct wait_server *next;
};

/* Adding a server twice is harmless. */
void wait_add_server(struct wait_server *server);

/* EPHOR_CALL_WAIT. It may return 0 early, when it has served a device. */
uint32_t wait_for_events(uint32_t mask, uint64_t deadline);

/*
 * For work that runs long without sleeping: serves the devices once in a millisecond, which also
 * shows the hypervisor that the loader has not hung.
 */
void wait_keep_up(void);

/*
 * In a fiber, yields to the main loop once the fiber's time slice is over. Elsewhere,
 * wait_keep_up().
 */
void wait_pace(void);

/* Keeps devices and fibers going for a millisecond, for a loop other than the main one. */
void wait_a_moment(void);

/*
 * Repeats a control call while it returns E_AGAIN, as calls do that only a vCPU's own CPU can
 * answer. Gives up after a second.
 */
#define WAIT_FOR_ANSWER(call)                                                                      \
    ({                                                                                             \
        uint64_t waited_ = 0;                                                                      \
        int64_t result_;                                                                           \
        do                                                                                         \
            result_ = (call);                                                                      \
        while (result_ == EPHOR_E_AGAIN && wait_to_ask_again(&waited_));                           \
        result_;                                                                                   \
    })
bool wait_to_ask_again(uint64_t *waited);
