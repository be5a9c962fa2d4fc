/* A partition's images. A gzipped kernel is unpacked into the heap anew for each start. */
#include "guest-loader/partition/images.h"

#include "formats/rom.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/units.h"
#include "lib/format.h"

_Static_assert(CONFIG_MAX_MODULES <= KERNEL_MAX_MODULES, "a plan has room for every module");

static struct gzip gzip;
static void *unpacked;

static bool find_image(const char *role, const char *path, const void **data, uint64_t *size,
                       struct config_error *error)
{
    const struct ephor_module *module = machine_find_image(path);

    if (!module) {
        format(error->text, sizeof(error->text),
               "the %s \"%.160s\" was not found among the boot modules", role, path);
        return false;
    }
    *data = (const void *)module->address;
    *size = module->size;
    return true;
}

static bool refuse(const struct config_partition *config, const struct kernel_error *problem,
                   struct config_error *error)
{
    if (problem->culprit == KERNEL_BLAME_IMAGE)
        format(error->text, sizeof(error->text), "%.48s: %s", config_partition_program(config),
               problem->text);
    else
        format(error->text, sizeof(error->text), "%s", problem->text);
    return false;
}

bool images_find(struct images *images, const struct config_partition *config,
                 struct config_error *error)
{
    struct kernel_request *request = &images->request;
    struct kernel_error problem;

    *request = (struct kernel_request){
        .cmdline = config->cmdline,
        .memory = config->memory,
        .modules = images->modules,
        .module_count = config->module_count,
    };
    if (!find_image(config->seabios ? "firmware" : "kernel", config_partition_program(config),
                    &request->image, &request->image_size, error))
        return false;
    if (config->initrd &&
        !find_image("initrd", config->initrd, &request->initrd, &request->initrd_size, error))
        return false;
    for (unsigned i = 0; i < config->module_count; i++) {
        struct kernel_module *module = &images->modules[i];

        module->arguments = config->modules[i].arguments;
        if (!find_image("module", config->modules[i].path, &module->data, &module->size, error))
            return false;
    }
    images->packed = gzip_recognise(request->image, request->image_size);
    if (images->packed && !gzip_open(&images->file, request->image, request->image_size, &problem))
        return refuse(config, &problem, error);
    return true;
}

/* The heap never shrinks, so it grows only into memory that no partition has claimed. */
static bool find_room(const struct images *images, struct config_error *error)
{
    unpacked = memory_allocate_at_hand(images->file.size);
    if (unpacked) {
        gzip_begin(&gzip, &images->file, unpacked);
        return true;
    }
    if (hypercall_machine_status().free_memory > 0 && memory_grow())
        return true;
    format(error->text, sizeof(error->text),
           "not enough memory on this machine to unpack the kernel, which takes %s",
           units_size(images->file.size).text);
    return false;
}

bool images_unpack(struct images *images, const struct config_partition *config,
                   struct config_error *error)
{
    struct kernel_error problem;
    enum gzip_result result;

    if (!unpacked)
        return find_room(images, error);
    result = gzip_step(&gzip, &problem);
    if (result == GZIP_DONE) {
        images->request.image = unpacked;
        images->request.image_size = images->file.size;
        images->packed = false;
    }
    return result != GZIP_FAILED || refuse(config, &problem, error);
}

void images_release(void)
{
    memory_free(unpacked);
    unpacked = NULL;
}

bool images_plan(const struct images *images, const struct config_partition *config,
                 struct kernel_plan *plan, struct config_error *error)
{
    struct kernel_error problem;
    bool sound = config->seabios ? rom_plan(plan, &images->request, &problem)
                                 : kernel_plan(plan, &images->request, &problem);

    return sound || refuse(config, &problem, error);
}
