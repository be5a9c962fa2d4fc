/* The one temporary folder. It appears when first used, and goes at the latest on exit. */
#pragma once

const char *workspace_folder(void);
const char *workspace_path(const char *name);
void workspace_remove(void);
