/* Calls to the naming service of the caller's context. Each returns an error if it fails. */
#pragma once

#include "guests/lacon/user/lib/task.h"

/* The `code` of a call, whose data is a name. The reply's code is 0 or an error. */
enum naming_request {
    NAMING_REGISTER, /* with the endpoint as the handle */
    NAMING_LOOK_UP,  /* the reply has the connection */
    /*
     * `arguments[0]` is an index; the reply has that name, and its server's ID in `arguments[0]`.
     */
    NAMING_LIST,
};

/* Starts the service. E_BUSY if one runs already. */
int naming_start(void);

/* The name lasts until the endpoint is closed. */
int naming_register(const char *name, int64_t endpoint);

/* Returns a connection. */
int64_t naming_look_up(const char *name);

/* Returns the ID of the server, or E_NOT_FOUND past the last name. */
int64_t naming_list(uint64_t index, char name[LACON_NAME_SIZE]);
