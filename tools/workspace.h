/* The one temporary folder. It appears when first used, and goes at the latest on exit. */
#pragma once

/* The folder in which it is made. */
const char *workspace_parent(void);

const char *workspace_folder(void);
const char *workspace_path(const char *name);
void workspace_remove(void);
