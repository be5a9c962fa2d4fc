/*
 * Builds the management partition. The scripts of gateway/ do that in the workspace. This file
 * gives them the keys, and looks after the user's folder.
 */
#include "tools/gateway.h"

#include <glib.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/authorized_keys.h"
#include "tools/draft.h"
#include "tools/process.h"
#include "tools/report.h"
#include "tools/workspace.h"

/* In the user's folder. */
#define KERNEL     "gateway.vmlinuz"
#define INITRD     "gateway.cpio"
#define KEY        "gateway.key"
#define PUBLIC_KEY KEY ".pub"

/* In the workspace. */
#define SSH_FOLDER "root/etc/ssh/"
#define HOST_KEY   SSH_FOLDER "host_key"

#define KEY_COMMENT "ephor-gateway"

#define KERNEL_MEMORY (58 * MIB) /* what Linux has reserved by the time it unpacks its initrd */
#define USUAL_MEMORY  (128 * MIB)
#define MEMORY_STEP   (16 * MIB)

/* The scripts would miss these only after the download. */
static void require_programs(void)
{
    static const struct {
        const char *program;
        const char *package;
    } needs[] = {
        {"apt-get", "apt"},
        {"dpkg-deb", "dpkg"},
        {"cpio", "cpio"},
        {"depmod", "kmod"},
        {"mksquashfs", "squashfs-tools"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(needs); i++) {
        if (!process_find(needs[i].program))
            report_fatal("cannot find the program %s: install the package %s", needs[i].program,
                         needs[i].package);
    }
}

static void unpack_scripts(void)
{
    struct process tar = process_new("tar", "tar");

    workspace_put("gateway.tar", file_read_product("gateway/gateway.tar"));
    g_strv_builder_add_many(tar.command, "--extract", "--no-same-owner", "--file=gateway.tar",
                            NULL);
    process_run(&tar);
}

static void write_private(const char *folder, const char *name, struct blob contents)
{
    const char *path = g_build_filename(folder, name, NULL);
    struct draft draft;

    file_make_parents(path);
    draft = draft_begin_private(path);
    draft_write(&draft, 0, contents);
    draft_commit(&draft);
}

/* What ssh-keygen prints for the host key with that option, or NULL if it fails. */
static char *ask_about_host_key(const char *option)
{
    struct process keygen = process_new("ssh-keygen", "openssh-client");

    keygen.folder = workspace_folder();
    g_strv_builder_add_many(keygen.command, option, "-P", "", "-f", HOST_KEY, NULL);
    process_start(&keygen);
    return process_wait(&keygen) ? g_strndup(keygen.log, keygen.log_size) : NULL;
}

static void make_host_key(const char *folder)
{
    static const char *const others[] = {KERNEL, INITRD, PUBLIC_KEY};
    struct process keygen = process_new("ssh-keygen", "openssh-client");

    /* They are somebody else's files, or hold the last copy of a key that clients know. */
    for (size_t i = 0; i < ARRAY_SIZE(others); i++) {
        const char *path = g_build_filename(folder, others[i], NULL);

        if (file_identify(path).exists)
            draft_refuse(path, "its host key, " KEY ", is not beside it");
    }
    g_strv_builder_add_many(keygen.command, "-q", "-t", "ed25519", "-N", "", "-C", KEY_COMMENT,
                            "-f", HOST_KEY, NULL);
    process_run(&keygen);
}

/* Takes the folder's host key, or leaves a new one there. Returns its fingerprint. */
static const char *settle_host_key(const char *folder)
{
    const char *path = g_build_filename(folder, KEY, NULL);
    const char *public_key;
    const char *summary;
    struct stat status;

    if (lstat(path, &status) != 0)
        make_host_key(folder);
    else if (status.st_uid != geteuid())
        report_fatal("cannot use the host key %s: it belongs to another user", path);
    else
        workspace_put(HOST_KEY, file_read(path));

    public_key = ask_about_host_key("-y");
    summary = ask_about_host_key("-l");
    if (!public_key || !summary)
        report_fatal("cannot use the host key %s: it is damaged, or has a passphrase", path);
    write_private(folder, KEY, file_read(workspace_path(HOST_KEY)));
    write_private(folder, PUBLIC_KEY, blob_of_text(public_key));
    /* The summary is "BITS FINGERPRINT COMMENT (TYPE)". */
    return g_strsplit(summary, " ", 0)[1];
}

static void run_script(struct process *script, const char *task)
{
    script->folder = workspace_folder();
    process_start(script);
    if (!process_wait(script)) {
        process_print_log(script);
        report_fatal("cannot %s", task);
    }
}

static void fetch(void)
{
    struct process script = process_new("sh", "dash");

    report("downloading and unpacking Debian's packages");
    g_strv_builder_add(script.command, "fetch");
    run_script(&script, "get Debian's packages");
    if (!file_identify(workspace_path("debian/usr/lib/firmware/rtl_nic")).exists)
        report("the mirror has no non-free-firmware, so cards that need firmware may not work");
}

/* The name that `ssh box` sends by default, if /etc/passwd can hold it. */
static const char *login_name(void)
{
    const char *name = g_get_user_name();

    return g_regex_match_simple("^\\w[\\w.@-]*$", name, G_REGEX_RAW, 0) ? name : "ephor";
}

static void assemble(bool all_drivers)
{
    struct process script = process_new("sh", "dash");

    report("packing the gateway");
    workspace_put("ephor", file_read("/proc/self/exe"));
    g_strv_builder_add_many(script.command, "assemble", "./ephor", login_name(),
                            all_drivers ? "all" : "common", NULL);
    run_script(&script, "pack the gateway");
}

/* Linux unpacks an initrd into at most half of the memory that is free beside it. */
static uint64_t memory_for(struct blob initrd)
{
    return max_u64(USUAL_MEMORY, align_up(KERNEL_MEMORY + 3 * initrd.size, MEMORY_STEP));
}

void gateway_build(const struct options *options)
{
    const char *folder = options->output;
    const char *keys = authorized_keys_read(options->authorized_keys);
    const char *fingerprint;
    struct blob initrd;

    require_programs();
    umask(S_IRWXG | S_IRWXO);
    unpack_scripts();
    fingerprint = settle_host_key(folder);
    workspace_put(SSH_FOLDER "fingerprint", blob_of_text(fingerprint));
    workspace_put(SSH_FOLDER "authorized_keys", blob_of_text(keys));
    fetch();
    assemble(options->all_drivers);
    initrd = file_read(workspace_path("initrd"));
    write_private(folder, KERNEL, file_read(workspace_path("vmlinuz")));
    write_private(folder, INITRD, initrd);
    printf("%s: " KERNEL " and " INITRD ", for %lluM of memory; host key %s\n", folder,
           memory_for(initrd) / MIB, fingerprint);
}
