/*
 * How one signature comes to cover all the files of a medium:
 *
 *   1. The manifest lists the SHA-256 of each file, in the form that `sha256sum --check` reads.
 *   2. `ephor image` writes the manifest's own SHA-256 into the anchor, a variable of ephor.efi.
 *   3. sbsign signs that ephor.efi, and the firmware checks the signature.
 *   4. ephor.efi checks the manifest against its anchor, and each file against the manifest.
 */
#pragma once

#include "formats/sha256.h"

#define MANIFEST_FILE      ".manifest" /* beside ephor.conf; no image is stored under such a name */
#define MANIFEST_HEADING   "# Version 1 of the list of files that the signed ephor.efi accepts.\n"
#define MANIFEST_SEPARATOR "  " /* on each further line, between the digest and the name */

/* By this text `ephor image` finds the anchor, so ephor.efi must not hold it anywhere else. */
#define MANIFEST_ANCHOR_MARK "The SHA-256 of Ephor's manifest, version 1:"

struct manifest_anchor {
    char mark[sizeof(MANIFEST_ANCHOR_MARK)];
    struct sha256 digest; /* empty in an unsigned ephor.efi, which checks nothing */
};

/* Finds the digest of the file with exactly that name. False if it is not listed. */
MUST_CHECK bool manifest_find(const char *manifest, size_t size, const char *name,
                              struct sha256 *digest);
