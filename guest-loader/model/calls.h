/* Serves a device model's calls (board/board.h). For a service vCPU. */
#pragma once

#include "ephor/control.h"
#include "guest-loader/model/board.h"

/* Only the request's partition and vCPU can be trusted, since the hypervisor sets those two. */
int64_t board_serve(struct board *board, const struct ephor_service_request *request);
