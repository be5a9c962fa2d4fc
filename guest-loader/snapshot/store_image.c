/* Copies a partition's nodes and watches, with paths that are relative to its home. */
#include "guest-loader/snapshot/store_image.h"

#include "guest-loader/partition/home.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/store/tree.h"
#include "lib/format.h"
#include "lib/string.h"

static struct ephor_store_request *add(const struct partition *partition,
                                       struct snapshot_home *image,
                                       enum ephor_store_operation operation, const char *path)
{
    struct ephor_store_request *request = &image->requests[image->count++];
    const char *within = tree_path_below(path + 1, partition->config.name);

    *request = (struct ephor_store_request){.operation = operation};
    format(request->path, sizeof(request->path), "%s", within ? within : path);
    return request;
}

void store_image_save(struct partition *partition, struct snapshot_home *image)
{
    const struct store_home *home = &partition->home->store;
    struct store_view view;

    image->count = 0;
    for (unsigned index = 0; home_view(partition, index, &view); index++) {
        struct ephor_store_request *request;

        if (!view.creator)
            continue;
        request = add(partition, image, EPHOR_STORE_WRITE, view.path);
        request->size = view.size;
        memcpy(request->value, view.value, view.size);
    }
    for (unsigned watch = 0; watch < EPHOR_STORE_MAX_WATCHES; watch++) {
        if (home->watches[watch][0])
            add(partition, image, EPHOR_STORE_WATCH, home->watches[watch])->argument = watch;
    }
    image->fired_watches = home->fired;
}

static void wake_nobody(struct store_home *home)
{
    (void)home;
}

bool store_image_check(const char *name, struct snapshot_home *image, struct store_home *scratch)
{
    memset(scratch, 0, sizeof(*scratch));
    store_init(scratch, name, wake_nobody);
    store_open(scratch);
    for (unsigned i = 0; i < min_u64(image->count, SNAPSHOT_MAX_STORE); i++) {
        if (store_serve(scratch, &image->requests[i]) < 0)
            return job_fail("the snapshot is damaged: the store refuses its entry %u", i);
    }
    return true;
}

void store_image_load(struct partition *partition, struct snapshot_home *image)
{
    for (unsigned i = 0; i < min_u64(image->count, SNAPSHOT_MAX_STORE); i++)
        home_request(partition, &image->requests[i]);
    partition->home->store.fired = image->fired_watches;
}
