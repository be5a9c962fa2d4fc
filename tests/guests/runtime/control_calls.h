/* Every control call, for the guests that check that none is open to them. */
#pragma once

#include "ephor/control.h"

/* The guest `cpu` fails if a group has grown beyond its last call here. */
static const struct call_group {
    const char *subject;
    enum ephor_control_call first;
    enum ephor_control_call last;
} control_calls[] = {
    {"partitions", EPHOR_CALL_PARTITION_CREATE, EPHOR_CALL_MEMORY_UNPIN},
    {"the machine", EPHOR_CALL_CONSOLE_WRITE, EPHOR_CALL_DEVICE_STEER},
    {"service vCPUs", EPHOR_CALL_SERVICE_CREATE, EPHOR_CALL_WAKE_MAIN},
    {"real devices", EPHOR_CALL_IOMMU_PREPARE, EPHOR_CALL_BAR_UNMAP},
    {"debugging", EPHOR_CALL_DEBUG_SET, EPHOR_CALL_UART_BREAK},
};
