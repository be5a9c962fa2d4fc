/* Paths in a snapshot are relative, so that a clone has them in its own home. */
#include "sandbox/snapshot/home.h"

#include "lib/format.h"
#include "lib/string.h"

/* Stands for the home itself, which has no relative path. */
#define HOME "/"

void home_to_contents(const struct snapshot_home *home, struct contents *contents)
{
    contents->board.fired_watches = home->fired_watches;
    contents->store_count = home->count;
    for (unsigned i = 0; i < home->count; i++) {
        contents->store[i] = home->requests[i];
        if (!contents->store[i].path[0])
            memcpy(contents->store[i].path, HOME, sizeof(HOME));
    }
}

void home_from_contents(struct snapshot_home *home, const struct contents *contents,
                        const char *name)
{
    home->fired_watches = contents->board.fired_watches;
    home->count = contents->store_count;
    for (unsigned i = 0; i < home->count; i++) {
        struct ephor_store_request *request = &home->requests[i];

        *request = contents->store[i];
        if (memcmp(request->path, HOME, sizeof(HOME)) == 0)
            format(request->path, sizeof(request->path), "/%s", name);
    }
}
