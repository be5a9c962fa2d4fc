/* The host's programs that are to run elsewhere: in the guest, or in the file server's sandbox. */
#pragma once

/* The lines that a program prints when given one argument. */
char **programs_ask(const char *path, const char *argument);

/*
 * The shared libraries that it needs, the dynamic linker among them. The list ends with NULL. A
 * static program is run with `harmless_argument`.
 */
char **programs_libraries(const char *path, const char *harmless_argument);
