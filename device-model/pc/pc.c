/* Passes each request to the devices that it concerns. */
#include "device-model/pc/pc.h"

#include "lib/string.h"

#define for_each_device(at, pc)                                                                    \
    for (struct device **at = (pc)->devices; at < (pc)->devices + (pc)->device_count; at++)

void pc_init(struct pc *pc, struct board_page *page)
{
    *pc = (struct pc){.now = page->powered_on_at, .page = page};
    pci_bus_init(&pc->bus, page->high_start, page->high_end);
}

void pc_add(struct pc *pc, const struct device_type *type, const struct board_device *description)
{
    struct device *device = (struct device *)description->memory;

    *device = (struct device){type, pc};
    pc->devices[pc->device_count++] = device;
    type->reset(device, description);
    if (device->type->work)
        pc->workers[pc->worker_count++] = device;
}

void pc_claim(struct device *device, enum ephor_request_space space, uint64_t first, uint64_t size)
{
    struct pc_range *range = device->pc->ranges[space];

    while (range->size)
        range++;
    if (range == &device->pc->ranges[space][PC_MAX_RANGES])
        __builtin_trap();
    *range = (struct pc_range){first, size, device};
}

static bool offer(struct pc *pc, struct ephor_request *request)
{
    for (const struct pc_range *range = pc->ranges[request->space]; range->size; range++) {
        if (request->address - range->first < range->size &&
            range->device->type->access(range->device, request))
            return true;
    }
    return false;
}

/* As on the ISA bus, a wide access that no device takes whole is split into bytes. */
static NOINLINE void offer_bytes(struct pc *pc, struct ephor_request *request)
{
    uint8_t *bytes = (uint8_t *)&request->value;

    for (unsigned i = 0; i < request->size; i++) {
        struct ephor_request part = {request->address + i, bytes[i], .kind = request->kind};

        part.size = 1;
        offer(pc, &part);
        bytes[i] = (uint8_t)part.value;
    }
}

bool pc_access(struct pc *pc, struct ephor_request *request)
{
    if (!offer(pc, request) && request->space == EPHOR_SPACE_PORT && request->size > 1 &&
        request->address < PCI_FIRST_BAR_PORT)
        offer_bytes(pc, request);
    return pc->bus.has_changed;
}

uint32_t pc_access_string(struct pc *pc, const struct pc_string *string)
{
    for (const struct pc_range *range = pc->ranges[EPHOR_SPACE_PORT]; range->size; range++) {
        if (string->port - range->first < range->size && range->device->type->access_string)
            return range->device->type->access_string(range->device, string);
    }
    return 0;
}

/* A device with more to do ends the request. The next request begins with the device after it. */
bool pc_work(struct pc *pc)
{
    for (unsigned left = pc->worker_count; left > 0 && !pc->has_more_work; left--) {
        struct device *device = pc->workers[pc->next_to_work];

        if (++pc->next_to_work == pc->worker_count)
            pc->next_to_work = 0;
        if (device->type->work(device))
            pc->has_more_work = true;
    }
    return pc->bus.has_changed;
}

struct pc_outputs pc_drive(struct pc *pc)
{
    struct pc_outputs outputs = {.deadline = NEVER, .power = BOARD_ON};

    pc->bus.has_changed = false;
    for_each_device (at, pc) {
        if ((*at)->type->drive)
            (*at)->type->drive(*at, &outputs);
    }
    return outputs;
}

bool pc_settle(struct pc *pc)
{
    bool settled = true;

    for_each_device (at, pc)
        settled &= !(*at)->type->settle || (*at)->type->settle(*at);
    return settled;
}

void pc_save(struct pc *pc, struct board_image *image)
{
    memset(image, 0, BOARD_IMAGE_SIZE(pc->bus.count) + pc->page->pieces_size);
    for_each_device (at, pc) {
        if ((*at)->type->save)
            (*at)->type->save(*at, image);
    }
}

const char *pc_check(struct pc *pc, struct board_image *image)
{
    for_each_device (at, pc) {
        const char *problem;

        pc->page->problem_slot = 0;
        problem = (*at)->type->check ? (*at)->type->check(*at, image) : NULL;
        if (problem)
            return problem;
    }
    return NULL;
}

void pc_load(struct pc *pc, const struct board_image *image)
{
    for_each_device (at, pc) {
        if ((*at)->type->load)
            (*at)->type->load(*at, image);
    }
}
