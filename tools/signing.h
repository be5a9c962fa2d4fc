/* Signs a medium for Secure Boot, as formats/manifest.h describes. What fails exits. */
#pragma once

#include "tools/folder.h"

/* The manifest of these files, which all lie in or below MEDIUM_FOLDER. */
struct blob signing_make_manifest(const struct boot_file *files, size_t count);

/* A copy of ephor.efi that accepts only that manifest, signed with the key of the options. */
struct blob signing_sign(struct blob program, struct blob manifest, const struct options *options);
