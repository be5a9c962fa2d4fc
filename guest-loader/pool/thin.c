/* Makes, stacks, merges and frees the layers of thin volumes. An image sandbox knows their format.
 */
#include "guest-loader/pool/thin.h"

#include "config/text.h"
#include "guest-loader/disk/image.h"
#include "guest-loader/random/random.h"
#include "guest-loader/runtime/clock.h"
#include "lib/format.h"
#include "lib/string.h"

#define OWNER "a change of layers"

/* An image sandbox on a volume and its parents. */
struct stack {
    struct image image;
    struct pool_volume *layers[DISK_MAX_LAYERS];
    const struct pool_volume *writable; /* or NULL */
    struct config_error failure;        /* of the pool's, which says more than the sandbox can */
};

uint64_t thin_new_id(void)
{
    uint64_t id;

    random_unique(&id, sizeof(id), clock_wall_ns());
    return id | 1;
}

struct thin_name thin_layer_name(uint64_t id)
{
    struct thin_name name;

    format(name.text, sizeof(name.text), POOL_HIDDEN "layer.%016lx", id);
    return name;
}

static bool move_volume(struct image *image, unsigned layer, enum disk_operation operation,
                        uint64_t offset, uint32_t size)
{
    struct stack *stack = container_of(image, struct stack, image);
    struct pool_volume *volume = stack->layers[layer];

    if (operation == DISK_READ)
        return pool_read(volume, offset, image->exchange->buffer, size, &stack->failure);
    if (operation == DISK_FLUSH)
        return pool_flush(&stack->failure);
    return volume == stack->writable &&
           pool_write(volume, offset, image->exchange->buffer, size, &stack->failure);
}

/* Call sandbox_close() after a failure too. */
static bool open_stack(struct stack *stack, struct pool_volume *top, uint64_t size,
                       struct config_error *error)
{
    struct disk_layers layers = {.sector_size = pool_extent()->drive->drive.sector_size};

    layers.size = align_up(size, layers.sector_size);
    stack->image.move = move_volume;
    for (; top && layers.count < DISK_MAX_LAYERS; top = pool_find(top->record.parent)) {
        bool is_raw = top->record.name[0] && top->record.format == POOL_RAW;

        stack->layers[layers.count] = top;
        stack->image.names[layers.count] = top->record.name;
        layers.at[layers.count++] = (struct disk_layer){
            is_raw ? align_up(top->record.size, layers.sector_size) : top->room, is_raw};
    }
    return image_open(&stack->image, &layers, error);
}

static bool ask(struct stack *stack, enum image_request request, struct config_error *error)
{
    bool done = image_ask(&stack->image, request, error);

    if (!done && stack->failure.text[0])
        *error = stack->failure;
    return done;
}

struct pool_use *thin_create(uint64_t size, const struct pool_record *parent,
                             struct config_error *error)
{
    struct pool_record below = parent ? *parent : (struct pool_record){0};
    struct pool_use *use = pool_create(OWNER, error);
    struct stack stack = {.writable = use ? use->volume : NULL};
    bool done = use && open_stack(&stack, use->volume, size, error);

    if (done) {
        memcpy(stack.image.exchange->backing, below.name, sizeof(below.name));
        stack.image.exchange->layers.at[1].is_raw = below.format == POOL_RAW;
        done = ask(&stack, IMAGE_CREATE, error);
    }
    sandbox_close(&stack.image.box);
    if (!done)
        pool_release(use);
    return done ? use : NULL;
}

bool thin_has_room_above(const struct pool_volume *volume, struct config_error *error)
{
    unsigned depth = 0;

    for (; volume && depth < DISK_MAX_LAYERS; volume = pool_find(volume->record.parent))
        depth++;
    return depth < DISK_MAX_LAYERS ||
           text_fail(error, "a volume can have %u layers: forget a snapshot, or delete a copy",
                     DISK_MAX_LAYERS);
}

void thin_name(struct pool_volume *volume, const char *name, const struct pool_record *parent)
{
    volume->draft = (struct pool_record){.size = parent->size, .format = POOL_QCOW2};
    format(volume->draft.name, POOL_NAME_SIZE, "%s", name);
    format(volume->draft.parent, POOL_NAME_SIZE, "%s", parent->name);
}

void thin_freeze(struct pool_volume *disk, const char *name, struct pool_volume *top)
{
    format(disk->draft.name, POOL_NAME_SIZE, "%s", name);
    disk->draft.kind = POOL_LAYER;
    disk->draft.note[0] = '\0';
    thin_name(top, disk->record.name, &disk->draft);
}

struct pool_volume *thin_skip_empty(struct pool_volume *volume, struct config_error *error)
{
    struct pool_volume *parent = pool_find(volume->record.parent);
    struct stack stack = {0};
    struct pool_volume *result = NULL;

    if (!parent || parent->record.size != volume->record.size)
        return volume;
    if (open_stack(&stack, volume, volume->record.size, error) && ask(&stack, IMAGE_OPEN, error) &&
        ask(&stack, IMAGE_FIND, error))
        result = stack.image.exchange->size ? volume : parent;
    sandbox_close(&stack.image.box);
    return result;
}

/* `top` is NULL if the copy goes on the layer `base`, and otherwise takes the place of `base`. */
static bool commit_copy(struct pool_volume *base, const char *layer, struct pool_use *top,
                        struct pool_use *copy, const char *name, struct config_error *error)
{
    if (!pool_begin(error))
        return false;
    if (top)
        thin_freeze(base, layer, top->volume);
    thin_name(copy->volume, name, &base->draft);
    return pool_commit(error);
}

/* Copies of a volume that has not changed between them all share one layer. */
bool thin_copy(struct pool_volume *from, const char *name, struct config_error *error)
{
    struct pool_volume *base = thin_skip_empty(from, error);
    struct pool_use *top = NULL;
    struct pool_use *copy = NULL;
    struct pool_record layer;
    bool done;

    if (!base || !thin_has_room_above(base, error))
        return false;
    layer = base->record;
    if (base == from) {
        memcpy(layer.name, thin_layer_name(thin_new_id()).text, sizeof(layer.name));
        top = thin_create(layer.size, &layer, error);
    }
    if (top || base != from)
        copy = thin_create(layer.size, &layer, error);
    done = copy && commit_copy(base, layer.name, top, copy, name, error);
    pool_release(copy);
    pool_release(top);
    return done;
}

/* Counts a volume's children, and finds the last. */
static unsigned find_children(const struct pool_volume *parent, struct pool_volume **child)
{
    unsigned count = 0;

    for (struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
        if (volume->record.name[0] && strcmp(volume->record.parent, parent->record.name) == 0) {
            *child = volume;
            count++;
        }
    }
    return count;
}

static bool is_unpinned_layer(const struct pool_volume *volume)
{
    const struct pool_record *record = &volume->record;

    return record->name[0] && record->kind == POOL_LAYER &&
           (!record->note[0] || strcmp(record->note, THIN_MERGING) == 0);
}

static bool drop_childless(struct config_error *error)
{
    for (;;) {
        struct pool_volume *child;
        bool has_dropped = false;

        if (!pool_begin(error))
            return false;
        for (struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
            if (is_unpinned_layer(volume) && find_children(volume, &child) == 0) {
                pool_drop(volume);
                has_dropped = true;
            }
        }
        if (!has_dropped) {
            pool_abort();
            return true;
        }
        if (!pool_commit(error))
            return false;
    }
}

/* Whoever reads the parent must do so through the child, which hides what a merge changes. */
static bool may_merge(const struct pool_volume *parent, const struct pool_volume *child)
{
    const struct pool_use *above = child->uses;
    const struct pool_use *below = parent->uses;
    struct pool_volume *grandchild;

    for (; above && below && !above->writes; below = below->next)
        above = above->next;
    /* A grandchild's header says that the layer of the child's name is qcow2. */
    return !above && !below &&
           (parent->record.format != POOL_RAW || find_children(child, &grandchild) == 0);
}

/* The parent becomes the child in all but its format and its own parent. */
static bool fill_and_replace(struct stack *stack, pool_progress_fn *progress,
                             struct config_error *error)
{
    struct pool_volume *child = stack->layers[0];
    struct pool_volume *parent = stack->layers[1];
    const struct image_exchange *exchange = stack->image.exchange;
    uint64_t size = child->record.size;

    if (!pool_begin(error))
        return false;
    format(parent->draft.note, POOL_NOTE_SIZE, THIN_MERGING);
    if (!pool_commit(error))
        return false;
    for (uint64_t done = 0; done < size; done = max_u64(exchange->offset, done + 1)) {
        if (!(progress(done, size) || text_fail(error, "cancelled")) ||
            !ask(stack, IMAGE_MERGE, error))
            return false;
    }
    if (!pool_begin(error))
        return false;
    parent->draft = child->record;
    parent->draft.format = parent->record.format;
    memcpy(parent->draft.parent, parent->record.parent, POOL_NAME_SIZE);
    pool_drop(child);
    return pool_commit(error);
}

/* Sets `failure` only if a merge has begun, and not for two layers that do not suit each other. */
static bool merge_child(struct pool_volume *parent, pool_progress_fn *progress,
                        struct config_error *failure)
{
    struct stack stack = {.writable = parent};
    struct config_error error;
    struct pool_volume *child;
    struct pool_use *use;
    bool done = false;

    if (!is_unpinned_layer(parent) || find_children(parent, &child) != 1 ||
        !may_merge(parent, child))
        return false;
    use = pool_use(child, OWNER, false, &error);
    if (use && open_stack(&stack, child, child->record.size, &error) &&
        ask(&stack, IMAGE_MERGE_BEGIN, &error)) {
        done = fill_and_replace(&stack, progress, &error);
        if (!done)
            *failure = error;
    }
    sandbox_close(&stack.image.box);
    pool_release(use);
    return done;
}

/* Returns whether it has merged any layer. */
static bool merge_each(pool_progress_fn *progress, struct config_error *failure)
{
    bool has_merged = false;

    for (struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
        while (merge_child(volume, progress, failure))
            has_merged = true;
    }
    return has_merged;
}

bool thin_tidy(pool_progress_fn *progress, struct config_error *error)
{
    struct config_error failure = {""};
    const struct pool_volume *layer = pool_volumes();

    while (layer && !is_unpinned_layer(layer))
        layer = layer->next;
    if (layer && !drop_childless(error))
        return false;
    /* A raw layer can take its child only when all above that has been merged. */
    while (merge_each(progress, &failure) && !failure.text[0])
        continue;
    *error = failure;
    return !failure.text[0];
}
