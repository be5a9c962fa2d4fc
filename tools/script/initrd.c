/* Packs the files that lib/script_layout.h names, busybox, and the modules that the guest needs. */
#include "tools/script/initrd.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/script_layout.h"
#include "tools/process.h"
#include "tools/report.h"
#include "tools/script/archive.h"
#include "tools/script/modules.h"
#include "tools/script/programs.h"

#define DATA_MODE    (S_IFREG | S_IRUSR | S_IWUSR | S_IRGRP | S_IROTH)
#define PROGRAM_MODE (DATA_MODE | S_IXUSR | S_IXGRP | S_IXOTH)
#define LINK_MODE    (S_IFLNK | ACCESSPERMS)
#define TMP_MODE     (S_IFDIR | S_ISVTX | ACCESSPERMS)

#define BUSYBOX "/bin/busybox"

/* With panic=-1 a panic reboots at once, which stops the partition. The user's words follow. */
#define CMDLINE "console=ttyS0 quiet panic=-1 oops=panic rdinit=" SCRIPT_INIT

/*
 * Newer versions of sshfs refuse links with "..", lest a server lead its client astray. Here the
 * guest is the client, and may follow any link within its own files. Older ones lack the option.
 */
#define ALL_LINKS_OPTION "no_contain_symlinks"

/* The emulators' NAT has these addresses, and asking it for them would only take time. */
static const char network_script[] = "#!/bin/sh -e\n"
                                     "[ -e /sys/class/net/eth0 ] || { echo 'for --net the kernel "
                                     "needs CONFIG_VIRTIO_NET'; false; }\n"
                                     "ifconfig eth0 10.0.2.15 netmask 255.255.255.0\n"
                                     "route add default gw 10.0.2.2\n"
                                     "echo nameserver 10.0.2.3 >/etc/resolv.conf\n";

/* A file system that is still busy is at least synced. */
static const char unmount_script[] =
    "#!/bin/sh\n"
    "grep -o '^/dev/[^ ]*' /proc/mounts | tac | xargs -r -n 1 umount -r\n"
    "true\n";

static void add_text(struct archive *archive, const char *path, unsigned mode, const char *text)
{
    archive_add(archive, path, mode, blob_of_text(text));
}

static void add_program(struct archive *archive, const char *place, const char *path)
{
    archive_add(archive, place, PROGRAM_MODE, file_read(path));
    for (char **library = programs_libraries(path, "--list"); *library; library++)
        archive_add(archive, *library, PROGRAM_MODE, file_read(*library));
}

static void add_busybox(struct archive *archive)
{
    const char *path = process_require("busybox", "busybox-static");

    add_program(archive, BUSYBOX, path);
    for (char **applet = programs_ask(path, "--list"); *applet; applet++)
        add_text(archive, g_strconcat("/bin/", *applet, NULL), LINK_MODE, BUSYBOX);
    add_text(archive, "/usr/bin/env", LINK_MODE, BUSYBOX);
    add_text(archive, "/etc/passwd", DATA_MODE,
             "root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/:/bin/sh\n");
    add_text(archive, "/etc/group", DATA_MODE, "root:x:0:\nnogroup:x:65534:\n");
    add_text(archive, "/etc/hosts", DATA_MODE, "127.0.0.1 localhost\n");
    add_text(archive, "/tmp", TMP_MODE, "");
    add_text(archive, "/mnt", TMP_MODE, "");
}

static void add_sshfs(struct archive *archive)
{
    const char *path = process_require("sshfs", "sshfs");
    struct blob program = file_read(path);
    bool has_option =
        memmem(program.data, program.size, ALL_LINKS_OPTION, strlen(ALL_LINKS_OPTION));

    add_program(archive, SCRIPT_SSHFS, path);
    add_text(archive, SCRIPT_SSHFS_OPTIONS, DATA_MODE,
             has_option ? "passive," ALL_LINKS_OPTION : "passive");
}

/* A driver that the folder lacks may be built in. If it is not, the guest says so. */
static void add_modules(struct archive *archive, const struct options *options)
{
    struct modules modules = modules_search(options->module_folder);

    modules_pick(&modules, "virtio_pci");
    modules_pick(&modules, "virtio_console");
    if (options->share)
        modules_pick(&modules, "fuse");
    if (*options->disks)
        modules_pick(&modules, "virtio_blk");
    if (options->net)
        modules_pick(&modules, "virtio_net");
    for (char **name = options->loads; *name; name++) {
        if (!modules_pick(&modules, *name) && !modules_is_built_in(&modules, *name))
            report_fatal("there is no module %s in %s", *name, options->module_folder);
    }
    for (unsigned i = 0; i < modules.picked->len; i++) {
        const struct module *module = &g_array_index(modules.picked, struct module, i);

        archive_add(archive, g_strdup_printf(SCRIPT_MODULES "/%04u-%s.ko", i, module->name),
                    DATA_MODE, module->contents);
    }
}

static void add_command(struct archive *archive, const struct options *options)
{
    add_program(archive, SCRIPT_INIT, file_find_product("guests/script/script-init"));
    add_text(archive, SCRIPT_COMMAND, DATA_MODE, options->exec);
    if (options->net)
        add_text(archive, SCRIPT_BEFORE, PROGRAM_MODE, network_script);
    if (*options->disks)
        add_text(archive, SCRIPT_AFTER, PROGRAM_MODE, unmount_script);
    /* Where both streams end in one place, only one pipe in the guest keeps their order. */
    if (file_has_name(STDOUT_FILENO, "/proc/self/fd/2"))
        add_text(archive, SCRIPT_ONE_OUTPUT, DATA_MODE, "");
}

void initrd_prepare(struct options *options)
{
    struct blob own = options->initrd ? file_read(options->initrd) : blob_of_text("");
    struct archive archive = archive_new();
    int file;

    add_command(&archive, options);
    add_busybox(&archive);
    if (options->share)
        add_sshfs(&archive);
    if (options->module_folder)
        add_modules(&archive, options);
    archive_end(&archive);
    g_string_append_len(archive.bytes, own.data, (gssize)own.size);

    file = file_anonymous((struct blob){archive.bytes->str, archive.bytes->len});
    g_string_free(archive.bytes, true);
    options->initrd = g_strdup_printf("/proc/self/fd/%d", file);
    options->cmdline = g_strjoin(" ", CMDLINE, options->cmdline, NULL);
}
