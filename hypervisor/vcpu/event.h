/* Exceptions and interrupts on their way into a guest. For the vCPU's own CPU. */
#pragma once

#include "lib/base.h"

struct vcpu;

/* VT-x and AMD-V lay out an event alike: vector, type, and these two bits. */
#define EVENT_TYPE_SHIFT 8
#define EVENT_HAS_ERROR  (1U << 11)
#define EVENT_VALID      (1U << 31)

enum event_type {
    EVENT_INTERRUPT = 0,
    EVENT_NMI = 2,
    EVENT_EXCEPTION = 3,
};

struct event {
    uint32_t info; /* 0: none */
    uint32_t error_code;
};

static inline struct event event_make(enum event_type type, uint8_t vector)
{
    return (struct event){.info = EVENT_VALID | (uint32_t)type << EVENT_TYPE_SHIFT | vector};
}

static inline uint8_t event_vector(struct event event)
{
    return (uint8_t)event.info;
}

static inline unsigned event_type(struct event event)
{
    return event.info >> EVENT_TYPE_SHIFT & 7;
}

/* Kinds of event that a guest may be blocking, or that the core may be waiting to deliver. */
#define EVENTS_INTERRUPT 1U
#define EVENTS_NMI       2U

/* Like a real CPU, a vCPU keeps one NMI to take now and one to take after that handler. */
#define NMIS_REMEMBERED 2

/* Raises an exception. The error code is dropped where the CPU would push none. */
void event_raise(struct vcpu *vcpu, uint8_t vector, uint32_t error_code);

/* Raises #DB, with these DR6 bits as its cause. */
void event_raise_debug(struct vcpu *vcpu, uint64_t causes);

/* Queues an event for injection again, after an exit has cut its delivery short. */
void event_requeue(struct vcpu *vcpu, struct event event);
