/* Lets a sandbox read a volume's layers, and write the first. */
#include "guest-loader/pool/chain.h"

#include "config/text.h"
#include "ephor/hypercall.h"

static bool add_parent(struct chain *chain, const char *name, const char *owner,
                       struct config_error *error)
{
    struct pool_volume *parent = pool_find(name);

    if (!parent || chain->layer_count == QCOW2_MAX_LAYERS)
        return text_fail(error, "its layer %s is missing, or one too many", name);
    chain->layers[chain->layer_count] = parent;
    chain->uses[chain->layer_count] = pool_use(parent, owner, false, error);
    return chain->uses[chain->layer_count++];
}

bool chain_open(struct chain *chain, const struct sandbox_kind *kind, struct pool_volume *top,
                const char *owner, struct config_error *error)
{
    struct chain_exchange *exchange;

    chain->layers[0] = top;
    chain->layer_count = 1;
    for (const char *name; *(name = chain->layers[chain->layer_count - 1]->record.parent);) {
        if (!add_parent(chain, name, owner, error))
            return false;
    }
    if (!sandbox_open(&chain->box, kind))
        return text_fail(error, "%s", chain->box.failure);
    exchange = chain->box.exchange;
    exchange->layer_count = chain->layer_count;
    for (unsigned i = 0; i < chain->layer_count; i++) {
        const struct pool_volume *layer = chain->layers[i];
        bool is_raw = layer->record.format == POOL_RAW;

        exchange->layers[i] =
            (struct chain_layer){is_raw, is_raw ? layer->record.size : layer->room};
    }
    return true;
}

void chain_close(struct chain *chain)
{
    sandbox_close(&chain->box);
    for (unsigned i = 0; i < chain->layer_count; i++)
        pool_release(chain->uses[i]);
    *chain = (struct chain){0};
}

/* A volume without a name needs no flush, since the commit that names it makes one. */
int64_t chain_serve(struct sandbox *box, uint64_t call, const uint64_t arguments[3])
{
    struct chain *chain = container_of(box, struct chain, box);
    uint8_t *buffer = ((struct chain_exchange *)box->exchange)->buffer;
    uint64_t layer = arguments[0];
    uint64_t offset = arguments[1];
    uint64_t size = arguments[2];
    bool is_done = false;

    if (layer >= chain->layer_count || offset > 2 * POOL_MAX_SIZE || size > QCOW2_BUFFER_SIZE ||
        chain->error.text[0])
        return EPHOR_E_INVALID;
    if (call == CHAIN_CALL_READ)
        is_done = pool_read(chain->layers[layer], offset, buffer, size, &chain->error);
    else if (call == CHAIN_CALL_WRITE && chain->is_writable && layer == 0)
        is_done = pool_write(chain->layers[0], offset, buffer, size, &chain->error);
    else if (call == CHAIN_CALL_FLUSH)
        is_done = !chain->layers[0]->record.name[0] || pool_flush(&chain->error);
    return is_done ? 0 : EPHOR_E_INVALID;
}
