/*
 * Tells whether all of a file's hard links lie in one folder. Only a search of the whole folder can
 * show that, so its findings are kept for as long as they hold. They belong to one thread.
 */
#pragma once

#include <stdbool.h>
#include <sys/stat.h>

/* `folder` is a descriptor, always of the same folder. What cannot be searched counts as outside.
 */
bool links_are_inside(int folder, const struct stat *file);
