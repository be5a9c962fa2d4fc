/* Asks an image sandbox, and checks its calls. */
#include "guest-loader/disk/image.h"

#include "config/text.h"
#include "ephor/hypercall.h"

/* The first write to a full layer of 1 TiB reads 8,192 slices of refcounts. */
#define PATIENCE_MS 60000

extern const struct sandbox_program image_program;

static int64_t serve_image(struct sandbox *box, uint64_t call, const uint64_t arguments[3])
{
    struct image *image = container_of(box, struct image, box);
    uint64_t layer = arguments[0] >> 8;
    uint8_t operation = (uint8_t)arguments[0];

    if (call != IMAGE_CALL_MOVE || layer >= image->count || operation > DISK_FLUSH ||
        arguments[2] > IMAGE_CHUNK ||
        !image->move(image, (unsigned)layer, operation, arguments[1], (uint32_t)arguments[2]))
        return EPHOR_E_INVALID;
    return 0;
}

bool image_open(struct image *image, const struct disk_layers *layers, struct config_error *error)
{
    static const struct sandbox_kind kind = {
        .name = "image sandbox",
        .program = &image_program,
        .exchange_size = sizeof(struct image_exchange),
        .patience_ms = PATIENCE_MS,
        .serve = serve_image,
    };

    if (!sandbox_open(&image->box, &kind))
        return text_fail(error, "%s", image->box.failure);
    image->exchange = image->box.exchange;
    image->exchange->layers = *layers;
    image->count = layers->count;
    return true;
}

bool image_ask(struct image *image, enum image_request request, struct config_error *error)
{
    struct image_exchange *exchange = image->exchange;
    int64_t reply = sandbox_ask(&image->box, request);

    if (reply < 0)
        return text_fail(error, "%s", image->box.failure);
    return reply ||
           text_fail(error, "%.80s %s", image->names[exchange->problem_layer % image->count],
                     sandbox_clean_text(exchange->problem, sizeof(exchange->problem), false));
}

const uint8_t *image_read(struct image *image, uint64_t offset, uint64_t *next,
                          struct config_error *error)
{
    image->exchange->offset = offset;
    if (!image_ask(image, IMAGE_READ, error))
        return NULL;
    *next = max_u64(align_down(image->exchange->offset, IMAGE_CHUNK), offset + IMAGE_CHUNK);
    return image->exchange->data;
}
