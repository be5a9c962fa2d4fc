/* Reads a machine's JSON answers. A member that is missing, or of another type, reads as empty. */
#pragma once

#include "tools/remote/client.h"

/* The answer to a command with --json. If that fails, reports why and exits with its status. */
JsonObject *query_run(struct remote *remote, const char *command);

/* `object` may be NULL. None of these returns NULL. */
const char *query_text(JsonObject *object, const char *name);
gint64 query_number(JsonObject *object, const char *name); /* true is 1 */
JsonObject *query_object(JsonObject *object, const char *name);

/* An array's objects, or its strings, ending with NULL. */
JsonObject **query_objects(JsonObject *object, const char *name);
char **query_texts(JsonObject *object, const char *name);
