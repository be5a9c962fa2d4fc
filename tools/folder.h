/* For --dir: writes the boot files into a folder, and loses nothing else that it holds. */
#pragma once

#include "tools/setup.h"

struct boot_file {
    const char *name; /* relative to the folder */
    struct blob contents;
    const struct setup_disk *disk; /* in place of the contents, or NULL */
};

/* If one of them would replace something of value, it exits before it has written any. */
void folder_write(const char *path, const struct boot_file *files, size_t count,
                  const struct setup *setup);
