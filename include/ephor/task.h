/*
 * A hardware task switch, which VT-x leaves to software. The hypervisor describes it here, in the
 * device model's exchange area, and makes an EPHOR_SPACE_TASK request. See ephor/model.h.
 */
#pragma once

#include "ephor/model.h"
#include "ephor/vcpu_state.h"

enum ephor_task_cause {
    EPHOR_TASK_CALL,
    EPHOR_TASK_IRET,
    EPHOR_TASK_JMP,
    EPHOR_TASK_GATE, /* in the IDT */
};

/* Kinds of access, as in the error code of a page fault. */
#define EPHOR_ACCESS_WRITE 2U
#define EPHOR_ACCESS_USER  4U

/* From EPHOR_MODEL_TRANSLATE, with the error code in the low bits. */
#define EPHOR_TASK_PAGE_FAULT (1LL << 62)

/* If the model neither switches nor names a fault, the partition ends. */
struct ephor_task_switch {
    struct ephor_vcpu_state state; /* as the old task will resume; then the new task's */
    uint32_t error_code;           /* of the exception that met the gate */
    uint16_t selector;             /* of the new TSS */
    uint8_t cause;
    uint8_t has_error_code;
    uint8_t external; /* no instruction has asked for it */

    /* The answer, which starts as zeros. */
    uint8_t switched;
    uint8_t trap;  /* the new TSS has its T flag set */
    uint8_t fault; /* a vector: it is raised in the new task if `switched`, or else in the old */
    uint32_t fault_code;
    uint32_t fault_address; /* of a page fault */
};

_Static_assert(sizeof(struct ephor_task_switch) <= EPHOR_EXCHANGE_SIZE,
               "it fits the exchange area");
