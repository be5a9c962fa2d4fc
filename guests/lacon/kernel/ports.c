/* The devices that tasks may drive. */
#include "guests/lacon/kernel/ports.h"

/* Only devices that can neither write to memory, nor reset the machine, nor disturb the kernel. */
static const struct {
    uint16_t first_port;
    uint16_t port_count;
    uint8_t irq;
} devices[] = {
    {0x3f8, 8, 4}, /* COM1 */
    {0x2f8, 8, 3}, /* COM2 */
    {0x378, 3, 7}, /* the parallel port */
    {0x70, 2, 8},  /* the real-time clock */
};

/* The devices whose ports are open: a bit for each entry of `devices`, as in struct task. */
static uint32_t open_devices;

static COLD void open_only(uint32_t wanted)
{
    open_devices = wanted;
    cpu_close_ports();
    for (size_t i = 0; i < ARRAY_SIZE(devices); i++) {
        for (unsigned port = 0; wanted & BIT(i) && port < devices[i].port_count; port++)
            cpu_open_port((uint16_t)(devices[i].first_port + port));
    }
}

void ports_activate(const struct task *task)
{
    if (task->devices != open_devices)
        open_only(task->devices);
}

bool ports_is_device_irq(uint64_t irq)
{
    for (size_t i = 0; i < ARRAY_SIZE(devices); i++) {
        if (devices[i].irq == irq)
            return true;
    }
    return false;
}

static uint32_t device_at(uint64_t first_port)
{
    for (size_t i = 0; i < ARRAY_SIZE(devices); i++) {
        if (devices[i].first_port == first_port)
            return 1U << i;
    }
    return 0;
}

/* Tasks of one context may share a device. */
static bool is_taken(const struct task *task, uint32_t device)
{
    list_for_each (link, &task_list) {
        const struct task *other = task_of(link);

        if (other->devices & device && !guard_permits(task->context, other->context, ACCESS_TOUCH))
            return true;
    }
    return false;
}

int64_t ports_enable(struct task *caller, uint64_t id, uint64_t first_port)
{
    uint32_t device = device_at(first_port);
    struct task *task;
    int error = task_find(&task, caller, id, ACCESS_TOUCH);

    if (error)
        return error;
    if (!(caller->capabilities & LACON_CAP_PORTS))
        return LACON_E_DENIED;
    if (!device)
        return LACON_E_NO_DEVICE;
    if (is_taken(task, device))
        return LACON_E_BUSY;
    task->devices |= device;
    ports_activate(caller);
    return 0;
}
