/* Reads a file of public keys, and has ssh-keygen judge each line. */
#include "tools/authorized_keys.h"

#include <glib.h>
#include <string.h>

#include "config/scan.h"
#include "tools/files.h"
#include "tools/process.h"
#include "tools/report.h"

#define MAX_FILE_KIB 256

static bool begins_private_key(const char *line)
{
    return g_regex_match_simple("^(-+ ?BEGIN .*PRIVATE KEY|PuTTY-User-Key-File)", line, G_REGEX_RAW,
                                0);
}

/* Returns why sshd would have no use for this line, or NULL. */
static const char *find_fault(const char *line)
{
    struct process keygen = process_new("ssh-keygen", "openssh-client");
    const char *summary;

    if (begins_private_key(line))
        return "this is a private key, which must stay with you; give its .pub file";
    keygen.input = line;
    g_strv_builder_add_many(keygen.command, "-l", "-f", "-", NULL);
    process_start(&keygen);
    if (!process_wait(&keygen))
        return "expected a public key on one line, such as \"ssh-ed25519 AAAA...\"";
    summary = g_strndup(keygen.log, keygen.log_size);
    if (g_str_has_suffix(summary, "-CERT)\n"))
        return "this is a certificate; give the key, or its authority's with cert-authority";
    if (g_str_has_suffix(summary, "(DSA)\n"))
        return "the ssh server accepts no DSA keys";
    return NULL;
}

const char *authorized_keys_read(const char *path)
{
    struct blob file = file_read(path);
    GString *keys = g_string_new(NULL);
    unsigned number = 0;
    char *rest;

    if (file.size > MAX_FILE_KIB * KIB)
        report_fatal("%s: a file of keys can have at most %u KiB", path, MAX_FILE_KIB);
    rest = g_malloc(scan_decoded_size(file.data, file.size));
    scan_decode(rest, file.data, file.size);
    for (char *line; (line = scan_next_line(&rest));) {
        const char *fault;

        number++;
        line = scan_trim(line);
        if (!*line || *line == '#')
            continue;
        fault = find_fault(line);
        if (fault)
            report_fatal("%s:%u: %s", path, number, fault);
        g_string_append_printf(keys, "%s\n", line);
    }
    if (!keys->len)
        report_fatal("%s has no key, so nobody could log in", path);
    return keys->str;
}
