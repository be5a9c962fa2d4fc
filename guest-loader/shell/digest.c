/* `digest`, by which `ephor remote ... migrate` tells whether two machines have the same kernel. */
#include "formats/checksum.h"
#include "guest-loader/pool/pool.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/shell/commands.h"
#include "lib/string.h"

#define PIECE_SIZE (64 * KIB)

/* One of `module` and `use` is NULL. Zeros fill the last piece, so the size is the seed. */
static void print_digest(const struct ephor_module *module, const struct pool_use *use,
                         uint8_t *piece)
{
    uint64_t size = module ? module->size : use->volume->record.size;
    uint64_t digest = size;
    struct config_error error;

    for (uint64_t done = 0; done < size; done += PIECE_SIZE) {
        size_t count = min_u64(size - done, PIECE_SIZE);

        if (module)
            memcpy(piece, (const uint8_t *)module->address + done, count);
        else if (!pool_read(use->volume, done, piece, count, &error))
            command_fail("%s", error.text);
        if (caller_current->turn.is_cancelled)
            command_fail("cancelled");
        if (caller_current->status != REMOTE_OK)
            return;
        memset(piece + count, 0, PIECE_SIZE - count);
        digest = checksum(piece, PIECE_SIZE, digest);
        wait_pace();
    }
    terminal_print("%016lx\n", digest);
}

static struct pool_use *use_volume(const char *name)
{
    struct config_error error;
    struct pool_volume *volume = pool_await(&error) ? pool_find_disk(name, &error) : NULL;
    struct pool_use *use;

    if (volume && volume->record.format != POOL_RAW) {
        command_fail("the volume %s is a thin disk", name);
        return NULL;
    }
    use = volume ? pool_use(volume, "a digest", false, &error) : NULL;
    if (!use)
        command_fail("%s", error.text);
    return use;
}

void command_digest(const struct call *call)
{
    const char *name = config_pool_name(call->words[0]);
    const struct ephor_module *module = name ? NULL : machine_find_image(call->words[0]);
    struct pool_use *use = name ? use_volume(name) : NULL;
    uint8_t *piece = memory_allocate(PIECE_SIZE);

    if (!piece)
        command_fail("not enough memory on this machine");
    else if (module || use)
        print_digest(module, use, piece);
    else if (!name)
        command_fail("\"%.160s\" was not found among the boot modules", call->words[0]);
    memory_free(piece);
    pool_release(use);
}
