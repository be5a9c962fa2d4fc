/* The panic device. */
#include "device-model/pc/pvpanic.h"

#include "device-model/pc/pc.h"

static struct pvpanic *owner(struct device *device)
{
    return container_of(device, struct pvpanic, device);
}

static void reset(struct device *device, const struct board_device *description)
{
    (void)description;
    pc_claim(device, EPHOR_SPACE_PORT, PVPANIC_PORT, 1);
}

/* A guest that repeats itself changes nothing, so it cannot keep waking the loader. */
static void note_events(struct pvpanic *pvpanic, uint8_t events, uint8_t vcpu)
{
    uint8_t news = events & PVPANIC_EVENTS & (uint8_t)~pvpanic->events;

    if (news & PVPANIC_PANICKED)
        pvpanic->vcpu = vcpu;
    pvpanic->events |= news;
    if (news)
        pc_note_change(pvpanic->device.pc);
}

static bool access(struct device *device, struct ephor_request *request)
{
    if (request->size != 1)
        return false;
    if (request->write)
        note_events(owner(device), (uint8_t)request->value, request->vcpu);
    else
        request->value = PVPANIC_EVENTS;
    return true;
}

static void drive(struct device *device, struct pc_outputs *outputs)
{
    outputs->panics = owner(device)->events;
    outputs->panic_vcpu = owner(device)->vcpu;
}

static void save(struct device *device, struct board_image *image)
{
    image->acpi.panic_events = owner(device)->events;
    image->acpi.panic_vcpu = owner(device)->vcpu;
}

static void load(struct device *device, const struct board_image *image)
{
    note_events(owner(device), image->acpi.panic_events, image->acpi.panic_vcpu);
}

const struct device_type pvpanic_type = {
    .reset = reset,
    .access = access,
    .drive = drive,
    .save = save,
    .load = load,
};
