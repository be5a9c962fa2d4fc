/* A partition's nodes and watches. Paths are relative, so that a clone has them in its own home. */
#include "guest-loader/snapshot/store_image.h"

#include "guest-loader/partition/home.h"
#include "guest-loader/snapshot/job.h"
#include "guest-loader/store/tree.h"
#include "lib/format.h"
#include "lib/string.h"

/* Stands for the home itself, which has no relative path. */
#define HOME "/"

static struct ephor_store_request *add(const struct partition *partition, struct contents *contents,
                                       enum ephor_store_operation operation, const char *path)
{
    struct ephor_store_request *request = &contents->store[contents->store_count++];
    const char *within = tree_path_below(path + 1, partition->config.name);

    *request = (struct ephor_store_request){.operation = operation};
    if (within)
        path = *within ? within : HOME;
    format(request->path, sizeof(request->path), "%s", path);
    return request;
}

void store_image_save(struct partition *partition, struct contents *contents)
{
    const struct store_home *home = &partition->home;
    struct store_view view;

    for (unsigned index = 0; home_view(partition, index, &view); index++) {
        struct ephor_store_request *request;

        if (!view.creator)
            continue;
        request = add(partition, contents, EPHOR_STORE_WRITE, view.path);
        request->size = view.size;
        memcpy(request->value, view.value, view.size);
    }
    for (unsigned watch = 0; watch < EPHOR_STORE_MAX_WATCHES; watch++) {
        if (home->watches[watch][0])
            add(partition, contents, EPHOR_STORE_WATCH, home->watches[watch])->argument = watch;
    }
    contents->board.fired_watches = home->fired;
}

/* A copy, since the store may answer in it. */
static struct ephor_store_request request_for(const struct contents *contents, unsigned index,
                                              const char *name)
{
    struct ephor_store_request request = contents->store[index];

    if (memcmp(request.path, HOME, sizeof(HOME)) == 0)
        format(request.path, sizeof(request.path), "/%s", name);
    return request;
}

static void wake_nobody(struct store_home *home)
{
    (void)home;
}

bool store_image_check(const char *name, const struct contents *contents,
                       struct store_home *scratch)
{
    store_init(scratch, name, wake_nobody);
    store_open(scratch);
    for (unsigned i = 0; i < contents->store_count; i++) {
        struct ephor_store_request request = request_for(contents, i, name);

        if (store_serve(scratch, &request) < 0)
            return job_fail("the snapshot is damaged: the store refuses its entry %u", i);
    }
    return true;
}

void store_image_load(struct partition *partition, const struct contents *contents)
{
    for (unsigned i = 0; i < contents->store_count; i++) {
        struct ephor_store_request request = request_for(contents, i, partition->config.name);

        home_request(partition, &request);
    }
    partition->home.fired = contents->board.fired_watches;
}
