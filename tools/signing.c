/* Lists the digests of a medium's files, and has sbsign sign an ephor.efi that knows the list. */
#include "tools/signing.h"

#include <glib.h>
#include <string.h>
#include <unistd.h>

#include "formats/manifest.h"
#include "tools/process.h"
#include "tools/report.h"
#include "tools/signals.h"
#include "tools/workspace.h"

struct blob signing_make_manifest(const struct boot_file *files, size_t count)
{
    GString *manifest = g_string_new(MANIFEST_HEADING);

    for (size_t i = 0; i < count; i++) {
        struct blob contents = files[i].disk ? file_read(files[i].disk->path) : files[i].contents;

        signals_check();
        g_string_append_printf(manifest, "%s" MANIFEST_SEPARATOR "%s\n",
                               sha256_of(contents.data, contents.size).text,
                               files[i].name + strlen(MEDIUM_FOLDER "/"));
    }
    return blob_of_text(manifest->str);
}

static struct blob anchor_manifest(struct blob program, struct blob manifest)
{
    struct manifest_anchor empty = {.mark = MANIFEST_ANCHOR_MARK};
    void *copy = g_memdup2(program.data, program.size);
    struct manifest_anchor *anchor = memmem(copy, program.size, &empty, sizeof(empty));

    if (!anchor)
        report_fatal("cannot sign " MEDIUM_EFI_COPY ": it is from another version of Ephor, or "
                     "signed already");
    anchor->digest = sha256_of(manifest.data, manifest.size);
    return (struct blob){copy, program.size};
}

static bool contains(struct blob file, const char *text)
{
    return memmem(file.data, file.size, text, strlen(text)) != NULL;
}

/* sbsign's own complaints about these files are OpenSSL's error codes. */
static struct blob read_pem(const char *path, const char *label)
{
    struct blob file = file_read(path);

    if (!contains(file, g_strdup_printf("%s-----", label)))
        report_fatal("%s holds no %s in PEM form", path, label);
    return file;
}

/* sbsign has no terminal here, so it reads the passphrase from its standard input. */
static const char *ask_passphrase(const char *path)
{
    const char *passphrase = getpass(g_strdup_printf("Passphrase for %s: ", path));

    signals_check();
    if (!passphrase || !*passphrase)
        report_fatal("%s needs its passphrase, from the terminal or standard input", path);
    return g_strdup_printf("%s\n", passphrase);
}

struct blob signing_sign(struct blob program, struct blob manifest, const struct options *options)
{
    struct process sbsign = process_new("sbsign", "sbsigntool");
    const char *anchored = workspace_put("anchored.efi", anchor_manifest(program, manifest));
    const char *result = workspace_path("signed.efi");

    read_pem(options->sign_certificate, "CERTIFICATE");
    if (contains(read_pem(options->sign_key, "PRIVATE KEY"), "ENCRYPTED"))
        sbsign.input = ask_passphrase(options->sign_key);
    g_strv_builder_add_many(sbsign.command, "--key", options->sign_key, "--cert",
                            options->sign_certificate, "--output", result, anchored, NULL);
    process_start(&sbsign);
    if (!process_wait(&sbsign)) {
        process_print_log(&sbsign);
        report_fatal("sbsign failed: %s must be the key of %s%s", options->sign_key,
                     options->sign_certificate, sbsign.input ? ", with the right passphrase" : "");
    }
    return file_read(result);
}
