/* `screenshot NAME FILE.png`. */
#include <png.h>

#include "tools/draft.h"
#include "tools/remote/picture.h"
#include "tools/remote/remote.h"
#include "tools/report.h"

#define SUFFIX ".png"

static void write_png(const struct picture *picture, const struct draft *draft)
{
    png_image image = {
        .version = PNG_IMAGE_VERSION,
        .width = picture->width,
        .height = picture->height,
        .format = PNG_FORMAT_RGBA,
    };
    png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
    uint8_t *bytes = g_malloc(size);

    if (!png_image_write_to_memory(&image, bytes, &size, 0, picture->pixels, 0, NULL))
        report_fatal("cannot make %s: %s", draft->path, image.message);
    draft_write(draft, 0, (struct blob){bytes, size});
    draft_commit(draft);
}

/* The name must say PNG, so that a slip of the keyboard overwrites nothing else. */
static enum remote_status save(const char *target, const char *name, const char *path)
{
    struct picture picture = {0};
    enum remote_status status;
    struct remote *remote;
    struct pollfd request;
    struct draft draft;

    if (!g_str_has_suffix(g_ascii_strdown(path, -1), SUFFIX))
        report_fatal("a screenshot's file must end with " SUFFIX ", and %s does not", path);
    draft = draft_begin(path);
    remote = remote_connect(target);
    remote_begin(remote, (const char *[]){"pixels", name, "--once", NULL}, picture_take, &picture);
    while (remote_step(remote, &request, 1))
        continue;
    status = remote_outcome(remote);
    if (status != REMOTE_OK)
        return status;
    if (!picture.is_whole) {
        report("%s has stopped before its screen was read", name);
        return REMOTE_FAILED;
    }
    write_png(&picture, &draft);
    return REMOTE_OK;
}

/* Without a file, it is the shell's command of the same name. */
enum remote_status screenshot_command(const char *target, char **words)
{
    if (g_strv_length(words) == 2 && *words[0] != '-' && *words[1] != '-')
        return save(target, words[0], words[1]);
    return interact(target, words - 1);
}
