/* Looks for nested KVM. */
#include "tools/kvm.h"

#include <errno.h>
#include <glib.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "lib/base.h"

/* The first character of a kernel module's parameter, or EOF if the module is not loaded. */
static int read_parameter(const char *root, const char *module, const char *name)
{
    const char *path = g_build_filename(root, "/sys/module", module, "parameters", name, NULL);
    char *value;

    return g_file_get_contents(path, &value, NULL, NULL) ? *value : EOF;
}

static bool is_on(int value)
{
    return value == 'Y' || value == '1';
}

static const char *how_to_enable(const char *what, const char *module, const char *parameter)
{
    return g_strdup_printf("%1$s is off in KVM. To turn it on, stop all virtual machines and run\n"
                           "    sudo modprobe -r %2$s && sudo modprobe %2$s %3$s=1\n"
                           "To keep it on, put `options %2$s %3$s=1` into /etc/modprobe.d/kvm.conf",
                           what, module, parameter);
}

const char *kvm_obstacle(const char *root)
{
    static const struct {
        const char *name;
        const char *paging;
    } modules[] = {{"kvm_intel", "ept"}, {"kvm_amd", "npt"}};

    if (access(g_strdup_printf("%s/dev/kvm", root), R_OK | W_OK) != 0) {
        if (errno == ENOENT)
            return "there is no /dev/kvm";
        return g_strdup_printf("cannot open /dev/kvm (%s): join the group kvm", strerror(errno));
    }
    for (size_t i = 0; i < ARRAY_SIZE(modules); i++) {
        int nested = read_parameter(root, modules[i].name, "nested");

        if (nested == EOF)
            continue;
        if (!is_on(nested))
            return how_to_enable("nesting", modules[i].name, "nested");
        if (!is_on(read_parameter(root, modules[i].name, modules[i].paging)))
            return how_to_enable("two-level paging", modules[i].name, modules[i].paging);
        return NULL;
    }
    return "neither kvm_intel nor kvm_amd is loaded";
}
