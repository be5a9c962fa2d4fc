/* The definitions that `keep` has stored in the pool. Main vCPU only. */
#pragma once

#include "lib/base.h"

/* Begins to define and start them. Call it once, after ephor.conf has been applied. */
void keep_init(void);

/* Whether some may be yet to come. The main loop runs a round when that ends. */
bool keep_is_loading(void);
