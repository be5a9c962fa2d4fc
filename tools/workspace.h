/* The one temporary folder. It appears when first used, and goes at the latest on exit. */
#pragma once

#include "tools/files.h"

const char *workspace_folder(void);
const char *workspace_path(const char *name);
void workspace_remove(void);

/* Writes a new file there, and the folders that lead to it. Returns its path, or exits. */
const char *workspace_put(const char *name, struct blob contents);
